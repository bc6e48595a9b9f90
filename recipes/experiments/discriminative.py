"""`voicefit recipe discriminative`: the three figures of Matsuda and others (2009)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, cast

import numpy as np

from recipes.experiments import verdicts
from recipes.experiments.experiment import Experiment, Options, describe
from recipes.experiments.frame_posteriors import frame_posteriors
from recipes.experiments.results import Result, Runs, Trained
from recipes.experiments.verdicts import Verdict, beats
from recipes.reports import COLOURS, Column, Report
from recipes.reports.tables import Value
from voicefit import Corpus, Profile
from voicefit.toolkit.methods import Descent, interpolated, registry

SECONDS = (10, 20, 60)
WEIGHTS = (0.6, 0.8, 1.0)
BINS = 20
PUBLISHED: Options = {"published": True}
SETTINGS: Mapping[str, Options] = {"as published": PUBLISHED, "tuned": {}}
SEXES = {"f": "women", "m": "men"}
PAPER_GAIN = {"women": 2.5, "men": 1.4}
"""The percentage of MLLR's errors that SMELR removes."""

Toward = Literal["unadapted", "shifted"]


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs the discriminative methods on eval. One descent serves every interpolation weight."""

    experiment: Experiment
    trained: Trained

    def unadapted(self) -> Runs:
        """The result of the model as it is."""
        return Runs([self.experiment.decode(self.trained, self.experiment.test())])

    def method(self, name: str, options: Options) -> Descent:
        """The method with all its options filled in."""
        return cast(Descent, registry.create(name, self.trained.model.acoustic, options))

    def start(self, seconds: int, options: Options) -> Runs:
        """The MLLR from which descent with these options starts."""
        start = self.method("smelr", options).start_options
        return self.experiment.enrolled(self.trained, "eval", seconds, "mllr", start)

    def descended(self, draw: Corpus, name: str, options: Options) -> dict[str, Profile]:
        """Each speaker's profile before any interpolation."""
        return self.experiment.enrol(self.trained, draw, name, {**options, "interpolation": 1}).profiles

    def run(
        self,
        seconds: int,
        name: str,
        options: Options,
        weight: float | None = None,
        toward: Toward | None = None,
    ) -> Runs:
        """The method with these options, but for another interpolation if one is given."""
        method, model = self.method(name, options), self.trained.model.acoustic

        def decode(test: Corpus, draw: Corpus) -> Result:
            shifts, profiles = self.experiment.enrol(self.trained, draw, "shift").profiles, {}
            for speaker, whole in self.descended(draw, name, options).items():
                means = shifts[speaker].means if (toward or method.toward) == "shifted" else None
                other = model if means is None else replace(model, means=means)
                share = weight or method.weight(whole.frames)
                profiles[speaker] = whole if share == 1 else interpolated(other, whole, share)
            return self.experiment.decode(self.trained, test, profiles=profiles)

        return self.experiment.over_draws(
            self.experiment.test(), self.experiment.draws("eval", seconds), decode
        )


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1) -> Path:
    """Write the report, and return its page."""
    sections = {
        "amounts": _amounts,
        "posteriors": _posteriors,
        "interpolation": _interpolation,
        "mcelr": _mcelr,
    }
    chosen, preset = experiment.choose(sections, parts, every), experiment.preset or "rm"
    trials = Trials(experiment, experiment.model(preset))
    settings = {f"smelr, {name}": vars(trials.method("smelr", options)) for name, options in SETTINGS.items()}
    report = experiment.report("Discriminative adaptation", settings={"preset": preset, **settings})
    lengths = ", ".join(f"{experiment.mean_seconds('eval', each):.0f}" for each in SECONDS)
    report.section(
        "Protocol",
        f"The test set, eval, is {describe(experiment.test())}. Each speaker is enrolled on {lengths} s of "
        "other, transcribed speech. The paper has 10, 20 and 40 newspaper sentences, so about our longest "
        "enrolment and more. Competing words come from the task's word-pair grammar, which covers the "
        "enrolment's sentences as well as the test's.",
        "As published means with the paper's settings (--set published=true), and tuned with our defaults. "
        "The paper's baseline is the MLLR from which SMELR starts, here called the start.",
    )
    verdicts.section(report, [verdict for part in chosen for verdict in part(report, trials)])
    return experiment.write(report)


def _groups(experiment: Experiment) -> dict[str, list[str]]:
    """The test speakers of each sex."""
    sexes, speakers = experiment.task.sexes(), experiment.test().by_speaker()
    groups = {label: [name for name in speakers if sexes.get(name) == sex] for sex, label in SEXES.items()}
    return {label: names for label, names in groups.items() if names} or {"all": list(speakers)}


def _amounts(report: Report, trials: Trials) -> list[Verdict]:
    experiment, unadapted = trials.experiment, trials.unadapted()
    systems = {
        "start, as published": [trials.start(each, PUBLISHED) for each in SECONDS],
        "smelr, as published": [trials.run(each, "smelr", PUBLISHED, 1) for each in SECONDS],
        "mllr, our defaults": [experiment.enrolled(trials.trained, "eval", each, "mllr") for each in SECONDS],
        "start, tuned": [trials.start(each, {}) for each in SECONDS],
        "smelr, tuned": [trials.run(each, "smelr", {}) for each in SECONDS],
    }
    printed = " and ".join(f"{share}% of {label}'s" for label, share in PAPER_GAIN.items())
    report.section(
        "The amount of speech",
        f"In the paper SMELR removes {printed} errors under MLLR. As in its figure, the published SMELR is "
        "not interpolated here.",
    )
    groups, caption = _groups(experiment), "Matsuda et al., Figure 1: word accuracy on eval, in percent."
    with report.figure("figure-1", caption=caption) as figure:
        for axes, (label, names) in zip(
            figure.subplots(1, len(groups), squeeze=False)[0], groups.items(), strict=True
        ):
            for name, line in systems.items():
                axes.plot(SECONDS, [100 - runs.wer_of(names) for runs in line], label=name)
            axes.axhline(100 - unadapted.wer_of(names), color=COLOURS[-1], linestyle=":", label="SI")
            axes.set(title=f"{label} ({len(names)})", xlabel="enrolment, s", ylabel="word accuracy, %")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    groups = {"all": list(experiment.test().by_speaker())} | groups
    report.table(
        "figure-1",
        ["System", *(Column(f"{label}, {each} s", best="max") for label in groups for each in SECONDS)],
        [
            [name, *(100 - runs.wer_of(names) for names in groups.values() for runs in line)]
            for name, line in ({"SI": [unadapted] * len(SECONDS)} | systems).items()
        ],
        caption=caption,
    )
    return [
        verdict
        for seconds, start, smelr, mllr, our_start, ours in zip(SECONDS, *systems.values(), strict=True)
        for verdict in (
            beats(f"SMELR beats MLLR at {seconds} s", smelr, {"start": start}),
            beats("The same with both tuned", ours, {"mllr": mllr, "start": our_start}),
        )
    ]


def _posteriors(report: Report, trials: Trials) -> list[Verdict]:
    experiment, trained = trials.experiment, trials.trained
    draw, start = experiment.draws("eval", SECONDS[1])[0], trials.method("smelr", PUBLISHED).start_options
    systems: dict[str, Callable[[], dict[str, Profile]]] = {
        "SI": dict,
        "start, as published": lambda: experiment.enrol(trained, draw, "mllr", start).profiles,
        **{
            f"smelr, {name}": partial(trials.descended, draw, "smelr", each)
            for name, each in SETTINGS.items()
        },
    }

    def shares(name: str) -> list[float]:
        counts, _ = np.histogram(
            frame_posteriors(trained.model, experiment.task.grammar, draw, systems[name]()), BINS, (0, 1)
        )
        return list(100 * counts / max(counts.sum(), 1))

    inputs = ["frame posteriors", trained.digest, draw, experiment.task.grammar, BINS]
    histograms = {name: experiment.store.get([*inputs, name], partial(shares, name)) for name in systems}
    report.section(
        "Frame posteriors",
        f"These are of the first draw of {SECONDS[1]} s. It is the speech that was adapted on, so they "
        "do not show how well a gain carries over.",
    )
    caption = "Matsuda et al., Figure 2: the posterior of the right word over the enrolment's frames."
    with report.figure("figure-2", caption=caption) as figure:
        axes, width = figure.subplots(), 1 / BINS / (len(histograms) + 1)
        for number, (name, values) in enumerate(histograms.items(), start=1):
            axes.bar(np.arange(BINS) / BINS + number * width, values, width, label=name, log=True)
        axes.set(xlabel="posterior", ylabel="frames, %")
        axes.legend(loc="upper center", ncols=len(histograms))
    rows: list[list[Value]] = [[name, sum(values[: BINS // 10])] for name, values in histograms.items()]
    caption = "The frames whose right word has a posterior below the paper's τ of 0.1."
    report.table("figure-2", ["System", Column("Frames, %", best="min")], rows, caption=caption)
    return []


def _interpolation(report: Report, trials: Trials) -> list[Verdict]:
    ways: list[tuple[str, Toward]] = [
        ("as published", "unadapted"),
        ("tuned", "unadapted"),
        ("tuned", "shifted"),
    ]
    sweeps = {
        (name, toward, seconds): [
            trials.run(seconds, "smelr", SETTINGS[name], each, toward) for each in WEIGHTS
        ]
        for name, toward in ways
        for seconds in SECONDS
    }
    report.section(
        "Interpolation",
        "A weight of 1 is SMELR alone. The paper's best weights are 0.6, 0.7 and 1 for its three amounts, "
        "and the first two remove 2.6 to 4.7% of SMELR's errors. It interpolates toward the unadapted means, "
        "which also undoes part of the shift to the speaker's channel. Ours goes toward the means after that "
        "shift.",
    )
    groups = _groups(trials.experiment)
    caption = (
        "Matsuda et al., Figure 3: SMELR's word accuracy on eval by the interpolation weight, in percent."
    )
    with report.figure("figure-3", caption=f"{caption} As published.") as figure:
        for axes, (label, names) in zip(
            figure.subplots(1, len(groups), squeeze=False)[0], groups.items(), strict=True
        ):
            for seconds in SECONDS:
                line = [trials.unadapted(), *sweeps[*ways[0], seconds]]
                axes.plot([0, *WEIGHTS], [100 - runs.wer_of(names) for runs in line], label=f"{seconds} s")
            axes.set(
                title=f"{label} ({len(names)})",
                xlabel="weight of the adapted model",
                ylabel="word accuracy, %",
            )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    report.table(
        "figure-3",
        ["Settings", "Toward", "Enrolment", *(f"w = {weight:g}" for weight in WEIGHTS)],
        [
            [name, toward, f"{seconds} s", *(runs.accuracy for runs in line)]
            for (name, toward, seconds), line in sweeps.items()
        ],
        caption=caption,
    )
    return [
        beats(f"Interpolation at {WEIGHTS[0]} helps at {seconds} s", line[0], {"no interpolation": line[-1]})
        for seconds in SECONDS
        for line in [sweeps[*ways[0], seconds]]
    ]


def _mcelr(report: Report, trials: Trials) -> list[Verdict]:
    seconds = SECONDS[1]
    report.section(
        "MCELR", "The paper describes MCELR, and has no results for it. It takes SMELR's settings."
    )
    report.table(
        "mcelr",
        ["Method", *(Column(name.capitalize(), best="max") for name in SETTINGS)],
        [
            [method, *(trials.run(seconds, method, options).accuracy for options in SETTINGS.values())]
            for method in ("smelr", "mcelr")
        ],
        caption=f"Word accuracy on eval at {seconds} s, in percent, with interpolation.",
    )
    return []
