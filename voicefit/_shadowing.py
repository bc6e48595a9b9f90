"""Explains the failure when a module of the user's has the name of one of our top-level packages."""

import sys
from importlib.util import find_spec
from pathlib import Path


def require_our_packages(*names: str) -> None:
    """Raise an ImportError that names the file, if importing any of `names` would find someone else's."""
    home = Path(__file__).resolve().parent.parent
    for name in names:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and (path := Path(found)).resolve().parent != (home / name).resolve():
            culprit = path.parent if path.stem == "__init__" else path
            raise ImportError(
                f"{culprit} hides voicefit's own package `{name}`, because Python finds it first. "
                f"Rename it, for example to my_{culprit.name}.",
                name=name,
                path=found,
            )
