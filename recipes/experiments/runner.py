"""Train, enrol and decode for an experiment, with every result stored so that it is computed once."""

import shutil
import time
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

from recipes.corpora import Task, prepare_task
from recipes.experiments.enrolment import (
    RECOGNIZER,
    Enrolment,
    Summary,
    method_code,
    uses_plain_statistics,
)
from recipes.experiments.results import Result, Trained
from recipes.experiments.samples import sliced
from recipes.store import Store, digest, module_digest
from voicefit import Corpus, Model, Profile, Recognizer, score, train
from voicefit.toolkit.language import Grammar
from voicefit.toolkit.methods import Shift, preset_named, registry
from voicefit.toolkit.workers import Progress, Workers

Options: TypeAlias = Mapping[str, object]

QUICK_TRAINING = {"speakers": 12, "utterances": 12}
_KEPT_STATISTICS = 24
"""How many draws keep their statistics in memory for the next method."""


@dataclass(eq=False)
class Runner:
    """Runs the recogniser on a task. Runners with the same `out` share their models and results."""

    name: str
    out: Path
    _: KW_ONLY
    corpus: Path | None = None
    quick: bool = False
    jobs: int | None = None
    cluster: str | None = None
    progress: Progress | None = None
    _models: dict[str, Trained] = field(default_factory=dict, init=False)
    _recognizers: dict[str, Recognizer] = field(default_factory=dict, init=False)
    _statistics: dict[str, Enrolment] = field(default_factory=dict, init=False)
    _latest: Enrolment | None = field(default=None, init=False)
    _enrolled: dict[str, Summary] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.workers = Workers(self.jobs, self.progress)
        self.store = Store(self.out / "store")

    @cached_property
    def task(self) -> Task:
        """RM1 if `corpus` holds it, and otherwise the LibriSpeech task."""
        return prepare_task(self.corpus, self.out / "data" / "task")

    @cached_property
    def training(self) -> Corpus:
        """The training set, or a slice of it in a quick run."""
        corpus = Corpus.load(self.task.train)
        return sliced(corpus, **QUICK_TRAINING) if self.quick else corpus

    @cached_property
    def _training_data(self) -> str:
        return digest([self.training, self.task.lexicon])

    def model(self, preset: str, options: Options | None = None) -> Trained:
        """A model of this preset, trained now or taken from an earlier run."""
        lexicon, code = self.task.lexicon, _training_code()
        key = digest(["model", preset, preset_named(preset, options or {}), self._training_data])

        def write(path: Path) -> None:
            work = self.out / "stages" / digest([code, key])
            resumed, start = any(work.glob("*.model")), time.perf_counter()
            model = train(
                self.training, lexicon=lexicon, preset=preset, options=options, work=work, **self._spread()
            )
            seconds = None if resumed else time.perf_counter() - start
            self.store.get([key, "seconds"], lambda: seconds, code=code)
            model.save(path)
            shutil.rmtree(work, ignore_errors=True)

        if key not in self._models:
            path = self.store.file(key, write, suffix=".model", code=code)
            seconds = self.store.get([key, "seconds"], lambda: None, code=code)
            self._models[key] = Trained(Model.load(path), path, digest(path), seconds)
        return self._models[key]

    def recognizer(
        self, trained: Trained, grammar: Grammar | Path | None = None, search: Options | None = None
    ) -> Recognizer:
        """A recogniser with the task's grammar, unless another is given. Its search graph is built once."""
        grammar = grammar or self.task.grammar
        if (key := digest([trained.digest, grammar, search])) not in self._recognizers:
            self._recognizers[key] = Recognizer(trained.model, grammar, options=search)
        return self._recognizers[key]

    def enrol(
        self,
        trained: Trained,
        speech: Corpus,
        method: str | None = None,
        options: Options | None = None,
        *,
        unsupervised: bool = False,
        grammar: Grammar | Path | None = None,
        search: Options | None = None,
    ) -> Enrolment:
        """Each speaker of `speech` adapted to by one method."""
        grammar, name = grammar or self.task.grammar, method or trained.model.method
        made = registry.create(name, trained.model.acoustic, options)
        searches = unsupervised or made.needs_competitors
        inputs = digest([trained.digest, speech, unsupervised, [grammar, search] if searches else None])
        if (latest := self._latest) and (latest.inputs, latest.method) == (inputs, made):
            return latest  # its profiles serve each third of the test set in turn
        recognizer = self.recognizer(trained, grammar, search)
        enrolment = Enrolment(self.store, self.workers, recognizer, speech, name, made, unsupervised, inputs)
        if uses_plain_statistics(made):
            first = self._statistics.pop(inputs, None) or replace(enrolment, name="shift", method=Shift())
            self._statistics = dict([*self._statistics.items(), (inputs, first)][-_KEPT_STATISTICS:])
            enrolment = replace(enrolment, statistics=first)
        self._enrolled[inputs], self._latest = enrolment.summary, enrolment
        return enrolment

    def decode(
        self,
        trained: Trained,
        test: Corpus,
        *,
        enrolment: Corpus | None = None,
        unsupervised: bool = False,
        profiles: Mapping[str, Profile] | None = None,
        adapt: Literal["none", "two-pass", "incremental"] = "none",
        method: str | None = None,
        options: Options | None = None,
        grammar: Grammar | Path | None = None,
        search: Options | None = None,
        confidence: bool = False,
    ) -> Result:
        """Decode and score `test`, with ready `profiles` or after adapting to each speaker of `enrolment`.

        `method` and `options` serve both the enrolment and `adapt`. `search` overrides the model's settings.
        The words are stored by the numbers in the profiles, so settings or edits that give the same profiles
        share one decoding.
        """
        grammar, name = grammar or self.task.grammar, method or trained.model.method
        made = None
        if enrolment:
            made = self.enrol(
                trained, enrolment, name, options, unsupervised=unsupervised, grammar=grammar, search=search
            )

        def compute() -> dict[str, Any]:
            # Verification changes no word, so it is left out unless it chooses what to adapt on.
            settings = {**(search or {}), "strictness": 0} if adapt == "none" else search
            recognizer = self.recognizer(trained, grammar, settings)
            ready = made.profiles if made else profiles
            how: dict[str, Any] = {} if adapt == "none" else {"method": name, "options": options}
            start = time.process_time()
            found = recognizer.decode_all(
                test, profiles=ready, adapt=adapt, confidence=confidence, **how, **self._spread()
            )
            return {
                "decode_seconds": time.process_time() - start,
                "hypotheses": {id: transcript.text for id, transcript in found.items()},
                "confidences": {
                    id: [(word.text, word.confidence) for word in transcript.words]
                    for id, transcript in (found if confidence else {}).items()
                },
            }

        summary = made.summary if made else Summary.of(profiles or {})
        inputs = ["decode", trained.digest, test, summary.digests, adapt, grammar, search, confidence]
        code = module_digest(RECOGNIZER)
        if adapt != "none":  # the method runs while decoding, and goes on from the enrolment's statistics
            adapter = registry.create(name, trained.model.acoustic, options)
            inputs, code = [*inputs, adapter, enrolment], method_code(adapter)
        stored = self.store.get(inputs, compute, code=code)
        return Result(
            score(test, stored["hypotheses"]),
            **stored,
            adapt_seconds=summary.seconds,
            profile_bytes=summary.sizes,
            left_out=summary.left_out,
        )

    def _spread(self) -> dict[str, Any]:
        return {"jobs": self.jobs, "progress": self.progress, "cluster": self.cluster}


def _training_code() -> str:
    """Training runs every method's `fit`, and nothing else of the methods."""
    fits = {registry.method_class(name).fit.__module__ for name in registry.METHODS}
    return module_digest(train.__module__, *sorted(fits))
