"""The one reader for text: transcripts, lexicons, grammars and the files of a data folder."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from decoder.errors import TextError, VoicefitError

log = logging.getLogger(__name__)

AnyPath: TypeAlias = str | PathLike[str]
NumberedLines: TypeAlias = Iterable[tuple[int, str]]
Report: TypeAlias = Callable[[VoicefitError], None]
"""Where a parser sends each bad line. If it returns, the parser skips the line and goes on."""

MAX_LINE_CHARACTERS = 1_000_000
MAX_MEGABYTES = 500
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\xad"
_CHUNK = 1 << 16

_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile(f"[{INVISIBLE}]")
_DECLARATION = re.compile(
    r"""(?:#\s*(?:JSGF|ABNF) +V?[\d.]+ +|<\?xml[^>]*encoding=["'])([\w.-]+)""", re.IGNORECASE
)
_SAVE_AS_TEXT = "Give a plain text file, best saved as UTF-8."


def refuse(error: VoicefitError) -> None:
    """Raise the error: the `Report` for a caller that stops at the first bad line."""
    raise error


def excerpt(text: str) -> str:
    """A user's text in quotes, short enough for a message."""
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def read_lines(path: AnyPath) -> Iterator[tuple[int, str]]:
    """Yields each line that is not blank, stripped and in NFC, with its number from 1.

    The content tells the encoding, and whether the file is packed with gzip, bzip2 or xz.
    """
    return lines_of(read_blocks(path), path)


def read_blocks(path: AnyPath) -> Iterator[tuple[int, str]]:
    """Yields runs of whole lines, each with its first line's number. Bytes that are not UTF-8 are escaped."""
    number = 1
    for block in _whole_lines(path):
        if len(block) > MAX_LINE_CHARACTERS and "\n" not in block[: MAX_LINE_CHARACTERS + 1]:
            cause = f"the line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise TextError(cause, "Break it into shorter lines.", path, number)
        if control := _CONTROL.search(block):
            line_number = number + block.count("\n", 0, control.start())
            raise TextError("this is binary data, not text", _SAVE_AS_TEXT, path, line_number)
        yield number, block
        number += block.count("\n") + 1


def lines_of(blocks: NumberedLines, path: AnyPath | None, *, warn: bool = True) -> Iterator[tuple[int, str]]:
    """Cuts the blocks of `read_blocks` into the lines of `read_lines`.

    A line that is not UTF-8 is in the encoding that a JSGF, ABNF or XML header names, or else Windows-1252.
    """
    declared = None
    for first, block in blocks:
        if first == 1 and (header := _DECLARATION.search(block, 0, 4096)):
            declared = header[1] if not header[1].lower().startswith("utf") else None
        for number, line in enumerate(block.split("\n"), first):
            if not line.isascii():
                if _NOT_UTF8.search(line):  # line by line, since files get joined from several sources
                    line, was_guessed = _decoded(line, declared)
                    if was_guessed and warn:
                        remedy = "If that is not its encoding, save it as UTF-8."
                        log.warning("%s", TextError("read as Windows-1252", remedy, path, number))
                        warn = False
                line = unicodedata.normalize("NFC", _INVISIBLE.sub("", line))
            if line := line.strip():
                yield number, line


def _decoded(line: str, declared: str | None) -> tuple[str, bool]:
    """A line with escaped bytes in its own encoding, and whether that had to be guessed."""
    raw = line.encode("utf-8", "surrogateescape")
    if declared:
        with suppress(LookupError, ValueError):
            return raw.decode(declared).encode().decode(), False
    return raw.decode("cp1252", "replace"), True


def _whole_lines(path: AnyPath) -> Iterator[str]:
    """Pieces of the text that end where a line does, or where one has passed the limit."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(Path(path).open("rb"))
            if file.peek(2).startswith(b"\x1f\x8b"):
                file = stack.enter_context(gzip.GzipFile(fileobj=file))
            elif re.match(rb"BZh\d1AY&SY", file.peek(10)):
                file = stack.enter_context(bz2.BZ2File(file))
            elif file.peek(6).startswith(b"\xfd7zXZ\x00"):
                file = stack.enter_context(lzma.LZMAFile(file))
            if Path(path).is_file():  # a pipe cannot be read twice
                file.seek(MAX_MEGABYTES * 10**6)  # unpacks up to here, and keeps none of it
                if file.read(1):
                    raise _too_large(path)
                file.seek(0)
            encoding = _encoding(file.peek(4096)[:4096], path)
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            text = stack.enter_context(io.TextIOWrapper(file, encoding, errors))
            size = 0
            while chunk := text.read(_CHUNK):
                if len(chunk) == _CHUNK and not chunk.endswith("\n"):
                    rest = text.readline(MAX_LINE_CHARACTERS + 1)
                    whole, newline, begun = chunk.rpartition("\n")
                    if newline:
                        yield whole.replace("\x1a", "")
                    size += len(whole)
                    chunk = begun + rest
                size += len(chunk)
                if size > MAX_MEGABYTES * 10**6:
                    raise _too_large(path)
                yield chunk.removesuffix("\n").replace("\x1a", "")  # DOS ends a file with Ctrl-Z
    except FileNotFoundError:
        raise TextError("there is no such file", "Check the path.", path) from None
    except IsADirectoryError:
        raise TextError("this is a folder", "Give a text file.", path) from None
    except (gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError):
        raise TextError(
            "the gzip, bzip2 or xz file is damaged or cut short", "Copy it again.", path
        ) from None
    except UnicodeError:
        raise TextError("this is binary data or damaged UTF-16", _SAVE_AS_TEXT, path) from None
    except (OSError, ValueError) as error:
        cause = f"cannot read it: {getattr(error, 'strerror', error)}"
        raise TextError(cause, "Check the path and its permissions.", path) from None


def _too_large(path: AnyPath) -> TextError:
    cause = f"the text is larger than the limit of {MAX_MEGABYTES} MB"
    return TextError(cause, "Give a smaller file; prune a language model first.", path)


def _encoding(head: bytes, path: AnyPath) -> str:
    if head.startswith((b"{\\rtf", b"%PDF-", b"PK\x03\x04")):
        raise TextError("this is a formatted document or a zip archive", _SAVE_AS_TEXT, path)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In any script, UTF-16 has a zero in the high byte of most of its spaces and line ends.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(1, (head.count(b" ") + head.count(b"\n")) / 2):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
