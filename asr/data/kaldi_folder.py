"""Kaldi-style data folders.

wav.scp    recording path
segments   utterance recording start end [channel]   (optional; without it each recording is an utterance)
text       utterance WORD...                         (optional)
utt2spk    utterance speaker                         (optional)
"""

import math
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from asr.data.audio_entries import locate_audio, with_channel
from asr.data.formats.listings import PLAIN, identify
from asr.data.tables import FormatCallback, Row, parse_table, read_table
from asr.data.utterance import Utterance
from decoder.errors import DataError
from decoder.language.text import Report, excerpt, read_lines

_CHANNELS = {str(number): number + 1 for number in range(64)} | {"A": 1, "B": 2}
"""Kaldi counts channels from 0, and NIST names them by letter."""


class _Span(NamedTuple):
    audio: Path
    start: float = 0.0
    end: float | None = None
    recording: str | None = None


def read(folder: Path, *, report: Report, warn: Report, on_format: FormatCallback) -> list[Utterance]:
    """The utterances that wav.scp lists, or `segments` if there is one."""
    on_format(folder, "a Kaldi data folder")
    listing = folder / "wav.scp"
    listed = read_table(listing, report)
    spans = {}
    for id, row in listed.items():
        try:
            spans[id] = _Span(locate_audio(row.value, folder))
        except DataError as error:
            report(DataError(error.cause, error.remedy, listing, row.line))
    if (folder / "segments").exists():
        listing, recordings = folder / "segments", listed
        listed = read_table(listing, report)
        spans = _segments(listed, recordings, spans, listing, report)

    def companion(path: Path, consequence: str) -> dict[str, Row]:
        if not path.exists():
            return {}
        lines = list(read_lines(path))
        if listed.keys().isdisjoint(line.split()[0] for _, line in lines):
            _require_plain(lines, path)
        rows = parse_table(lines, path, report)
        _name_strays(rows, path, listed, listing, "It is ignored", warn)
        _name_strays(listed, listing, rows, path, consequence, warn)
        return rows

    text_path, speaker_path = folder / "text", folder / "utt2spk"
    texts = companion(text_path, "It has no transcript")
    speakers = companion(speaker_path, "It counts as its own speaker")
    if not speaker_path.exists():
        cause = "there is no utt2spk, so each utterance is its own speaker"
        warn(DataError(cause, "To pool a speaker's audio, add one with lines `id speaker`.", folder))
    for id, row in list(speakers.items()):
        if not row.value:
            report(DataError(f"{excerpt(id)} has no speaker", "Write `id speaker`.", speaker_path, row.line))
            del speakers[id]
    return [
        Utterance(
            id,
            span.audio,
            speaker=speakers[id].value if id in speakers else id,
            text=texts[id].value if id in texts else None,
            start=span.start,
            end=span.end,
            origin=(text_path, texts[id].line) if id in texts else None,
            recording=span.recording,
        )
        for id, span in spans.items()
    ]


def _require_plain(lines: Sequence[tuple[int, str]], path: Path) -> None:
    if (format := identify(lines, path).format) != PLAIN:
        raise DataError(
            f"this is {format}, which a data folder does not take", "Begin each line with its id.", path
        )


def _segments(
    rows: Mapping[str, Row], listed: Mapping[str, Row], whole: Mapping[str, _Span], path: Path, report: Report
) -> dict[str, _Span]:
    spans, pick = {}, cache(with_channel)
    for id, row in rows.items():
        try:
            recording, *times = row.value.split()
            channel = _CHANNELS[times.pop().upper()] if len(times) == 3 else None
            start, end = (float(time.replace(",", ".")) for time in times)
        except (ValueError, KeyError):
            remedy = (
                "Write `utterance recording start end`, with times in seconds, and perhaps a channel from 0."
            )
            report(DataError(f"the segment {excerpt(id)} is malformed", remedy, path, row.line))
            continue
        if not 0 <= start < math.inf or not (start < end < math.inf or end == -1):
            remedy = "Give a start from 0 and a later end, or -1 for the end of the recording."
            report(DataError(f"{excerpt(id)} runs from {start:g} s to {end:g} s", remedy, path, row.line))
        elif recording not in listed:
            cause = f"the recording {excerpt(recording)} is not in wav.scp"
            report(DataError(cause, "Add it there, or correct the id.", path, row.line))
        elif recording in whole:
            audio = whole[recording].audio if channel is None else pick(whole[recording].audio, channel)
            spans[id] = _Span(audio, start, None if end == -1 else end, recording)
    return spans


def _name_strays(
    rows: Mapping[str, Row], path: Path, others: Mapping[str, Row], other: Path, outcome: str, warn: Report
) -> None:
    for id, row in rows.items():
        if id not in others:
            remedy = f"{outcome} until both files have the id."
            warn(DataError(f"the id {excerpt(id)} is not in {other.name}", remedy, path, row.line))


def write(utterances: Sequence[Utterance], folder: Path) -> None:
    """Write the folder's files, each whole or not at all."""
    for utterance in utterances:
        if utterance.id.split() != [utterance.id]:
            raise DataError(f"the id {excerpt(utterance.id)} is empty or has a space", "Rename it.", folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in _tables(utterances, folder).items():
            if rows or name == "wav.scp":
                draft = folder / f".{name}.{os.getpid()}"
                lines = (f"{id} {value}".rstrip() + "\n" for id, value in rows.items())
                draft.write_text("".join(lines), "utf-8", "surrogateescape", newline="\n")
                draft.replace(folder / name)
            else:  # one left by an earlier corpus would be read as part of this one
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"cannot write: {error.strerror}", "Choose another folder.", folder) from None


def _tables(utterances: Sequence[Utterance], folder: Path) -> dict[str, dict[str, str]]:
    audio = {each.id: _stored_audio(each, number, folder) for number, each in enumerate(utterances)}
    segments = {}
    if any(each.start or each.end is not None for each in utterances):
        # Recordings keep their ids, if each has its own. Else each is named after its first utterance.
        recordings = {audio[each.id]: each.recording or "" for each in utterances}
        names = set(recordings.values())
        if len(names) < len(recordings) or any(name.split() != [name] for name in names):
            recordings = {}
        for each in utterances:
            recording = recordings.setdefault(audio[each.id], each.id)
            segments[each.id] = f"{recording} {each.start} {-1 if each.end is None else each.end}"
        audio = {recording: path for path, recording in recordings.items()}
    return {
        "text": {each.id: " ".join(each.text.split()) for each in utterances if each.text is not None},
        "utt2spk": {each.id: " ".join(each.speaker.split()) for each in utterances},
        "segments": segments,
        "wav.scp": audio,
    }


def _stored_audio(utterance: Utterance, number: int, folder: Path) -> str:
    """The entry for wav.scp: relative for a file inside the folder, so that the folder can be moved."""
    if isinstance(utterance.audio, tuple):
        import soundfile

        from frontend.audio import read_audio

        path, rate = folder / "audio" / f"{number:06d}.wav", int(utterance.audio[1])  # an id may hold `../`
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, read_audio(utterance.audio, rate=rate), rate, subtype="FLOAT")
    else:
        path = Path(utterance.audio)
    path, folder = path.absolute(), folder.absolute()
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
