"""What every experiment is run with: a corpus, trained models, and results that are computed once.

rm = experiment.model("rm")
unadapted = experiment.decode(rm, experiment.test("eval"))
options = experiment.tune(rm, "mllr", grid(min_frames=[300, 700]), seconds=10)
adapted = experiment.enrolled(rm, "eval", 10, "mllr", options)
report = experiment.report("MLLR", summary=f"From {unadapted.wer:.1f}% to {adapted.wer:.1f}%.")
return experiment.write(report)
"""

import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

from recipes.corpora import Task, an4, prepare_task
from recipes.experiments.enrolment import (
    RECOGNIZER,
    Enrolment,
    Summary,
    left_out_text,
    method_code,
    uses_plain_statistics,
)
from recipes.experiments.results import Result, Runs, Trained
from recipes.reports import Report
from recipes.store import Store, digest, module_digest
from voicefit import Corpus, Model, Profile, Recognizer, score, train
from voicefit.toolkit.errors import OptionError
from voicefit.toolkit.language import Grammar
from voicefit.toolkit.methods import Shift, preset_named, registry
from voicefit.toolkit.workers import Progress, Workers

Options: TypeAlias = Mapping[str, object]
Part = TypeVar("Part")

QUICK_TRAINING = {"speakers": 12, "utterances": 12}
QUICK_TEST = {"speakers": 3, "utterances": 4}
CORPORA = {"librispeech": "the LibriSpeech task", "rm1": "RM1", "an4": "AN4"}
_KEPT_STATISTICS = 6
"""How many draws keep their statistics in memory for the next method."""


@dataclass(eq=False)
class Experiment:
    """One run of `voicefit recipe`, which trains, adapts, decodes and reports.

    Runs with the same `out` share their models and results.
    """

    name: str
    out: Path
    _: KW_ONLY
    corpus: Path | None = None
    quick: bool = False
    thirds: bool = False
    """Test each of the three draws on its own third of the test set, for a third of the decoding."""
    preset: str | None = None
    """What the user asked for, if anything. A recipe takes `experiment.preset or` its own."""
    jobs: int | None = None
    cluster: str | None = None
    progress: Progress | None = None
    _models: dict[str, Trained] = field(default_factory=dict, init=False)
    _recognizers: dict[str, Recognizer] = field(default_factory=dict, init=False)
    _statistics: dict[str, Enrolment] = field(default_factory=dict, init=False)
    _parts: Sequence[str] = field(default=(), init=False)
    _every: int = field(default=1, init=False)
    _enrolled: dict[str, Summary] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.preset:
            preset_named(self.preset, {})
        self.workers = Workers(self.jobs, self.progress)
        self.store = Store(self.out / "store")

    @cached_property
    def task(self) -> Task:
        """RM1 if `corpus` holds it, and otherwise the LibriSpeech task."""
        return prepare_task(self.corpus, self.out / "data" / "task")

    def on_an4(self) -> "Experiment":
        """The same run with AN4, which has a training and a test set but no pool to draw from."""
        experiment = replace(self)
        experiment._enrolled = self._enrolled
        experiment.task = an4.prepare(an4.find(self.corpus), self.out / "data" / "an4")
        return experiment

    @cached_property
    def training(self) -> Corpus:
        """The training set, or a slice of it in a quick run."""
        corpus = Corpus.load(self.task.train)
        return sliced(corpus, **QUICK_TRAINING) if self.quick else corpus

    def test(self, split: str = "eval") -> Corpus:
        """The test set of `dev` or `eval`, or as much of it as this run uses."""
        corpus = Corpus.load(self.task.test(split))
        if self._every > 1:
            corpus = Corpus(
                each for own in corpus.by_speaker().values() for each in own.utterances[:: self._every]
            )
        return sliced(corpus, **QUICK_TEST) if self.quick else corpus

    def draws(self, split: str, seconds: float) -> list[Corpus]:
        """Three enrolments of about this length from each test speaker, or one in a quick run."""
        speakers, draws = self.test(split).by_speaker(), self.task.draws(split, seconds)
        return [
            Corpus(utterance for utterance in draw if utterance.speaker in speakers)
            for draw in (draws[:1] if self.quick else draws)
        ]

    def mean_seconds(self, split: str, seconds: float, *, draws: int = 3) -> float:
        """How long those enrolments really are, being made of whole utterances."""
        durations, drawn = self.task.durations(split), self.draws(split, seconds)[:draws]
        total = sum(durations[utterance.id] for draw in drawn for utterance in draw)
        return total / sum(len(draw.by_speaker()) for draw in drawn)

    def model(self, preset: str, options: Options | None = None) -> Trained:
        """A model of this preset, trained now or taken from an earlier run."""
        lexicon, code = self.task.lexicon, _training_code()
        key = digest(["model", preset, preset_named(preset, options or {}), self.training, lexicon])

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
        recognizer = self.recognizer(trained, grammar, search)
        enrolment = Enrolment(self.store, self.workers, recognizer, speech, name, made, unsupervised, inputs)
        if uses_plain_statistics(made):
            first = self._statistics.pop(inputs, None) or replace(enrolment, name="shift", method=Shift())
            self._statistics = dict([*self._statistics.items(), (inputs, first)][-_KEPT_STATISTICS:])
            enrolment = replace(enrolment, statistics=first)
        self._enrolled[inputs] = enrolment.summary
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
            recognizer, ready = self.recognizer(trained, grammar, search), made.profiles if made else profiles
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

    def over_draws(
        self, test: Corpus, draws: Sequence[Corpus], decode: Callable[[Corpus, Corpus], Result]
    ) -> Runs:
        """`decode(sentences, draw)` for each draw: on all of `test`, or with `thirds` on its share of it."""
        if not self.thirds:
            return Runs(decode(test, draw) for draw in draws)
        speakers = test.by_speaker().values()
        shares = [
            Corpus(utterance for own in speakers for utterance in own.utterances[at :: len(draws)])
            for at in range(len(draws))
        ]
        parts = [decode(share, draw) for share, draw in zip(shares, draws, strict=True) if len(share)]
        return Runs([Result.joined(test, parts)])

    def enrolled(
        self,
        trained: Trained,
        split: str,
        seconds: float,
        method: str,
        options: Options | None = None,
        *,
        draws: int = 3,
        **more: Any,
    ) -> Runs:
        """The papers' protocol: enrol on each draw, and decode the split. `more` goes to `decode`."""
        return self.over_draws(
            self.test(split),
            self.draws(split, seconds)[:draws],
            lambda test, draw: self.decode(
                trained, test, enrolment=draw, method=method, options=options, **more
            ),
        )

    def tune(
        self, trained: Trained, method: str, candidates: Sequence[Options], *, seconds: float, **more: Any
    ) -> Options:
        """The options with the fewest errors on `dev`, which each decodes once. The earliest wins a tie."""
        if len(candidates) == 1:
            return candidates[0]
        more["draws"] = 3 if self.thirds else 1
        return min(
            candidates, key=lambda each: self.enrolled(trained, "dev", seconds, method, each, **more).wer
        )

    def choose(self, parts: Mapping[str, Part], wanted: Sequence[str], every: int = 1) -> list[Part]:
        """Take a recipe's `--part` and `--every`, and give the parts to run: those named, or else all."""
        if unknown := [name for name in wanted if name not in parts]:
            remedy = f"Choose among: {', '.join(parts)}."
            raise OptionError(f"The recipe {self.name} has no part {unknown[0]!r}", remedy)
        self._parts, self._every = wanted, every
        return [part for name, part in parts.items() if name in wanted or not wanted]

    def report(self, title: str, *, summary: str = "", settings: Options | None = None) -> Report:
        """A report that names this run's settings, and owns up if the run was quick."""
        flags = [f"--preset {self.preset}"] * bool(self.preset) + [f"--part {part}" for part in self._parts]
        flags += (
            [f"--every {self._every}"] * (self._every > 1)
            + ["--thirds"] * self.thirds
            + ["--quick"] * self.quick
        )
        facts = {
            "command": " ".join(["voicefit recipe", self.name, *flags]),
            "corpus": f"{CORPORA[self.task.name]}, from {self.task.audio} audio",
            "training set": describe(self.training),
            "jobs": self.workers.jobs,
        }
        report = Report(title, summary=summary, settings=facts | dict(settings or {}))
        if self.quick:
            report.text(
                f"This is a quick run, trained on only {describe(self.training)} and tested on "
                f"{describe(self.test())}. It shows that the recipe works. "
                "Its figures are too rough to quote."
            )
        if self.thirds:
            report.text(
                "This is a run by thirds: each of the three draws of an enrolment is tested on its own third "
                "of every speaker's sentences. In a full run each draw is tested on them all."
            )
        return report

    @property
    def folder(self) -> Path:
        """Where this run's report goes, such as `rapid` or `rapid-best-quick` under `out`."""
        every = f"every-{self._every}" * (self._every > 1)
        words = [self.name, self.preset, *self._parts, every, "thirds" * self.thirds, "quick" * self.quick]
        return self.out / "-".join(filter(None, words))

    def write(self, report: Report) -> Path:
        """Write the report, ending with any enrolment speech that was left out, and return its page."""
        if self._enrolled:
            report.section("Speech left out", left_out_text(list(self._enrolled.values())))
        return report.write(self.folder)

    def _spread(self) -> dict[str, Any]:
        return {"jobs": self.jobs, "progress": self.progress, "cluster": self.cluster}


def _training_code() -> str:
    """Training runs every method's `fit`, and nothing else of the methods."""
    fits = {registry.method_class(name).fit.__module__ for name in registry.METHODS}
    return module_digest(train.__module__, *sorted(fits))


def grid(**choices: Sequence[object]) -> list[Options]:
    """Every combination of the options' values."""
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def sliced(corpus: Corpus, *, speakers: int, utterances: int) -> Corpus:
    """The first utterances of a few speakers, evenly spaced among all."""
    everyone = list(corpus.by_speaker().values())
    chosen = everyone[:: max(1, len(everyone) // speakers)][:speakers]
    return Corpus(utterance for own in chosen for utterance in own.utterances[:utterances])


def describe(corpus: Corpus) -> str:
    """A corpus's size in words, for a report."""
    return f"{len(corpus):,} utterances of {len(corpus.by_speaker())} speakers"
