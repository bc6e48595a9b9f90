"""The papers' protocol: tune on `dev`, enrol on three draws, test on `eval`, and write a report.

rm = experiment.model("rm")
unadapted = experiment.decode(rm, experiment.test("eval"))
options = experiment.tune(rm, "mllr", grid(min_frames=[300, 700]), seconds=10)
adapted = experiment.enrolled(rm, "eval", 10, "mllr", options)
report = experiment.report("MLLR", summary=f"From {unadapted.wer:.1f}% to {adapted.wer:.1f}%.")
return experiment.write(report)
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from recipes.corpora import an4
from recipes.experiments.enrolment import left_out_text
from recipes.experiments.results import Result, Runs, Trained
from recipes.experiments.runner import Options, Runner
from recipes.experiments.samples import describe, every_nth, sliced
from recipes.reports import Report
from voicefit import Corpus
from voicefit.toolkit.errors import OptionError
from voicefit.toolkit.methods import preset_named

__all__ = ["BY_THIRDS", "CORPORA", "Experiment", "Options", "describe", "grid", "sliced"]

Part = TypeVar("Part")

QUICK_TEST = {"speakers": 3, "utterances": 4}
CORPORA = {"librispeech": "the LibriSpeech task", "rm1": "RM1", "an4": "AN4"}
BY_THIRDS = "Each of the three draws of an enrolment is tested on its own third of every speaker's sentences."


@dataclass(eq=False, kw_only=True)
class Experiment(Runner):
    """One run of `voicefit recipe`: its test sets and enrolments at the size asked for, and its report."""

    thirds: bool = False
    """Test each of the three draws on its own third of the test set, for a third of the decoding."""
    preset: str | None = None
    """What the user asked for, if anything. A recipe takes `experiment.preset or` its own."""
    _parts: Sequence[str] = field(default=(), init=False)
    _every: int = field(default=1, init=False)

    def __post_init__(self) -> None:
        if self.preset:
            preset_named(self.preset, {})
        super().__post_init__()

    def on_an4(self) -> "Experiment":
        """The same run with AN4, which has a training and a test set but no pool to draw from."""
        experiment = replace(self)
        experiment._enrolled = self._enrolled
        experiment.task = an4.prepare(an4.find(self.corpus), self.out / "data" / "an4")
        return experiment

    def test(self, split: str = "eval") -> Corpus:
        """The test set of `dev` or `eval`, or as much of it as this run uses."""
        corpus = every_nth(Corpus.load(self.task.test(split)), self._every)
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

    def over_draws(
        self, test: Corpus, draws: Sequence[Corpus], decode: Callable[[Corpus, Corpus], Result]
    ) -> Runs:
        """`decode(sentences, draw)` for each draw: on all of `test`, or with `thirds` on its share of it.

        A full run decodes share by share too, so it takes over all that a run by thirds has stored.
        """
        shares = _shares(test, len(draws))
        if self.thirds:
            return Runs([Result.joined(test, list(map(decode, shares, draws)))])
        return Runs(Result.joined(test, [decode(share, draw) for share in shares]) for draw in draws)

    @contextmanager
    def by_thirds(self) -> Iterator[None]:
        """Test by thirds even in a full run. It is for the many points of a figure or a survey."""
        usual, self.thirds = self.thirds, True
        try:
            yield
        finally:
            self.thirds = usual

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
        """The options with the fewest errors on `dev`. The earliest wins a tie.

        Each draw is tested on its own third, after which the worse half of the candidates drops out, down to
        two: successive halving.
        """
        if len(candidates) == 1:
            return candidates[0]
        draws, errors = self.draws("dev", seconds), dict.fromkeys(range(len(candidates)), 0)
        for share, draw in zip(_shares(self.test("dev"), len(draws)), draws, strict=False):
            decode = partial(self.decode, trained, share, enrolment=draw, method=method, **more)
            ranked = sorted(
                (total + decode(options=candidates[at]).score.errors, at) for at, total in errors.items()
            )
            errors = {at: total for total, at in ranked[: max(2, (len(ranked) + 1) // 2)]}
        return candidates[next(iter(errors))]

    def choose(
        self, parts: Mapping[str, Part], wanted: Sequence[str], every: int = 1, reuse: bool = False
    ) -> list[Part]:
        """Take a recipe's `--part`, `--every` and `--reuse`, and give the parts named, or else all."""
        if unknown := [name for name in wanted if name not in parts]:
            remedy = f"Choose among: {', '.join(parts)}."
            raise OptionError(f"The recipe {self.name} has no part {unknown[0]!r}", remedy)
        self._parts, self._every, self.store.reuse = wanted, every, reuse
        return [part for name, part in parts.items() if name in wanted or not wanted]

    def report(self, title: str, *, summary: str = "", settings: Options | None = None) -> Report:
        """A report that names this run's settings, and owns up if the run was quick."""
        flags = [f"--preset {self.preset}"] * bool(self.preset) + [f"--part {part}" for part in self._parts]
        flags += (
            [f"--every {self._every}"] * (self._every > 1)
            + ["--thirds"] * self.thirds
            + ["--quick"] * self.quick
            + ["--reuse"] * self.store.reuse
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
            report.text(f"This is a run by thirds. {BY_THIRDS} In a full run each is tested on them all.")
        return report

    @property
    def folder(self) -> Path:
        """Where this run's report goes, such as `rapid` or `rapid-best-quick` under `out`."""
        every = f"every-{self._every}" * (self._every > 1)
        words = [self.name, self.preset, *self._parts, every, "thirds" * self.thirds, "quick" * self.quick]
        return self.out / "-".join(filter(None, words))

    def write(self, report: Report) -> Path:
        """Write the report, ending with any speech left out and results reused, and return its page."""
        if self._enrolled:
            report.section("Speech left out", left_out_text(list(self._enrolled.values())))
        if count := len(self.store.reused):
            report.section(
                "Reused results", f"Other versions of the code made {count} of the stored results."
            )
        return report.write(self.folder)


def _shares(test: Corpus, count: int) -> list[Corpus]:
    """Each speaker's sentences, dealt out in turn. There are fewer shares if the sentences run out."""
    return [share for at in range(count) if len(share := every_nth(test, count, at))]


def grid(**choices: Sequence[object]) -> list[Options]:
    """Every combination of the options' values."""
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
