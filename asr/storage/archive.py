"""The container of models and profiles: a zip file of `header.json` and named `.npy` arrays. No pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from asr.storage.atomic import replacing
from asr.storage.model_cache import place_for
from decoder.acoustic.derived import Derived
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.language.text import AnyPath

VERSION = 2
MAX_UNPACKED_BYTES = 2 << 30
_HEADER = "header.json"
_LARGE_BYTES = 1 << 18


class Arrays(Mapping[str, Floats]):
    """The arrays of an open file, by name. Each is unpacked when it is asked for.

    Attributes:
        derived: Where the large ones are kept unpacked, with whatever else is worked out from them.
    """

    def __init__(self, archive: zipfile.ZipFile, derived: Derived) -> None:
        entries = (entry for entry in archive.infolist() if entry.filename != _HEADER and not entry.is_dir())
        self._archive, self._entries = archive, {each.filename.removesuffix(".npy"): each for each in entries}
        self.derived = derived
        for entry in self._entries.values():  # else a damaged name would pass for an array that is absent
            archive.open(entry).close()

    def __getitem__(self, name: str) -> Floats:
        return self.typed(name, None)

    def typed(self, name: str, kind: type | None) -> Floats:
        """One array, as this type or else as it was stored."""
        entry = self._entries[name]

        def unpack() -> list[Floats]:
            return [np.asarray(_array(self._archive, entry), kind)]

        if entry.file_size < _LARGE_BYTES:
            return unpack()[0]
        kept = f"array-{list(self._entries).index(name)}"  # a file's own names must not become paths
        return self.derived.get(kept, unpack, bulk=kind is not np.int32)[0]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def write(path: AnyPath, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Floats | None]) -> None:
    """Write a model's or a profile's header and arrays as one file.

    The same content gives the same bytes. Arrays that are None are left out.
    """
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps({"format": f"voicefit {kind}", "version": VERSION, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            if array is not None:
                content = io.BytesIO()
                np.save(content, array, allow_pickle=False)
                data = content.getvalue()
                archive.writestr(zipfile.ZipInfo(f"{name}.npy"), data, _compression(data), 4)


def _compression(data: bytes) -> int:
    """Most arrays of floats shrink by a few per cent, which is not worth unpacking them at every start."""
    sample = data[: 1 << 16]
    return zipfile.ZIP_DEFLATED if len(zlib.compress(sample, 4)) < 0.8 * len(sample) else zipfile.ZIP_STORED


def kind_of(path: AnyPath) -> str:
    """Whether a file holds a `model` or a `profile`."""
    with _opened(path, "model or profile") as (_, header):
        return str(header["format"]).removeprefix("voicefit ")


@contextmanager
def reading(path: AnyPath, kind: str) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Open a model's or a profile's file.

    The header and the arrays. Whatever is missing or malformed in them, within the block, is damage.
    """
    with _opened(path, kind) as (archive, header):
        if header["format"] != f"voicefit {kind}":
            raise ModelError(f"this is a {header['format']}, not a {kind}", f"Give a {kind} file.", path)
        if header["version"] > VERSION:
            cause = (
                f"the {kind} has format version {header['version']}, and this voicefit reads up to {VERSION}"
            )
            raise ModelError(cause, "Upgrade voicefit.", path)
        yield header, Arrays(archive, place_for(archive.infolist()) if kind == "model" else Derived())


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Floats:
    """Unlike `np.load`, this never sets memory aside for a shape that the content cannot fill."""
    stream = io.BytesIO(content := archive.read(entry))
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    array = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    if dtype.kind not in "fiu" or (dtype.kind == "f" and not np.isfinite(array).all()):
        raise ValueError("an array holds something other than finite numbers")
    return array.reshape(shape, order="F" if fortran else "C").copy()


@contextmanager
def _opened(path: AnyPath, kind: str) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ModelError(
                    f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB",
                    "Check the file.",
                    path,
                )
            if any(entry.comment for entry in archive.infolist()):  # a damaged length hides later entries
                raise ValueError("its list of contents is broken")
            yield archive, json.loads(archive.read(_HEADER))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise ModelError(f"cannot read the {kind}: {error.strerror}", "Check the path.", path) from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
        ArithmeticError,
        SyntaxError,
    ) as error:
        cause = f"the file is damaged, or is not a voicefit {kind} ({error})"
        raise ModelError(cause, "Copy it again, or make it anew.", path) from error


def typed(value: Any, example: Any) -> Any:
    """A value of the header, if it is of the example's kind. A list becomes a tuple."""
    if isinstance(example, tuple) and isinstance(value, list):
        return tuple(typed(item, example[0]) for item in value)
    if isinstance(example, float) and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if isinstance(example, float) or type(value) is not type(example):
        raise ValueError(f"the header has {value!r:.40} in place of a {type(example).__name__}")
    return value


def narrowed(array: Floats) -> Floats:
    """The array in the smallest type of float that holds it exactly."""
    with np.errstate(over="ignore"):
        return next(
            small
            for kind in ("f2", "f4", "f8")
            if np.array_equal(small := array.astype(kind), array, equal_nan=True)
        )


def within(arrays: Mapping[str, Floats], folder: str) -> dict[str, Floats]:
    """The arrays whose names begin with `folder`, under the rest of their names."""
    return {name.removeprefix(folder): arrays[name] for name in arrays if name.startswith(folder)}
