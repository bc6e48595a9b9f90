"""The files of `align`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from pathlib import Path

from asr.alignment.results import Aligned
from asr.alignment.tier import Tier
from asr.data.utterance import Utterance
from asr.output.subtitles import srt, vtt
from asr.output.textgrids import textgrid
from asr.recognition.transcript import Word
from asr.storage.atomic import file_name, replacing
from decoder.errors import OutputError

_SUFFIXES = {"textgrid": ".TextGrid", "json": ".json", "srt": ".srt", "vtt": ".vtt"}


def write_alignments(results: Sequence[Aligned], folder: Path, format: str) -> None:
    """Write `words.ctm` and `phones.ctm`, or a file for each utterance or recording."""
    if format == "ctm":
        for tier in ("words", "phones"):
            _write(_ctm(results, tier), folder / f"{tier}.ctm")
        return
    files: dict[str, list[Aligned]] = {}
    for result in results:
        files.setdefault(_name(result.utterance, format), []).append(result)
    for name, parts in files.items():
        first = parts[0].utterance
        if format == "textgrid":
            lines = textgrid(parts, 0.0 if _is_from_textgrid(first) else first.start)
        else:
            lines = _json(parts[0]) if format == "json" else {"srt": srt, "vtt": vtt}[format](parts)
        _write(lines, folder / name, end="" if format == "json" else "\n")


def require_transcripts_safe(utterances: Iterable[Utterance], folder: Path, format: str) -> None:
    """Refuse, before the work, to write a result over the transcript that it comes from."""
    for utterance in utterances if format in _SUFFIXES else ():
        path = folder / _name(utterance, format)
        if utterance.origin and path.exists() and path.samefile(utterance.origin[0]):
            raise OutputError("the result would replace this transcript", "Choose another --out.", path)


def _name(utterance: Utterance, format: str) -> str:
    """Subtitles are for a whole recording, and so is a TextGrid that is made from one."""
    is_whole = format in ("srt", "vtt") or (format == "textgrid" and _is_from_textgrid(utterance))
    return file_name((is_whole and utterance.recording) or utterance.id, _SUFFIXES[format])


def _is_from_textgrid(utterance: Utterance) -> bool:
    return utterance.origin is not None and utterance.origin[0].suffix.lower() == ".textgrid"


def _ctm(results: Sequence[Aligned], tier: str) -> Iterator[str]:
    """`recording 1 start duration WORD`, sorted by recording and time as sclite requires."""
    recordings: dict[str, list[Tier]] = {}
    for result in results:
        name = result.utterance.recording or result.utterance.id
        recordings.setdefault(name, []).append(getattr(result, tier))
    for name, tiers in sorted(recordings.items()):
        for word in merge(*tiers, key=lambda word: word.start):
            yield f"{name} 1 {word.start:.3f} {word.end - word.start:.3f} {'_'.join(word.text.split())}"


def _json(result: Aligned) -> Iterator[str]:
    """One object on one line, in pieces, so that a long one is never held whole."""
    utterance, text = result.utterance, " ".join(word.text for word in result.words)
    head = {"id": utterance.id, "speaker": utterance.speaker, "text": text, "complete": True}
    lists: dict[str, Iterable[dict[str, object]]] = {
        "words": _timed(result.words, "word"),
        "phones": _timed(result.phones, "phone"),
        "tags": _timed(result.tags.values(), "tag"),
        "missing": (each._asdict() for each in result.missing),
        "extra": (each._asdict() for each in result.extra),
        "doubtful": (
            {"text": each.text, "start": each.start, "end": each.end, "line": each.line}
            for each in result.mismatches
            if each.is_doubtful
        ),
    }
    encode = json.JSONEncoder(ensure_ascii=False).encode
    yield encode(head)[:-1]
    for key, rows in lists.items():
        yield f', "{key}": ['
        yield from (", " * bool(number) + encode(row) for number, row in enumerate(rows))
        yield "]"
    yield "}\n"


def _timed(words: Iterable[Word], name: str) -> Iterator[dict[str, object]]:
    return ({name: word.text, "start": word.start, "end": word.end} for word in words)


def _write(lines: Iterable[str], path: Path, end: str = "\n") -> None:
    with replacing(path) as file:
        for line in lines:
            file.write((line + end).encode(errors="backslashreplace"))
