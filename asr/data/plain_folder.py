"""A plain folder of audio files, with a transcript beside each and one sub-folder a speaker."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from asr.data.folder_files import LIBRISPEECH, Files, find_files
from asr.data.formats.beside import read_beside
from asr.data.formats.passages import Passage
from asr.data.tables import FormatCallback, Row, read_table
from asr.data.utterance import Utterance
from decoder.errors import DataError, VoicefitError
from decoder.language.text import Report, excerpt

_LIBRISPEECH_ID = re.compile(r"(\d+)-\d+-\d+")


def read(folder: Path, *, report: Report, warn: Report, on_format: FormatCallback) -> list[Utterance]:
    """Read the utterances of a plain folder.

    An id is the file's stem, or its path with hyphens if any stem occurs twice.
    """
    on_format(folder, "a plain folder")
    files = find_files(folder, report=report, warn=warn)
    listed = _listed_texts(files, report, warn, on_format)
    utterances: dict[str, Utterance] = {}
    for audio, whole in zip(files.recordings, _untranscribed(files.recordings, folder), strict=True):
        found = [whole]
        if transcript := files.transcripts.get(audio):
            try:
                format, passages = read_beside(transcript)
                on_format(transcript, format)
                found = list(_transcribed(whole, passages, transcript, is_timed=format != "plain text"))
            except VoicefitError as error:
                report(error)
        elif audio in listed:
            path, row = listed[audio]
            speaker = parts[1] if (parts := _LIBRISPEECH_ID.fullmatch(audio.stem)) else whole.speaker
            found = [replace(whole, speaker=speaker, text=row.value, origin=(path, row.line))]
        for each in found:
            if each.id in utterances:
                cause = f"the id {excerpt(each.id)} is also that of {utterances[each.id].audio}"
                report(DataError(cause, "Rename or remove one of them.", audio))
            utterances.setdefault(each.id, each)
    loose = {each.audio for each in utterances.values() if each.speaker == (each.recording or each.id)}
    if len(loose & {audio.absolute() for audio in files.recordings if audio.parent == folder}) > 1:
        cause = "each file outside a sub-folder is its own speaker"
        warn(DataError(cause, "To pool a speaker's audio, put it in one sub-folder.", folder))
    return list(utterances.values())


def _untranscribed(recordings: Sequence[Path], folder: Path) -> Iterator[Utterance]:
    places = [path.relative_to(folder).with_suffix("").parts for path in recordings]
    stems_differ = len({_name(place[-1]) for place in places}) == len(places)
    # A folder that holds only `wav/` or `train/` has its speakers further down.
    levels = zip(*(place[:-2] for place in places), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for audio, place in zip(recordings, places, strict=True):
        id = _name(place[-1] if stems_differ else "-".join(place))
        yield Utterance(id, audio.absolute(), _name(place[depth]) if len(place) > 1 else id, None)


def _transcribed(
    whole: Utterance, passages: Sequence[Passage], path: Path, is_timed: bool
) -> Iterator[Utterance]:
    """A passage with a span of its own is named RECORDING-SPEAKER-0001."""
    counts: Counter[str] = Counter()
    for lines, speaker, span in passages:
        text = " ".join(line.text for line in lines).replace("\n", " ")
        origin, recording = (path, lines[0].number if lines else 1), whole.id if is_timed else None
        utterance = replace(whole, text=text, origin=origin, recording=recording, lines=lines)
        if span is not None:
            counts[stem := f"{whole.id}-{_name(speaker)}" if speaker else whole.id] += 1
            id, speaker = f"{stem}-{counts[stem]:04d}", _name(speaker) if speaker else whole.speaker
            utterance = replace(utterance, id=id, speaker=speaker, start=span[0], end=span[1])
        yield utterance


def _listed_texts(
    files: Files, report: Report, warn: Report, on_format: FormatCallback
) -> dict[Path, tuple[Path, Row]]:
    """LibriSpeech lists the transcripts of a folder's recordings in one file of `stem WORD...` lines."""
    by_stem = {audio.with_suffix(""): audio for audio in files.recordings}
    listed = {}
    for path in sorted(set(files.lists) - set(files.transcripts.values())):
        on_format(path, f"LibriSpeech's {LIBRISPEECH}")
        try:
            rows = read_table(path, report)
        except VoicefitError as error:
            report(error)
            continue
        for id, row in rows.items():
            if audio := by_stem.get(path.parent / id):
                listed[audio] = path, row
            else:
                warn(
                    DataError(
                        f"there is no recording for {excerpt(id)}", "Put it beside this file.", path, row.line
                    )
                )
    return listed


def _name(text: str) -> str:
    """A file name as an id, which must be one field of a UTF-8 line."""
    printable = text.encode("utf-8", "backslashreplace").decode()
    return "_".join(unicodedata.normalize("NFC", printable).split()) or "_"
