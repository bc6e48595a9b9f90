"""Carnegie Mellon's AN4: spelled names, numbers and dates, by 74 training and 10 test speakers."""

from collections.abc import Iterator
from pathlib import Path

from recipes.corpora.download import download_an4
from recipes.corpora.locate import locate
from recipes.corpora.task import Task, audio_formats, find_audio, write_folder, write_text
from voicefit import Lexicon, Utterance
from voicefit.toolkit.errors import DataError
from voicefit.toolkit.files import read_lines
from voicefit.toolkit.language import SENTENCE_MARKERS


def find(corpus: Path | None = None) -> Path | None:
    """The corpus's root, if it is at hand. Never downloads."""
    return locate(corpus, landmarks=["etc/an4_train.fileids"])


def prepare(corpus: Path | None, out: Path) -> Task:
    """Write `train`, `test`, `lexicon.txt` and `an4.lm`. With no copy named or at hand, download one."""
    root = find(corpus)
    if root is None and corpus is not None:
        remedy = "Give the folder that holds etc/an4_train.fileids, or the one above it."
        raise DataError("AN4 is not here", remedy, corpus)
    root = root or download_an4()

    parts = {part: list(_utterances(root, part)) for part in ("train", "test")}
    task = Task("an4", out, audio_formats(parts["train"] + parts["test"]))
    write_text(task.lexicon, Lexicon.load(root / "etc/an4.dic").text())
    write_text(task.grammar, "".join(f"{line}\n" for _, line in read_lines(root / "etc/an4.lm")))
    for part, utterances in parts.items():
        # A speaker's name opens with f or m.
        write_folder(out / part, utterances, {each.speaker: each.speaker[0] for each in utterances})
    return task


def _utterances(root: Path, part: str) -> Iterator[Utterance]:
    transcription = root / f"etc/an4_{part}.transcription"
    texts = {}
    for _, line in read_lines(transcription):  # <s> YES </s> (an251-fash-b)
        *words, name = line.split()
        texts[name.strip("()")] = " ".join(word for word in words if word not in SENTENCE_MARKERS)
    for _, line in read_lines(root / f"etc/an4_{part}.fileids"):  # an4_clstk/fash/an251-fash-b
        stem = root / "wav" / line
        if stem.name not in texts:
            raise DataError(f"there is no line for {stem.name}", "Copy the file again.", transcription)
        yield Utterance(stem.name, find_audio(stem), stem.parent.name, texts[stem.name])
