"""Trials for utterance verification: speech that is a sentence of its grammar, and sound that is not."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recipes.corpora.corruption import RATE, add_noise
from recipes.corpora.voices import COMMANDS
from recipes.experiments.field.study import Study
from recipes.experiments.field.systems import System
from voicefit import Profile, Utterance
from voicefit.toolkit.files import read_audio, read_frames
from voicefit.toolkit.language import Grammar, Vocabulary, espeak
from voicefit.toolkit.methods import Floats, registry
from voicefit.toolkit.search import Decoder, Piece, Result, Span, Trellis, align

_PHRASES = {"clean": 8, "noise": 8, "room": 16, "telephone": 24, "crowd": 3, "accents": 6, "children": 6}
_WORD_PAIRS = {"clean": 16, "noise": 16, "room": 24, "crowd": 3, "accents": 2, "children": 2}
"""The conditions that give each kind of trial, and every how manyth utterance of each."""
_VOICES = ("en-us", "en-us+f2", "en-us+m3", "en", "en-us+f4", "en-us+m1")
_VOCABULARIES = 3
_PHRASES_A_GRAMMAR = 15
_LONGEST_SENTENCE = 18
_ENROLLED = ("crowd", "accents", "children")
"""In these conditions every other speaker has a profile."""


class Trial(NamedTuple):
    """One recognition, and what was really said."""

    group: str
    result: Result
    said: Sequence[str]
    covered: bool
    """Whether the grammar has that sentence."""


class _Phrase(NamedTuple):
    words: list[str]
    frames: Floats
    speaker: str = ""


@dataclass
class Trials:
    """Makes the trials for one model, from the speakers of `dev`."""

    study: Study
    system: System

    def __post_init__(self) -> None:
        self._model, self._random = self.system.model, np.random.RandomState(0)
        self._vocabulary = Vocabulary(self._model, self.study.condition("commands", split="dev").lexicon)
        self._read: dict[tuple[str, str], Floats] = {}
        self._noises = [
            read_audio(path, rate=RATE) for path in sorted(self.study.data.training_noise.iterdir())[::4]
        ]

        self._enrolled = {
            who: registry.apply(self._model.acoustic, profile) for who, profile in self._profiles()
        }

    def __iter__(self) -> Iterator[Trial]:
        yield from self._single_words()
        for name, every in _PHRASES.items():
            phrases = [phrase for each in self._sentences(name, every) for phrase in self._cut(each)]
            yield from self._phrases(name, phrases)
        for name, every in _WORD_PAIRS.items():
            yield from self._word_pairs(name, every)
        yield from self._phrases("synthetic", list(self._synthetic()))

    def _profiles(self) -> Iterator[tuple[str, Profile]]:
        for name in _ENROLLED:
            condition = self.study.condition(name, split="dev")
            recognizer, tested = self.system.recognizer(condition.lexicon), condition.test.by_speaker()
            for speaker, speech in list(condition.short.by_speaker().items())[::2]:
                if speaker in tested:
                    yield speaker, recognizer.adapt(speech)

    def _single_words(self) -> Iterator[Trial]:
        """Grammars of ten words, given those words, other words, whole sentences and noise."""
        commands = self.study.condition("commands", split="dev")
        spoken = [*commands.test, *commands.outside, *commands.short]
        if self.study.experiment.quick:
            spoken = spoken[:: len(spoken) // 20]
        spoken += [self._in_noise(utterance) for utterance in spoken[::4]]
        words, talk = sorted({each.text or "" for each in spoken}), self._sentences("crowd", 2)
        for turn in range(_VOCABULARIES):
            chosen = list(self._random.permutation(words)[:10] if turn else COMMANDS)
            decoder = self._decoder([[word] for word in chosen])
            for each in spoken:
                covered = each.text in chosen
                if covered or not turn or self._random.rand() < 0.6:
                    group = "words" if covered else "other words"
                    yield self._trial(group, decoder, self._frames(each), [each.text or ""], covered)
            for each in talk[turn::_VOCABULARIES]:
                yield self._trial("other talk", decoder, self._frames(each), [], False)
            yield from self._noise(decoder, turn, _VOCABULARIES)
            yield from self._around_speech(decoder, talk[turn::3] + self._sentences("noise", 8)[turn::3])

    def _phrases(self, name: str, phrases: Sequence[_Phrase]) -> Iterator[Trial]:
        """Sentences or phrases, under grammars that have them, nearly do, or do not."""
        others = sorted({word for each in phrases for word in each.words if len(word) > 3})
        batches = [phrases[at : at + _PHRASES_A_GRAMMAR] for at in range(0, len(phrases), _PHRASES_A_GRAMMAR)]
        for number, batch in enumerate(batches):
            own = self._decoder(each.words for each in batch)
            near = self._decoder(self._near_miss(each.words, others) for each in batch)
            for turn, (words, frames, speaker) in enumerate(batch):
                yield self._trial(f"phrases, {name}", own, frames, words, True, speaker)
                if turn % 2:
                    yield self._trial(
                        "near misses", near, frames, words, near.grammar.accepts(words), speaker
                    )
                elif turn % 6 == 0:
                    yield self._trial("cut short", own, frames[: len(frames) // 2], [], False, speaker)
            for words, frames, speaker in batches[number - 1][::2]:
                yield self._trial("other phrases", own, frames, words, own.grammar.accepts(words), speaker)
        short = self._decoder(each.words[:2] for each in phrases)  # which any sound fits best
        yield from self._noise(short, self._random.randint(2), 2)

    def _word_pairs(self, name: str, every: int) -> Iterator[Trial]:
        """A condition's own test; and its grammar given noise, and speech that runs backward."""
        grammar = self._vocabulary.grammar(self.study.condition(name, split="dev").grammar)
        decoder = Decoder(self._model, self._vocabulary.lexicon, grammar, self._model.search)
        sentences = self._sentences(name, every)
        for each in sentences:
            yield self._trial(
                name, decoder, self._frames(each), (each.text or "").split(), True, each.speaker
            )
        for each in sentences[::10]:
            backward = Utterance(
                "backward", (read_audio(each.audio, rate=RATE)[3 * RATE :: -1], RATE), "", None
            )
            yield self._trial("backward", decoder, read_frames(backward, self._model.features), [], False)
        yield from self._around_speech(decoder, sentences[::3])
        yield from self._noise(decoder, list(_WORD_PAIRS).index(name), len(_WORD_PAIRS))

    def _noise(self, decoder: Decoder, turn: int, turns: int) -> Iterator[Trial]:
        for noise in self._noises[turn::turns][: 1 if self.study.experiment.quick else None]:
            frames = read_frames(
                Utterance("noise", (noise[: 2 * RATE], RATE), "", None), self._model.features
            )
            yield self._trial("noise alone", decoder, frames, [], False)

    def _around_speech(self, decoder: Decoder, sentences: Iterable[Utterance]) -> Iterator[Trial]:
        """What comes before and after the words of recordings: breaths, clicks and rustling."""
        for each in sentences:
            frames, spans = self._frames(each), self._words(each)
            for part in (frames[: spans[0].start], frames[spans[-1].end :]):
                if len(part) >= 35:
                    yield self._trial("around speech", decoder, part, [], False)

    def _words(self, utterance: Utterance) -> list[Span]:
        acoustic, words = self._model.acoustic, (utterance.text or "").split()
        trellis = Trellis.build(acoustic.topology, self._vocabulary.lexicon, words)
        return align(acoustic, trellis, self._frames(utterance), viterbi=True).words()

    def _frames(self, utterance: Utterance) -> Floats:
        key = (utterance.id, "" if isinstance(utterance.audio, tuple) else str(utterance.audio))
        if key not in self._read:
            self._read[key] = read_frames(utterance, self._model.features)
        return self._read[key]

    def _sentences(self, name: str, every: int) -> list[Utterance]:
        return list(self.study.condition(name, every=every, split="dev").test)

    def _cut(self, utterance: Utterance) -> Iterator[_Phrase]:
        """The whole sentence if it is short, and one phrase of two to five of its words."""
        frames, spans, length = self._frames(utterance), self._words(utterance), self._random.randint(2, 6)
        if len(spans) <= _LONGEST_SENTENCE:
            yield _Phrase([span.label for span in spans], frames, utterance.speaker)
        if len(spans) > length:
            spans = spans[self._random.randint(len(spans) - length + 1) :][:length]
            if spans[-1].end - spans[0].start >= 40:
                part = frames[max(spans[0].start - 3, 0) : spans[-1].end + 3]
                yield _Phrase([span.label for span in spans], part, utterance.speaker)

    def _synthetic(self) -> Iterator[_Phrase]:
        """The first words of sentences in espeak's voices, which stand for voices unlike any in training."""
        for number, sentence in enumerate(self._sentences("crowd", 2)):
            words = (sentence.text or "").split()[: 2 + number % 5]
            spoken = espeak.speak(" ".join(words).lower(), _VOICES[number % len(_VOICES)])
            samples = np.pad(read_audio(spoken, rate=RATE), RATE // 4)
            noisy = samples + self._random.normal(0, 3e-3 * np.abs(samples).max(), len(samples))
            utterance = Utterance("synthetic", (noisy, RATE), "", None)
            yield _Phrase(words, read_frames(utterance, self._model.features))

    def _near_miss(self, words: Sequence[str], others: Sequence[str]) -> list[str]:
        """With another word in the place of the longest. One long sentence in three loses its end instead."""
        if len(words) >= 5 and self._random.rand() < 1 / 3:
            return list(words[:-2])
        longest = max(words, key=len)
        return [others[self._random.randint(len(others))] if word == longest else word for word in words]

    def _in_noise(self, utterance: Utterance) -> Utterance:
        noise = self._noises[self._random.randint(len(self._noises))]
        samples = add_noise(read_audio(utterance.audio, rate=RATE), noise, 10.0, self._random)
        return Utterance(f"{utterance.id} in noise", (samples, RATE), utterance.speaker, utterance.text)

    def _decoder(self, sentences: Iterable[Sequence[str]]) -> Decoder:
        """For exactly these sentences, all equally likely."""
        distinct, arcs = sorted(set(map(tuple, sentences))), list[tuple[int, str, int, float]]()
        for words in distinct:
            states = [0, *range(len(arcs) + 2, len(arcs) + len(words) + 1), 1]
            weights = [-np.log(len(distinct)), *[0.0] * (len(words) - 1)]
            arcs += zip(states, words, states[1:], weights, strict=False)
        grammar = Grammar.from_arcs(arcs, {1: 0.0}).trimmed()
        return Decoder(self._model, self._vocabulary.lexicon, grammar, self._model.search)

    def _trial(
        self,
        group: str,
        decoder: Decoder,
        frames: Floats,
        said: Sequence[str],
        covered: bool,
        speaker: str = "",
    ) -> Trial:
        acoustic = self._enrolled.get(speaker, self._model.acoustic)
        return Trial(group, decoder.search(Piece(frames, 0.0), acoustic, decoder.graph), said, covered)
