"""Results kept on disk, so that a stopped recipe goes on, and makes again only what has gone stale."""

import dataclasses
import hashlib
import json
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from recipes.sources import imported_sources, package_sources
from voicefit import Corpus
from voicefit.toolkit.errors import DataError

PACKAGES = ("frontend", "decoder", "adapt", "asr")
LIBRARIES = ("numpy", "scipy", "numba", "soundfile", "python_speech_features")


class Store:
    """A folder of results, each named by a digest of its inputs and of the recogniser's code.

    Inputs are JSON values, dataclasses, arrays and paths. A path stands for its content, read on every
    call, so pass `digest(path)` for one that is large and used often. The recipe's own code is not part of
    the key: name in the inputs all that `compute` depends on.

    By default an edit to any of the recogniser's code makes a result stale. Pass a `module_digest` as `code`
    if it depends on less. With `reuse`, the newest result for the same inputs serves whatever code made it.
    """

    def __init__(self, folder: Path, *, reuse: bool = False) -> None:
        self.folder, self.reuse = folder, reuse
        self.reused: set[Path] = set()
        """The results that were taken although other code made them."""

    def get(self, inputs: object, compute: Callable[[], Any], *, code: str | None = None) -> Any:
        """The stored result, or else `compute()`, stored now. Either way it is as JSON gives it back."""
        path = self._path(inputs, code, ".json")
        with suppress(OSError, ValueError):  # absent, or damaged from outside
            return json.loads(path.read_text(encoding="utf-8"))
        text = json.dumps(compute(), default=_plain)
        self._publish(path, lambda draft: draft.write_text(text, encoding="utf-8"))
        return json.loads(text)

    def file(
        self, inputs: object, write: Callable[[Path], object], *, suffix: str, code: str | None = None
    ) -> Path:
        """The stored file, such as a model. If there is none, `write(path)` makes it first."""
        path = self._path(inputs, code, suffix)
        if not path.is_file():
            self._publish(path, write)
        return path

    @cached_property
    def _all_code(self) -> str:
        return code_digest()

    def _path(self, inputs: object, code: str | None, suffix: str) -> Path:
        """The inputs name a folder, which holds a result for each version of the code."""
        path = self.folder / digest(inputs) / f"{digest(code or self._all_code)}{suffix}"
        if self.reuse and not path.is_file() and (others := list(path.parent.glob(f"[!.]*{suffix}"))):
            path = max(others, key=lambda other: other.stat().st_mtime_ns)
            self.reused.add(path)
        return path

    def _publish(self, path: Path, write: Callable[[Path], object]) -> None:
        draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write(draft)
            draft.replace(path)
        except OSError as error:
            remedy = "Choose a writable folder with free space."
            raise DataError(f"cannot store a result: {error}", remedy, self.folder) from error
        finally:
            with suppress(OSError):
                draft.unlink()


def digest(value: object) -> str:
    """A short name for a value, a file's content, or a data folder together with its recordings."""
    return hashlib.sha256(json.dumps(_described(value)).encode()).hexdigest()[:32]


def code_digest(packages: Iterable[str] = PACKAGES) -> str:
    """Changes with the code of any file in the packages, and with the numerical libraries' versions."""
    return digest([package_sources(packages), _versions()])


@cache
def module_digest(*modules: str) -> str:
    """Changes only with the code of these modules, with what they import, and with the libraries' versions.

    The registry is left out, so that a new method's line in it makes nothing stale. Name the module of
    any method that is used.
    """
    return digest([imported_sources(modules, within=PACKAGES, without=["adapt.registry"]), _versions()])


@cache
def _versions() -> list[str]:
    return [version(library) for library in LIBRARIES]


def _described(value: object) -> object:
    """The value as plain JSON that does not depend on the order of mappings or sets."""
    match value:
        case None | str() | int() | float():
            return value
        case Path() if value.is_dir():
            if (value / "wav.scp").exists():
                return _described(Corpus.load(value))
            files = filter(Path.is_file, value.rglob("*"))
            return _described({path.relative_to(value).as_posix(): path for path in files})
        case Path():
            with value.open("rb") as file:
                return {"file": hashlib.file_digest(file, "sha256").hexdigest()}
        case np.ndarray() if value.dtype != object:
            return {"array": [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]}
        case np.generic():
            return value.item()
        case Corpus():
            return [
                _described(_plain(each) | {"audio": _stamp(each.audio), "origin": None}) for each in value
            ]
        case Mapping():
            return {"mapping": sorted(json.dumps(_described(item)) for item in value.items())}
        case set() | frozenset():
            return _described(dict.fromkeys(value))
        case list() | tuple() | range():
            return [_described(item) for item in value]
        case _:
            return {type(value).__name__: _described(_plain(value))}


def _stamp(recording: object) -> object:
    """Size and time stand in for a recording's content, which would take too long to read."""
    if not isinstance(recording, Path):
        return recording
    with suppress(OSError):
        status = recording.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"a {type(value).__name__} cannot be stored or be part of a key")
