"""Resource Management (LDC93S3), the papers' corpus, with their protocol.

Written from LDC's documentation and tested on a small tree in its layout, never on the real discs.
The papers name no development set, so `dev` is made of the speakers of the speaker-independent tests.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from recipes.corpora.draws import draw_sets, draws_text
from recipes.corpora.locate import shared_folder
from recipes.corpora.rm1_lexicon import read_lexicon
from recipes.corpora.task import Task, write_durations, write_folder, write_text
from voicefit import Corpus, Utterance
from voicefit.toolkit.errors import AudioError, DataError
from voicefit.toolkit.files import excerpt, read_lines
from voicefit.toolkit.language import wordpairs

TRAINING_LISTS = ("72_indtr.ndx", "37_indtr.ndx")
TEST_LISTS = ("4_indtst.ndx", "5_indtst.ndx", "6_indtst.ndx", "7_indtst.ndx")  # old copies lack the last two
TEST_SPEAKERS = (
    *("bef0_3", "cmr0_2", "das1_2", "dms0_4", "dtb0_3", "dtd0_5"),
    *("ers0_7", "hxs0_6", "jws0_4", "pgh0_1", "rkm0_5", "tab0_7"),
)
SECONDS = (5, 10, 20)
ALL_DISCS = "Copy all discs of RM1 (LDC93S3) under one folder and pass it as --corpus."


def holds(corpus: Path) -> bool:
    """Whether RM1 lies anywhere under this folder, as its list of sentences shows."""
    return any(path.name.lower() == "al_sents.snr" for path in _walk(corpus))


def prepare(corpus: Path | None, out: Path) -> Task:
    """Write the data folders, lexicon, grammar and draws, in the layout of the LibriSpeech task."""
    root = corpus or shared_folder()
    if root is None:
        raise DataError("RM1 is licensed by the LDC and cannot be downloaded", ALL_DISCS)
    discs = Discs(root)
    parts = {"train": [each for name in TRAINING_LISTS for each in discs.listed(name)]}
    for role, folder in {"adapt": "dev", "test": "eval"}.items():
        parts[f"eval/{role}"] = [each for speaker in TEST_SPEAKERS for each in discs.under(folder, speaker)]
    taken = {each.speaker for part in parts.values() for each in part}
    parts["dev/adapt"], parts["dev/test"] = _development(discs, taken)

    task = Task("rm1", out, "SPHERE")
    write_text(task.lexicon, read_lexicon(discs.document("pcdsril.txt")).text())
    pairs = discs.document("wp_gram.txt")
    grammar = wordpairs.parse(((number, line.replace("+", "'")) for number, line in read_lines(pairs)), pairs)
    write_text(task.grammar, wordpairs.to_text(grammar))
    sexes = discs.sexes()
    for name, part in parts.items():
        write_folder(out / name, dict.fromkeys(part), sexes)
    draws = {}
    for split in ("dev", "eval"):
        write_durations(task.pool(split), parts[f"{split}/adapt"])
        durations = task.durations(split)
        for speaker, own in Corpus(parts[f"{split}/adapt"]).by_speaker().items():
            for seconds in map(float, SECONDS):
                draws[speaker, seconds] = draw_sets({each.id: durations[each.id] for each in own}, seconds)
    write_text(out / "draws.tsv", draws_text(draws))
    return task


class Discs:
    """The corpus's files, found by name whatever the release's folders, letter case and extension."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.documents: dict[str, Path] = {}
        self.recordings: dict[tuple[str, ...], list[Path]] = {}  # by speaker and sentence
        for path in _walk(root):
            if path.suffix.lower() in (".wav", ".sph"):
                self.recordings.setdefault(_names(path)[-2:], []).append(path)
            else:
                self.documents.setdefault(path.name.lower(), path)
        self.sentences = {}
        for _, line in _content(self.document("al_sents.snr")):  # WHAT+S THE FLEET+S SPEED (SR009)
            words, _, name = line.rpartition("(")
            self.sentences[name.strip(" )").lower()] = " ".join(words.replace("+", "'").split())

    def document(self, name: str) -> Path:
        """The file of this name, such as the lexicon or an index. Raises a DataError if there is none."""
        if name not in self.documents:
            raise DataError(f"there is no {name} anywhere in this folder", ALL_DISCS, self.root)
        return self.documents[name]

    def listed(self, name: str) -> Iterator[Utterance]:
        """The utterances that an index file lists."""
        index = self.document(name)
        for number, line in _content(index):  # /rm1/ind_trn/adg0_4/sr009.wav
            wanted = _names(PurePosixPath(line))
            if not (copies := self.recordings.get(wanted[-2:])):
                raise DataError(f"the recording {excerpt(line)} is missing", ALL_DISCS, index, number)
            yield self._utterance(
                next((path for path in copies if _names(path)[-3:] == wanted[-3:]), copies[0])
            )

    def under(self, folder: str, speaker: str) -> list[Utterance]:
        """The recordings in `dep/FOLDER/SPEAKER`."""
        found = {
            path.stem.lower(): path
            for (owner, _), copies in self.recordings.items()
            for path in copies
            if owner == speaker and _names(path)[-4:-2] == ("dep", folder)
        }
        if not found:
            raise DataError(f"there are no recordings in dep/{folder}/{speaker}", ALL_DISCS, self.root)
        return [self._utterance(path) for path in found.values()]

    def sexes(self) -> dict[str, str]:
        """From the table of speakers, where there is one. It names `adg0_4` as `adg0`."""
        table = self.documents.get("al_spkrs.txt")
        rows = [line.lower().split() for _, line in _content(table)] if table else []  # ADG0 F ...
        known = {row[0][:4]: row[1] for row in rows if row[1:2] in (["f"], ["m"])}
        return {speaker: known[speaker[:4]] for speaker, _ in self.recordings if speaker[:4] in known}

    def _utterance(self, path: Path) -> Utterance:
        speaker, sentence = _names(path)[-2:]
        if sentence not in self.sentences:
            raise DataError(
                f"there is no sentence {sentence.upper()}", ALL_DISCS, self.document("al_sents.snr")
            )
        _check_coding(path)
        return Utterance(f"{speaker}-{sentence}", path, speaker, self.sentences[sentence])


def _development(discs: Discs, taken: set[str]) -> tuple[list[Utterance], list[Utterance]]:
    """Each other speaker's sentences, dealt in turn to the pool and to the test set."""
    listed = {each for name in TEST_LISTS if name in discs.documents for each in discs.listed(name)}
    speakers = Corpus(each for each in listed if each.speaker not in taken).by_speaker().values()
    spoken = [own.utterances for own in speakers if len(own) > 1]
    if not spoken:
        raise DataError(
            f"there are no speakers to tune on in {' or '.join(TEST_LISTS)}", ALL_DISCS, discs.root
        )
    return [each for own in spoken for each in own[::2]], [each for own in spoken for each in own[1::2]]


def _check_coding(path: Path) -> None:
    try:
        with path.open("rb") as file:
            header = file.read(1024)
    except OSError as error:
        raise AudioError(f"cannot be read: {error.strerror}", "Copy it again.", path) from error
    if re.search(rb"sample_coding[^\n]*shorten", header):
        remedy = "Unpack each recording, keeping its name: sph2pipe -f sph IN OUT."
        raise AudioError("the samples are compressed with shorten", remedy, path)


def _names(path: Path | PurePosixPath) -> tuple[str, ...]:
    return tuple(name.lower() for name in (*path.parent.parts, path.stem))


def _content(path: Path) -> Iterator[tuple[int, str]]:
    return ((number, text) for number, line in read_lines(path) if (text := line.partition(";")[0].strip()))


def _walk(root: Path) -> Iterator[Path]:
    """Every file, in a fixed order. Links are followed, since discs are often linked into one folder."""
    seen = set()
    for parent, folders, names in os.walk(root.resolve(), followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort()
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))
