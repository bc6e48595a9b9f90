"""Which source code a result depends on, so that an edit elsewhere does not make it stale."""

import ast
import hashlib
from collections.abc import Collection, Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class _Source(NamedTuple):
    digest: str
    imports: tuple[str, ...]


def package_sources(packages: Iterable[str]) -> dict[str, str]:
    """A digest of each source file in these packages, by its path."""
    specs = [find_spec(package) for package in packages]
    roots = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    return {
        path.relative_to(root.parent).as_posix(): _parsed(path.read_bytes()).digest
        for root in roots
        for path in root.rglob("*.py")
    }


def imported_sources(
    modules: Iterable[str], *, within: Collection[str], without: Collection[str] = ()
) -> dict[str, str]:
    """A digest of each of these modules and of all that they import, directly or not, by its name.

    Only `import` statements are followed, and only into the top-level packages `within`. The modules
    `without` are passed over.
    """
    found, waiting = dict[str, str](), list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and name not in without and (path := _file(name)):
            found[name], imports = _parsed(path.read_bytes())
            waiting += [each for each in imports if each.partition(".")[0] in within]
    return found


def _file(module: str) -> Path | None:
    """None if the name is of something inside a module. Nothing is imported to find out."""
    top, *rest = module.split(".")
    spec = find_spec(top) if top != "__main__" else None
    if not (spec and spec.origin):
        return None
    if not rest:
        return Path(spec.origin)
    stem = Path(spec.origin).parent.joinpath(*rest)
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)


@cache
def _parsed(text: bytes) -> _Source:
    """Comments, docstrings and layout cannot change a result, so the digest leaves them out."""
    tree, imports = ast.parse(text), list[str]()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imports += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [each for each in node.body if not _is_text(each)]
    return _Source(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), tuple(imports))


def _is_text(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
