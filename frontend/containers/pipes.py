"""Standard input and other pipes. They can be read only once, so each is copied to a temporary file."""

import atexit
import os
import stat
import sys
import tempfile
import threading
from collections.abc import Hashable
from pathlib import Path
from typing import IO

from frontend.containers.recording import UnreadableAudio

MAX_GIGABYTES = 16
_KEPT = 128
_copies: dict[Hashable, Path] = {}
_locks: dict[Hashable, threading.Lock] = {}


def is_pipe(path: Path) -> bool:
    """Whether `path` is `-`, /dev/stdin on a pipe, a named pipe or the shell's `<(command)`."""
    try:
        return str(path) == "-" or stat.S_ISFIFO(mode := path.stat().st_mode) or stat.S_ISSOCK(mode)
    except (OSError, ValueError):
        return False


def copy_of(path: Path) -> Path:
    """A file with all that the pipe gave. The first call waits for the pipe's end."""
    key = _key(path)
    with _locks.setdefault(key, threading.Lock()):
        if key not in _copies:
            _copies[key] = _copy(path)
            for old in list(_copies)[:-_KEPT]:
                _discard(old)
        return _copies[key]


def expect_more(path: Path) -> None:
    """Have a named pipe read anew the next time, since another recording may come through it."""
    if not _is_standard_input(path) and is_pipe(path):
        _discard(_key(path))


def _key(path: Path) -> Hashable:
    if _is_standard_input(path):
        return sys.stdin
    status = path.stat()
    return status.st_dev, status.st_ino


def _is_standard_input(path: Path) -> bool:
    return str(path) in ("-", "/dev/stdin", "/dev/fd/0")


def _discard(key: Hashable) -> None:
    if copy := _copies.pop(key, None):
        copy.unlink(missing_ok=True)


@atexit.register
def _discard_all() -> None:
    for key in list(_copies):
        _discard(key)


def _copy(path: Path) -> Path:
    if _is_standard_input(path):
        if sys.stdin is None or sys.stdin.isatty():
            raise UnreadableAudio(
                path, "nothing is piped into standard input", "Pipe a recording in, or name a file."
            )
        return _drain(path, sys.stdin.buffer)
    with path.open("rb") as pipe:
        return _drain(path, pipe)


def _drain(path: Path, pipe: IO[bytes]) -> Path:
    handle, name = tempfile.mkstemp(prefix="voicefit-")
    try:
        with os.fdopen(handle, "wb") as copy:
            while chunk := pipe.read(1 << 20):
                copy.write(chunk)
                if copy.tell() > MAX_GIGABYTES * 10**9:
                    cause = f"the pipe gave more than the limit of {MAX_GIGABYTES} GB"
                    raise UnreadableAudio(
                        path, cause, "Use `voicefit listen` for a stream that does not end."
                    )
    except BaseException:
        Path(name).unlink()
        raise
    return Path(name)
