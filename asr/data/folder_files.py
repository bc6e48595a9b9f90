"""Sorts the files of a plain folder into recordings and their transcripts, and names those left over."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from asr.data.formats.beside import SUFFIXES
from decoder.errors import DataError
from decoder.language.text import Report

LIBRISPEECH = ".trans.txt"
# Lossless formats come first, since of two copies of a recording the earlier is read.
_AUDIO = re.findall(
    r"\S+",
    ".wav .wave .flac .w64 .rf64 .aif .aiff .aifc .sph .nist .wv1 .wv2 .au .snd .caf .voc .wv .ape .shn .ogg "
    ".oga .opus .spx .mp3 .mp2 .m4a .m4b .aac .webm .weba .mka .wma .amr .awb .3gp .3gpp .3ga .3g2 .ac3 "
    ".eac3 .dss .mp4 .m4v .mov .mkv .avi .wmv .flv .ogv .mpg .mpeg",
)
_VARIANT = re.compile(r"\.(?:[a-z]{2,3}(?:[-_]\w{2,8})?|normalized|original)$")
"""What may stand between a recording's stem and its transcript's suffix: `talk.en.vtt`."""
_SYSTEM_FILES = re.compile(r"\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|(?:README|LICEN[CS]E)(?:\..*)?", re.I)
_NAMES_SHOWN = 5


class Files(NamedTuple):
    """A folder's recordings, the transcript of each that has one, and LibriSpeech's lists of transcripts."""

    recordings: list[Path]
    transcripts: dict[Path, Path]
    lists: list[Path]


def find_files(folder: Path, *, report: Report, warn: Report) -> Files:
    """Look through all sub-folders. What may be speech or its text, and is not used, goes to `warn`."""
    everything = [path for path in _walk(folder, report) if not _SYSTEM_FILES.fullmatch(path.name)]
    files = [path for path in everything if not path.name.startswith(".")]
    audio = _audio_among(files)
    recordings = _one_of_each(audio, report, warn)
    candidates = _transcripts_of(recordings, [path for path in files if path.suffix.lower() in SUFFIXES])
    lists = [path for path in files if path.name.lower().endswith(LIBRISPEECH)]

    used, stems = {*audio, *lists, *chain(*candidates.values())}, set(map(_stem, audio))
    unused = [path for path in files if path not in used and _stem(path) not in stems]
    orphans = [path for path in unused if path.suffix.lower() in SUFFIXES]
    others = [path for path in unused if path.suffix.lower() not in SUFFIXES and _is_binary(path)]
    hidden = [path for path in everything if path.name.startswith(".") and path.suffix.lower() in _AUDIO]
    duplicates = [path for first, *rest in candidates.values() for path in rest if _stem(first) not in stems]
    for paths, fault, remedy in (
        (orphans, "text with no recording", "A transcript needs the name of its recording."),
        (duplicates, "a second transcript", "To choose one, give it just the stem of its recording."),
        (others, "no known kind of audio", "If one is a recording, convert it to WAV."),
        (hidden, "hidden", "To use one, take the dot off its name."),
    ):
        if paths:
            warn(DataError(f"passed over as {fault}: {_some(paths, folder)}", remedy, folder))
    return Files(recordings, {path: own[0] for path, own in candidates.items()}, lists)


def _transcripts_of(recordings: Sequence[Path], texts: Sequence[Path]) -> dict[Path, list[Path]]:
    """Best first: `talk.txt`, then `talk.wav.txt`, `talk.en.txt` and names in another letter case."""
    exact = {_stem(path): path for path in recordings}
    loose = {name.lower(): path for path in recordings for name in (_composed(path), _stem(path))}
    found: dict[Path, list[Path]] = {}
    for text in sorted(
        texts, key=lambda path: (_stem(path) not in exact, SUFFIXES.index(path.suffix.lower()))
    ):
        name = _stem(text).lower()
        if owner := exact.get(_stem(text)) or loose.get(name) or loose.get(_VARIANT.sub("", name)):
            found.setdefault(owner, []).append(text)
    return found


def _audio_among(files: Sequence[Path]) -> list[Path]:
    """By suffix, so that a damaged recording is named when it is read, and else by the first bytes."""
    from frontend.containers import looks_like_audio
    from frontend.containers.remedies import HEADERLESS_SUFFIXES

    named = {
        path for path in files if (suffix := path.suffix.lower()) in _AUDIO or suffix in HEADERLESS_SUFFIXES
    }
    return [
        path
        for path in files
        if path in named or (path.suffix.lower() not in SUFFIXES and looks_like_audio(path))
    ]


def _one_of_each(audio: Sequence[Path], report: Report, warn: Report) -> list[Path]:
    """A recording and its converted copy have one stem. The best one that can be read stands for both."""
    copies: dict[Path, list[Path]] = {}
    for path in audio:
        copies.setdefault(path.with_suffix(""), []).append(path)
    chosen, spare = [], []
    for group in copies.values():
        if len(group) > 1:
            seconds = {path: _seconds(path) for path in group}
            group.sort(
                key=lambda path: (not seconds[path], (*_AUDIO, suffix := path.suffix.lower()).index(suffix))
            )
            for other in group[1:]:
                if not seconds[group[0]] or (
                    seconds[other] and abs(seconds[other] - seconds[group[0]]) > 0.5
                ):
                    cause = f"the id is also that of {group[0]}, which is not a readable copy of it"
                    report(DataError(cause, "Rename or remove one of them.", other))
                else:
                    spare.append((other, group[0]))
        chosen.append(group[0])
    if spare:
        more = f", and likewise for {len(spare) - 1} more" * (len(spare) > 1)
        cause = f"{spare[0][1].name} is taken for a copy of it, and read in its place{more}"
        warn(DataError(cause, "If they are different recordings, rename one.", spare[0][0]))
    return chosen


def _seconds(path: Path) -> float:
    from frontend.audio import UnreadableAudio, probe

    try:
        return probe(path).seconds
    except UnreadableAudio:
        return 0.0


def _is_binary(path: Path) -> bool:
    try:
        if not path.is_file():
            return True
        with path.open("rb") as file:
            return re.search(rb"[\0-\x08\x0e-\x19]", file.read(4096)) is not None
    except OSError:
        return True


def _some(paths: Sequence[Path], folder: Path) -> str:
    more = f" and {len(paths) - _NAMES_SHOWN} more" * (len(paths) > _NAMES_SHOWN)
    return ", ".join(str(path.relative_to(folder)) for path in paths[:_NAMES_SHOWN]) + more


def _walk(folder: Path, report: Report) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        report(DataError(f"cannot read it: {error.strerror}", "Check its permissions.", error.filename))

    seen = {folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        visible = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        folders.clear()
        for name in visible:
            if (real := Path(parent, name).resolve()) not in seen:  # links may form a loop
                seen.add(real)
                folders.append(name)
        yield from (Path(parent, name) for name in sorted(names))


def _stem(path: Path) -> str:
    return _composed(path.with_suffix(""))


def _composed(path: Path) -> str:
    """macOS may decompose the accents in one file's name and not in another's."""
    return unicodedata.normalize("NFC", str(path))
