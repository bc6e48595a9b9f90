"""A free stand-in for RM1, of the same size and design, cut from LibriSpeech (Panayotov and others, 2015).

It is not the standard LibriSpeech benchmark. The two tables beside this file fix each utterance's split
and role, and the adaptation sets. As in RM1, the grammar covers the test sentences by construction.
"""

from functools import cache
from pathlib import Path

from recipes.corpora import pronunciations
from recipes.corpora.download import download_librispeech
from recipes.corpora.locate import locate
from recipes.corpora.task import Task, audio_formats, find_audio, write_durations, write_folder, write_text
from voicefit import Utterance, read_transcripts
from voicefit.toolkit.errors import DataError
from voicefit.toolkit.files import read_lines
from voicefit.toolkit.language import wordpairs

UTTERANCES = Path(__file__).with_name("librispeech-utterances.tsv")
DRAWS = Path(__file__).with_name("librispeech-draws.tsv")
SUBSETS = ("dev-clean", "test-clean", "test-other")


def find(corpus: Path | None = None) -> Path | None:
    """The corpus's root, if it is at hand with all three subsets. Never downloads."""
    return locate(corpus, landmarks=["SPEAKERS.TXT", *SUBSETS])


def prepare(corpus: Path | None, out: Path) -> Task:
    """Write the data folders, lexicon, grammar and draws. With no copy named or at hand, download one."""
    root = find(corpus)
    if root is None and corpus is not None:
        remedy = f"Give the folder that holds SPEAKERS.TXT and {', '.join(SUBSETS)}, or the one above it."
        raise DataError("LibriSpeech is not here, or not all of it", remedy, corpus)
    dictionary = pronunciations.dictionary()  # before the download, so that a missing extra costs no gigabyte
    root = root or download_librispeech()

    parts = read_parts(root)
    utterances = [utterance for part in parts.values() for utterance in part]
    task = Task("librispeech", out, audio_formats(utterances))
    words = {word for each in utterances for word in _words(each)}
    write_text(task.lexicon, pronunciations.lexicon(dictionary, words).text())
    held_out = (_words(each) for name, part in parts.items() if name != "train" for each in part)
    write_text(task.grammar, wordpairs.to_text(wordpairs.from_sentences(held_out)))
    write_text(out / "draws.tsv", DRAWS.read_text(encoding="utf-8"))
    sexes = _sexes(root)
    for name, part in parts.items():
        write_folder(out / name, part, sexes)
    for split in ("dev", "eval"):
        write_durations(task.pool(split), parts[f"{split}/adapt"])
    return task


def read_parts(root: Path) -> dict[str, list[Utterance]]:
    """The utterances of each data folder: `train`, `dev/adapt`, `dev/test` and so on."""
    transcripts = cache(read_transcripts)
    parts: dict[str, list[Utterance]] = {}
    for _, line in list(read_lines(UTTERANCES))[1:]:  # 121-121726-0003  test-clean  dev  adapt
        name, subset, split, role = line.split()
        speaker, chapter, _ = name.split("-")
        listing = root / subset / speaker / chapter / f"{speaker}-{chapter}.trans.txt"
        if name not in transcripts(listing):
            raise DataError(f"there is no line for {name}", f"Unpack {subset} again.", listing)
        utterance = Utterance(name, find_audio(listing.with_name(name)), speaker, transcripts(listing)[name])
        parts.setdefault("train" if split == "train" else f"{split}/{role}", []).append(utterance)
    return parts


def _words(utterance: Utterance) -> list[str]:
    return (utterance.text or "").split()


def _sexes(root: Path) -> dict[str, str]:
    rows = (line.split("|") for _, line in read_lines(root / "SPEAKERS.TXT"))  # 61 | M | test-clean | ...
    return {row[0].strip(): row[1].strip().lower() for row in rows if len(row) > 1}
