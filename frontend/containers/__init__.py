"""Opens an audio file of any format as a `Recording`, or says why it cannot be read.

The bytes tell the format, never the name. A file may hold several files end to end, may misstate its
length, and may be a pipe: all of its audio is read in each case.
"""

import os
import re
import stat
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from frontend.containers import flac, media, mpeg, pipes, remedies, sndfile, wav
from frontend.containers.extent import Extent
from frontend.containers.joining import join
from frontend.containers.recording import Recording, Stream, UnreadableAudio
from frontend.containers.signatures import Signature, identify, is_playlist, tag_size

MAX_PARTS = 10_000
_HEAD = 512
_CHANNEL = re.compile(r"(.+)#channel=(\d{1,4})", re.DOTALL)
_OGG_PAGE = re.compile(rb"OggS\0")


def open_file(name: str | os.PathLike[str]) -> Recording:
    """The recording in a file or a pipe. It is not examined again while the file stays the same."""
    path, channel = split_channel(name if isinstance(name, Path) else Path(name))
    try:
        status = None if str(path) == "-" else path.stat()
        file = path
        if status is None or (not stat.S_ISREG(status.st_mode) and pipes.is_pipe(path)):
            status = (file := pipes.copy_of(path)).stat()
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableAudio(path, "this is a folder or a device", "Give an audio file.")
        if not status.st_size:
            raise UnreadableAudio(path, "the file is empty", "Copy or export the file again.")
        version = status.st_dev, status.st_ino, status.st_ctime_ns, status.st_mtime_ns
        return _open_once(Extent(path, file, 0, status.st_size), channel, version)
    except FileNotFoundError:
        raise UnreadableAudio(path, "there is no such file", "Check the path.") from None
    except OSError as error:
        raise UnreadableAudio(path, f"cannot read it: {error.strerror}", "Check the path.") from None


def split_channel(path: Path) -> tuple[Path, int | None]:
    """The file and the channel that a path such as `call.wav#channel=2` means. Channels count from 1."""
    if "\0" in str(path):
        raise UnreadableAudio(repr(str(path)), "there is no such file", "Check the path.")
    if (found := _CHANNEL.fullmatch(str(path))) and not os.path.lexists(path):
        return Path(found[1]), int(found[2])
    return path, None


def looks_like_audio(path: Path) -> bool:
    """Whether a file begins as audio does, whatever its name."""
    try:
        extent = Extent(path, path, 0, path.stat().st_size if path.is_file() else 0)
        head = extent.read(0, _HEAD) if extent.size else b""
        if signature := identify(head):
            is_picture = head[8:12] in (b"heic", b"heix", b"mif1", b"avif")
            return (signature.is_distinct or signature.name == "MPEG-TS") and not is_picture
        return bool(head) and (head.startswith(b"ID3") or mpeg.begins(extent))
    except OSError:
        return False


@lru_cache(maxsize=64)
def _open_once(extent: Extent, channel: int | None, version: tuple[int, ...]) -> Recording:
    parts = []
    for part in _parts(extent._replace(opening=extent.read(0, 2 * _HEAD))):
        parts.append(part)
        if len(parts) > MAX_PARTS:
            cause = f"the file has more than the limit of {MAX_PARTS:,} parts"
            raise UnreadableAudio(extent.path, cause, remedies.convert(extent))
    return join(extent.path, parts, channel)


def _parts(rest: Extent) -> Iterator[Recording | Stream]:
    is_first = True
    while rest.size:
        head = rest.read(0, _HEAD)
        if tag := tag_size(head):
            rest = rest.part(tag)
            continue
        if signature := identify(head):
            parts, used = _signed(rest, signature)
            yield from parts
        elif mpeg.begins(rest):
            recordings, used = mpeg.read(rest)
            yield from recordings
        elif is_first:
            yield _unsigned(rest, head)
            return
        else:
            if rest.size > _HEAD and not rest.is_padding():
                warning = f"its last {rest.size:,} bytes are damaged or not audio, and were passed over"
                yield Recording(rest.path, "", 0, 0, 0, lambda *span: iter(()), (warning,))
            return
        rest, is_first = rest.part(used), False


def _signed(extent: Extent, signature: Signature) -> tuple[list[Recording | Stream], int]:
    """The audio of the file that begins here, and that file's size."""
    opening, tracks = _ogg_opening(extent, signature) if signature.name == "Ogg" else (1, 1)
    if signature.name == "WAV":
        extent, frames = wav.locate(extent)
        if frames is not None and mpeg.begins(frames):
            return list(mpeg.read(frames)[0]), extent.size
    elif signature.is_distinct:
        extent = extent.part(0, extent.find(signature.pattern, opening))
    elif signature.name in ("AAC", "AC-3", "E-AC-3") and (error := remedies.headerless(extent)):
        raise error  # so short a signature can be a raw sample by chance
    if signature.name == "FLAC":
        extent = flac.with_true_length(extent)
    elif signature.name == "RF64":
        extent = wav.rf64_with_true_size(extent)
    part = None if tracks > 1 or signature.name == "AAC" else sndfile.read(extent)
    return [part or media.read(extent, signature)], extent.size


def _ogg_opening(extent: Extent, signature: Signature) -> tuple[int, int]:
    """Where the opening pages of an Ogg file end, and their number: one for each of its tracks."""
    at, count = 0, 0
    while signature.pattern.match(extent.read(at, 16)) and count < 100:
        at, count = extent.find(_OGG_PAGE, at + 1), count + 1
    return at, count


def _unsigned(extent: Extent, head: bytes) -> Recording | Stream:
    """One of libsndfile's rarer formats, or the reason why this is none."""
    if is_playlist(head):
        cause = "this is a playlist, and the files or addresses that it names are never opened"
        raise UnreadableAudio(extent.path, cause, "Give the recordings themselves.")
    raw = remedies.headerless(extent)
    # libsndfile would take raw samples that begin with -1 for MPEG audio.
    if not (raw and head.startswith(b"\xff")) and (part := sndfile.read(extent)):
        return part
    raise raw or remedies.damaged(extent)
