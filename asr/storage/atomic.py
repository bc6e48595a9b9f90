"""Write files safely: whole or not at all, and under names that cannot leave their folder."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from decoder.errors import OutputError
from decoder.language.text import AnyPath


@contextmanager
def replacing(path: AnyPath, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A temporary file that takes the place of `path` once it is complete."""
    path = Path(path)
    target = Path(os.path.realpath(path))  # a link, as /dev/stdout is, must stay one
    temporary = target.parent / f".{secrets.token_hex(6)}.part"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/null
            with path.open("wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OutputError(
            f"cannot write it: {error.strerror or error}", "Check the path and the free space.", path
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def require_place(path: Path, *, folder: bool = False) -> None:
    """Say before the work, not after it, that a file or a folder cannot be written here."""
    nearest = next(place for place in (path, *path.absolute().parents) if os.path.exists(place))  # noqa: PTH110
    if nearest == path and not folder:
        if path.is_dir():
            raise OutputError(
                "this is a folder, and the result is one file", "Give --out a file's name.", path
            )
    elif not nearest.is_dir():
        raise OutputError("this is a file, where a folder is needed", "Choose another --out.", nearest)
    elif not os.access(nearest, os.W_OK):
        raise OutputError("this folder is read-only", "Choose another --out.", nearest)


def file_name(id: str, suffix: str) -> str:
    """Turn an id into the name of a file that stays in its folder, and that no other id has."""
    name = "".join(
        letter if letter.isalnum() else quote(letter, safe="", errors="surrogateescape") for letter in id
    )
    name = "%2E" + name[1:] if name.startswith(".") else name
    if len(name.encode()) > 200:
        name = f"{name[:40]}%{hashlib.sha256(name.encode()).hexdigest()[:24]}"
    return name + suffix
