"""What the parts of the recipe share: the conditions, and every way to decode them, each done once."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from recipes.corpora.conditions import Condition, FieldData
from recipes.experiments.experiment import Experiment, sliced
from recipes.experiments.field.cells import Cells, identity
from recipes.experiments.field.sphinx import Sphinx, SphinxSettings, require_sphinx
from recipes.experiments.field.systems import Options, System
from voicefit import Corpus, Profile, Recognizer, Score, score
from voicefit.toolkit.errors import DataError

QUICK = {"speakers": 2, "utterances": 2}


@dataclass(frozen=True)
class Decoded:
    """A test set as one system heard it."""

    score: Score
    seconds: float
    """Of CPU time, without enrolment."""

    @property
    def wer(self) -> float:
        """The word error rate, in percent."""
        return self.score.wer


@dataclass(eq=False)
class Study:
    """One run of `voicefit recipe field`."""

    experiment: Experiment
    data: FieldData
    cells: Cells
    split: str
    names: Sequence[str]
    """Of the conditions."""
    systems: Sequence[System]
    every: int = 1
    _conditions: dict[tuple[str, str], Condition] = field(default_factory=dict, init=False)

    def condition(self, name: str, *, every: int = 1, split: str | None = None) -> Condition:
        """With its test set thinned to every Nth utterance, and again by the run's own `every`."""
        if (key := (name, split or self.split)) not in self._conditions:
            self._conditions[key] = self.data.condition(*key)
        whole = self._conditions[key]
        test = Corpus(whole.test.utterances[:: every * self.every])
        return replace(whole, test=sliced(test, **QUICK) if self.experiment.quick else test)

    def decode(
        self,
        system: System,
        condition: Condition,
        *,
        enrolment: Corpus | None = None,
        method: str | None = None,
        options: Options | None = None,
        adapt: Literal["none", "two-pass"] = "none",
        search: Options | None = None,
    ) -> Decoded:
        """Enrols each speaker if there is an `enrolment`, and decodes each utterance alone.

        `method` and `options` are those of the enrolment. `search` overrides the system's own options.
        """
        search = {**system.search, **(search or {})}
        options = dict(options or {}) if method else dict(system.adaptation)

        @cache
        def recognizer() -> Recognizer:
            return system.recognizer(condition.lexicon, condition.grammar, search)

        @cache
        def profile(speaker: str) -> Profile:
            own = Corpus(each for each in enrolment or () if each.speaker == speaker)
            return recognizer().adapt(own, method=method, options=options)

        def compute(speech: Corpus) -> dict[str, Any]:
            # As a speaker of its own, no utterance can learn from another.
            alone = Corpus(replace(each, speaker=each.id) for each in speech)
            profiles = {each.id: profile(each.speaker) for each in speech} if enrolment else None
            decode_all, start = recognizer().decode_all, time.process_time()
            found = decode_all(
                alone,
                profiles=profiles,
                adapt=adapt,
                jobs=self.experiment.jobs,
                cluster=self.experiment.cluster,
            )
            seconds = (time.process_time() - start) / len(speech)
            if failed := [transcript.error for transcript in found.values() if transcript.error]:
                raise DataError(failed[0], "Delete that file, and it will be made again.")
            return {id: [transcript.text, seconds] for id, transcript in found.items()}

        enrolled = [list(map(identity, enrolment)), method, options] if enrolment else None
        key = [system.digest, search, enrolled, adapt]
        return self._scored(system.name, key, condition, compute, lasting=system.baseline)

    def decode_with_sphinx(self, condition: Condition, settings: SphinxSettings) -> Decoded:
        """The same by PocketSphinx."""
        require_sphinx()
        sphinx = cache(lambda: Sphinx(condition.grammar, condition.lexicon, settings))

        def compute(speech: Corpus) -> dict[str, Any]:
            decoder, found = sphinx(), {}
            for utterance in speech:
                start = time.process_time()
                found[utterance.id] = [decoder.decode(utterance), time.process_time() - start]
            return found

        key = ["PocketSphinx", version("pocketsphinx"), asdict(settings)]
        return self._scored("PocketSphinx", key, condition, compute, lasting=True)

    def _scored(self, who: str, key: object, condition: Condition, compute: Any, *, lasting: bool) -> Decoded:
        done = 0

        def with_progress(speech: Corpus) -> Any:
            nonlocal done
            self.experiment.workers.progress(f"{who}, {condition.name}", done, len(condition.test))
            done += len(speech)
            return compute(speech)

        files: list[Path] = [condition.grammar, condition.lexicon]
        cell = ["decode", key, condition.name, condition.split, files]
        found = self.cells.get(cell, condition.test, with_progress, lasting=lasting)
        texts = {id: text for id, (text, _) in found.items()}
        return Decoded(score(condition.test, texts), sum(seconds for _, seconds in found.values()))
