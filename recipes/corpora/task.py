"""A prepared corpus: where its parts lie, and its adaptation sets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from recipes.corpora.draws import draw_sets, read_draws
from voicefit import Corpus, Utterance, read_transcripts
from voicefit.toolkit.errors import AudioError, DataError, OptionError
from voicefit.toolkit.files import UnreadableAudio, probe, replacing

FORMATS = {".flac": "FLAC", ".opus": "Opus", ".wav": "WAV"}


@dataclass(frozen=True)
class Task:
    """The folder that an importer wrote.

    RM1 and LibriSpeech have the splits `dev`, to tune on, and `eval`, to report. Each has a `test` set and a
    `pool` to adapt on, by the same speakers. AN4 has only `train` and `test()`.
    """

    name: str
    folder: Path
    audio: str
    """Which copy of the recordings was found, such as `FLAC` or `Opus`. Error rates differ a little."""

    @property
    def train(self) -> Path:
        """The data folder to train on."""
        return self.folder / "train"

    @property
    def lexicon(self) -> Path:
        """The file with the pronunciations of all the task's words."""
        return self.folder / "lexicon.txt"

    @property
    def grammar(self) -> Path:
        """The file of the grammar or language model to decode with."""
        return self.folder / ("an4.lm" if self.name == "an4" else "grammar.txt")

    def test(self, split: str = "eval") -> Path:
        """The data folder of a split's test sentences."""
        if self.name == "an4" and split == "eval":
            return self.folder / "test"
        return self.pool(split).with_name("test")

    def pool(self, split: str = "eval") -> Path:
        """The data folder that a split's adaptation sets are drawn from."""
        if self.name == "an4" or split not in ("dev", "eval"):
            remedy = "Use dev or eval of librispeech or rm1."
            raise OptionError(f"{self.name} has no split {split} with speech to adapt on", remedy)
        return self.folder / split / "adapt"

    def sexes(self) -> dict[str, str]:
        """`f` or `m` for each speaker, of any split, whose sex the corpus gives."""
        tables = [*self.folder.glob("*/spk2gender"), *self.folder.glob("*/test/spk2gender")]
        return {speaker: sex for table in sorted(tables) for speaker, sex in read_transcripts(table).items()}

    def durations(self, split: str) -> dict[str, float]:
        """The seconds of each utterance in the pool."""
        return {name: float(value) for name, value in read_transcripts(self.pool(split) / "utt2dur").items()}

    def draws(self, split: str, seconds: float) -> list[Corpus]:
        """Three draws, each with about `seconds` from every speaker of the split.

        Those of 5, 10 and 20 s are the protocol's, and others are seeded. Utterances are never cut, so a
        draw of a few seconds can be longer than asked: see `durations`.
        """
        if not 1 <= seconds <= 60:
            raise OptionError(f"cannot draw {seconds:g} seconds", "Ask for 1 to 60.")
        pool, durations = Corpus.load(self.pool(split)), self.durations(split)
        listed = read_draws(self.folder / "draws.tsv")
        by_speaker = [
            listed.get((speaker, seconds))
            or draw_sets({each.id: durations[each.id] for each in own}, seconds)
            for speaker, own in pool.by_speaker().items()
        ]
        return [
            pool.subset(name for names in draw for name in names) for draw in zip(*by_speaker, strict=True)
        ]


def write_folder(folder: Path, utterances: Iterable[Utterance], sexes: Mapping[str, str]) -> None:
    """Write a Kaldi data folder, with `spk2gender` for the speakers whose sex is known."""
    corpus = Corpus(utterances)
    corpus.save(folder)
    known = [speaker for speaker in corpus.by_speaker() if speaker in sexes]
    write_text(folder / "spk2gender", "".join(f"{speaker} {sexes[speaker]}\n" for speaker in known))


def write_durations(folder: Path, utterances: Iterable[Utterance]) -> None:
    """Write Kaldi's `utt2dur`: the seconds of each recording."""
    lines = []
    for utterance in utterances:
        try:
            lines.append(f"{utterance.id} {probe(utterance.audio).seconds:.3f}\n")
        except UnreadableAudio as error:
            raise AudioError("cannot be read as audio", "Copy it again.", str(utterance.audio)) from error
    write_text(folder / "utt2dur", "".join(sorted(lines)))


def write_text(path: Path, text: str) -> None:
    """Write a text file as UTF-8, whole or not at all."""
    with replacing(path, durable=False) as file:
        file.write(text.encode())


def find_audio(stem: Path) -> Path:
    """The recording with this name in any format that the corpora come in, lossless first."""
    for suffix in (".flac", ".wav", ".opus"):
        if (path := stem.with_name(stem.name + suffix)).is_file():
            return path
    raise DataError("there is no such recording as FLAC, WAV or Opus", "Unpack the whole corpus again.", stem)


def audio_formats(utterances: Iterable[Utterance]) -> str:
    """Name the formats that these recordings are in, for a report."""
    return " and ".join(sorted({FORMATS[Path(str(utterance.audio)).suffix] for utterance in utterances}))
