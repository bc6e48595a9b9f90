"""The nine test conditions of everyday speech, and the speech that `english` is trained on.

`FieldData().condition("children", "dev")` gives one of them. docs/field.md has a whole example.
"""

import hashlib
import io
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import soundfile

from recipes.corpora import corruption, librispeech, pronunciations, voices
from recipes.corpora.corruption import RATE, Samples
from recipes.corpora.draws import read_draws
from recipes.corpora.locate import cache_folder, locate
from recipes.corpora.task import FORMATS, write_text
from voicefit import Corpus, Lexicon, Utterance
from voicefit.toolkit.errors import DataError, OptionError
from voicefit.toolkit.files import read_audio, replacing
from voicefit.toolkit.language import wordpairs

CONDITIONS = ("clean", "crowd", "accents", "children", "commands", "noise", "room", "telephone", "click")
SIMULATED = ("clean", "noise", "room", "telephone", "click")
"""The conditions that are made from LibriSpeech, and so have the same speakers and sentences."""
SPLITS = ("dev", "eval")
NOISE_DECIBELS = 10
TELEPHONE_RATE = 8_000
_EDITION = 1  # part of the name of every cached file: raise it when the audio is made in another way
_ALL_SPLITS = ("train", *SPLITS)
_PEAK = 0.99

Corrupt = Callable[[Samples, Utterance], Samples]


@dataclass(frozen=True)
class Condition:
    """One split of one condition: what to decode, what to enrol on, and the grammar to use."""

    name: str
    split: str
    test: Corpus
    short: Corpus
    """Each speaker's short enrolment: about 5 s, or 7 to 9 s for learners, who pause more."""
    long: Corpus | None
    """Each speaker's enrolment of about 20 s. `crowd` and `commands` have none."""
    outside: Corpus
    """Speech that the grammar does not cover, to test rejection with. Only `commands` has any."""
    grammar: Path
    lexicon: Path
    """CMUdict's pronunciations of every word in any condition, for models that cannot look words up."""


class FieldData:
    """The folder that holds `librispeech`, `voices`, `noise` and `rooms`; by default VOICEFIT_CORPORA.

    Test audio is written to the cache as WAV when it is first asked for, and is the same on every run.
    """

    def __init__(self, corpus: Path | None = None) -> None:
        root = locate(corpus, landmarks=[f"voices/{voices.TABLE}", "noise/train", "noise/test", "rooms"])
        books = root and librispeech.find(root)
        if not root or not books:
            raise DataError(
                "the everyday speech is not here, or not all of it",
                "Give as --corpus the folder that holds librispeech, voices, noise and rooms. "
                "docs/field.md says where they come from.",
                corpus,
            )
        self.root, self.cache = root, cache_folder() / "field"
        self._books, self._voices = librispeech.read_parts(books), voices.read(root / "voices")

    @property
    def training_noise(self) -> Path:
        """The only noise that may be trained on."""
        return self.root / "noise" / "train"

    def training(self) -> Corpus:
        """LibriSpeech `train` and `voices` `train`, read in place. See also `unpacked`."""
        return Corpus(utterance for part in self.training_parts().values() for utterance in part)

    def training_parts(self) -> dict[str, Corpus]:
        """The training speech by its source: `librispeech` and each set of `voices`."""
        everyday = {name: Corpus(self._everyday([name], ["train"])) for name in voices.SETS}
        return {"librispeech": Corpus(self._books["train"]), **everyday}

    def training_lexicon(self) -> Lexicon:
        """CMUdict's pronunciations of the training words, and of no others."""
        return _lexicon(self.training())

    def unpacked(self, corpus: Corpus) -> Corpus:
        """The same speech as WAV in the cache, which is far quicker to read than Opus."""
        return self._written(corpus, "clean")

    def condition(self, name: str, split: str) -> Condition:
        """One of `CONDITIONS`, or noise at another level, such as `noise-5` for 5 dB."""
        if split not in SPLITS:
            raise OptionError(f"There is no split {split!r}", "Use dev or eval.")
        if name in voices.SETS:
            return self._recorded(name, split)
        if name not in CONDITIONS and not re.fullmatch(r"noise-\d\d?", name):
            remedy = f"Choose among {', '.join(CONDITIONS)}, or a level of noise such as noise-5."
            raise OptionError(f"There is no condition {name!r}", remedy)
        return self._simulated(name, split)

    def _recorded(self, name: str, split: str) -> Condition:
        short, more, test = (self._everyday([name], [split], role) for role in ("enrol", "more", "test"))
        if name == "commands":
            outside = [each for each in test if each.text not in voices.COMMANDS]
            test = [each for each in test if each.text in voices.COMMANDS]
            rule = f"#JSGF V1.0;\ngrammar commands;\npublic <command> = {' | '.join(voices.COMMANDS)};\n"
            grammar = self._text_file("commands", ".jsgf", rule)
        else:
            outside, sets = [], ["crowd"] if name == "crowd" else ["accents", "children"]
            grammar = self._word_pairs(sets[0], self._everyday(sets, _ALL_SPLITS))
        test_set, short_set, long_set, outside_set = (
            self._written(part, "clean") for part in (test, short, short + more, outside)
        )
        long = long_set if more else None
        return Condition(name, split, test_set, short_set, long, outside_set, grammar, self._test_lexicon)

    def _simulated(self, name: str, split: str) -> Condition:
        test, pool = Corpus(self._books[f"{split}/test"]), Corpus(self._books[f"{split}/adapt"])
        speakers, draws = list(test.by_speaker()), read_draws(librispeech.DRAWS)
        short, long = ([pool[id] for who in speakers for id in draws[who, length][0]] for length in (5, 20))
        label = f"noise-{NOISE_DECIBELS}" if name == "noise" else name
        corrupt, sources = self._corruption(label, speakers)
        test, short_set, long_set = (
            self._written(part, label, corrupt, sources) for part in (test, short, long)
        )
        grammar = self._word_pairs("librispeech", self._held_out_books)
        return Condition(name, split, test, short_set, long_set, Corpus([]), grammar, self._test_lexicon)

    def _corruption(self, label: str, speakers: Sequence[str]) -> tuple[Corrupt | None, list[Path]]:
        """What makes the condition from clean speech, and the recordings that it draws on."""
        read = cache(lambda path: read_audio(path, rate=RATE))
        if label == "click":
            return lambda speech, utterance: corruption.add_click(speech, _random(utterance.id)), []
        if label == "room":
            rooms = _recordings(self.root / "rooms")
            room_of = _dealt([path.name for path in rooms], speakers)
            return lambda speech, utterance: corruption.reverberate(
                speech, read(self.root / "rooms" / room_of[utterance.speaker])
            ), rooms
        if not label.startswith("noise"):
            return None, []
        noises, kinds = _recordings(self.root / "noise" / "test"), dict[str, list[Path]]()
        for path in noises:  # dog-bark-5-9032-A.opus, city.opus
            kinds.setdefault(re.sub(r"-\d.*", "", path.stem), []).append(path)
        kind_of = _dealt(list(kinds), speakers)

        def add_noise(speech: Samples, utterance: Utterance) -> Samples:
            random, own = _random(utterance.id), kinds[kind_of[utterance.speaker]]
            noise = read(own[random.randint(len(own))])
            return corruption.add_noise(speech, noise, float(label.removeprefix("noise-")), random)

        return add_noise, noises

    def _written(
        self,
        speech: Iterable[Utterance],
        label: str,
        corrupt: Corrupt | None = None,
        sources: Sequence[Path] = (),
    ) -> Corpus:
        """The utterances as files in the cache, each named after all that it is made from."""
        rate, coding = (TELEPHONE_RATE, "ULAW") if label == "telephone" else (RATE, "PCM_16")
        made_from, written = _tag([_EDITION, *map(_stamp, sources)]), []
        for utterance in speech:
            source = Path(str(utterance.audio))
            path = self.cache / label / f"{utterance.id}-{_tag([made_from, _stamp(source)])}.wav"
            if not path.is_file():
                if corrupt:  # from the unpacked copy, so that Opus is decoded once
                    clean = self._written([utterance], "clean")[utterance.id].audio
                    _write_wav(path, corrupt(read_audio(clean, rate=rate), utterance), rate, coding)
                else:
                    _write_wav(path, read_audio(source, rate=rate), rate, coding)
            written.append(replace(utterance, audio=path))
        return Corpus(written)

    def _everyday(
        self, sets: Sequence[str], splits: Sequence[str], role: str | None = None
    ) -> list[Utterance]:
        return [
            entry.utterance
            for entry in self._voices
            if entry.set in sets and entry.split in splits and role in (None, entry.role)
        ]

    @property
    def _held_out_books(self) -> list[Utterance]:
        return [each for name, part in self._books.items() if name != "train" for each in part]

    @cached_property
    def _test_lexicon(self) -> Path:
        lexicon = _lexicon(
            [*self._held_out_books, *self._everyday(voices.SETS, _ALL_SPLITS)], voices.COMMANDS
        )
        return self._text_file("lexicon", ".txt", lexicon.text())

    def _word_pairs(self, name: str, utterances: Iterable[Utterance]) -> Path:
        pairs = wordpairs.from_sentences((each.text or "").split() for each in utterances)
        return self._text_file(name, ".txt", wordpairs.to_text(pairs))

    def _text_file(self, name: str, suffix: str, text: str) -> Path:
        path = self.cache / f"{name}-{_tag(text)}{suffix}"
        if not path.is_file():
            write_text(path, text)
        return path


def _lexicon(utterances: Iterable[Utterance], more: Iterable[str] = ()) -> Lexicon:
    words = {word for each in utterances for word in (each.text or "").split()}
    return pronunciations.lexicon(pronunciations.dictionary(), words.union(more))


def _recordings(folder: Path) -> list[Path]:
    if found := sorted(path for path in folder.iterdir() if path.suffix in FORMATS):
        return found
    raise DataError("there is no FLAC, WAV or Opus here", "docs/field.md says what belongs here.", folder)


def _random(seed: str) -> np.random.RandomState:
    """NumPy promises that this generator, unlike its newer one, gives the same numbers in every version."""
    return np.random.RandomState(zlib.crc32(seed.encode()))


def _dealt(kinds: Sequence[str], speakers: Sequence[str]) -> dict[str, str]:
    """A kind for each speaker. None is used again until all have been used."""
    order = _random(" ".join(speakers)).permutation(len(kinds))
    return {speaker: kinds[order[turn % len(kinds)]] for turn, speaker in enumerate(speakers)}


def _stamp(path: Path) -> tuple[str, int]:
    return path.name, path.stat().st_size


def _tag(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def _write_wav(path: Path, samples: Samples, rate: int, coding: str) -> None:
    """Turns down what would clip."""
    wav = io.BytesIO()
    soundfile.write(wav, samples * (_PEAK / max(np.abs(samples).max(), _PEAK)), rate, coding, format="WAV")
    with replacing(path, durable=False) as file:
        file.write(wav.getvalue())
