"""`voicefit recipe eigenspace`: the tables and figures of Hsiao's thesis."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recipes.experiments import verdicts
from recipes.experiments.experiment import Experiment, Options, describe
from recipes.experiments.rapid import exhibits, significance
from recipes.experiments.rapid.systems import NO_WARPS, SI, Comparison, spelled
from recipes.experiments.verdicts import Verdict, beats, level, no_better
from recipes.reports import COLOURS, MARKERS, Column, Report
from recipes.reports.tables import Value
from voicefit.toolkit.methods import Floats, speaker_coordinates

SECONDS = (5, 10)
ONE_GAUSSIAN: Options = {**NO_WARPS, "gaussians": 1}
TWO_CLASSES = 3
"""The thesis does not say where silence lies among its two classes. Here it is a third."""

# The thesis's word accuracies at 5 and 10 s. HTK's MLLR did not run on 5 s.
TABLE_5_3 = {
    SI: (78.27, 78.27),
    "mllr-diag": (None, 78.90),
    "mllr": (None, 82.10),
    "emllr": (79.97, 80.11),
    "ekev": (77.01, 78.63),
    "kemllr": (80.75, 82.03),
}
TABLE_5_4 = {
    SI: (67.02, 67.02),
    "mllr-diag": (None, 68.48),
    "mllr": (None, 73.58),
    "ev": (67.26, 67.38),
    "emllr": (67.33, 70.52),
    "ekev": (72.42, 70.96),
    "kemllr": (68.69, 72.25),
}
TABLE_5_1 = {"bfgs": (79.37, 79.89), "linear": (79.39, 79.89)}
TABLE_5_2 = {  # by method, whether its classes are joint, and its eigenmatrices
    ("emllr", False, 75): (79.89, 79.93),
    ("emllr", True, 75): (78.79, 78.19),
    ("kemllr", False, 50): (79.96, 81.79),
    ("kemllr", True, 75): (79.61, 81.35),
}
BETAS, WIDTHS = (0.0001, 0.001, 0.01, 0.1), (5, 2, 1, 0.5)


class Variant(NamedTuple):
    """A row of one of the thesis's tables."""

    method: str
    changes: Options
    """What sets this row apart, both as published and as tuned."""
    theirs: Options
    """What else the thesis sets for it."""
    printed: Sequence[float]


class Sweep(NamedTuple):
    """One of the thesis's figures of accuracy against the number of eigenvectors."""

    figure: str
    method: str
    training: Options | None
    eigenvectors: Sequence[int]
    classes: Mapping[str, Options]


_ONE: Mapping[str, Options] = {"": {}}
_BOTH: Mapping[str, Options] = {", one class": {}, ", two classes": {"classes": TWO_CLASSES}}
SWEEPS = (
    Sweep("3.4", "ev", ONE_GAUSSIAN, (1, 5, 20), _ONE),
    Sweep("3.5", "emllr", ONE_GAUSSIAN, (25, 50, 109), _ONE),
    Sweep("3.6", "ekev", ONE_GAUSSIAN, (3, 7, 10), _ONE),
    Sweep("5.2", "emllr", None, (25, 50, 109), _BOTH),
    Sweep("5.3", "kemllr", None, (25, 50, 109), _BOTH),
    Sweep("5.4", "ekev", None, (3, 7, 10), _ONE),
    Sweep("5.5", "kemllr", ONE_GAUSSIAN, (25, 50, 109), _ONE),
)


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1) -> Path:
    """Write the report, and return its page."""
    sections = {
        "mixtures": _mixtures,
        "one-gaussian": _one_gaussian,
        "solver": _solver,
        "classes": _classes,
        "kernel": _kernel,
        "sweeps": _sweeps,
        "speakers": _training_speakers,
    }
    chosen, usual = experiment.choose(sections, parts, every), Comparison(experiment)
    report = experiment.report("Kernel eigenspace adaptation", settings={"preset": usual.preset})
    report.section(
        "Protocol",
        f"The speaker-independent (SI) models are trained on {describe(experiment.training)}, so they have "
        "at most one eigenvector fewer than that many speakers; a larger number means all of them. The "
        f"thesis has 109 speakers. The test set, eval, is {describe(experiment.test())}, each enrolled on "
        "about 5 or 10 s of other, transcribed speech.",
        "As published means with the thesis's settings (--set published=true). Tuned means with our "
        "defaults, which add a prior on the weights, and a few options chosen on dev.",
    )
    verdicts.section(report, [verdict for part in chosen for verdict in part(report, usual)])
    return experiment.write(report)


def _mixtures(report: Report, usual: Comparison) -> list[Verdict]:
    names = ["shift", *(name for name in TABLE_5_3 if name != SI)]
    unadapted, results = usual.unadapted(), usual.both(names, SECONDS)
    report.section("Mixtures of Gaussians")
    caption = "Hsiao, Table 5.3, which takes in Tables 3.4 and 3.5."
    exhibits.accuracy(report, "table-5.3", unadapted, results, TABLE_5_3, caption=caption)
    short, long = ({name: usual.published(name, seconds) for name in names[1:]} for seconds in SECONDS)
    systems = {SI: unadapted} | {name: short[name] for name in ("ekev", "emllr", "kemllr")}
    significance.table(report, "table-c.1", systems, caption="Hsiao, Table C.1: as published, at 5 s.")
    return [
        beats("KEMLLR beats EMLLR at 5 s", short["kemllr"], {"emllr": short["emllr"]}),
        beats("KEMLLR beats EMLLR at 10 s", long["kemllr"], {"emllr": long["emllr"]}),
        beats("With mixtures, KEMLLR beats eKEV at 5 s", short["kemllr"], {"ekev": short["ekev"]}),
        beats("With mixtures, KEMLLR beats eKEV at 10 s", long["kemllr"], {"ekev": long["ekev"]}),
        beats("KEMLLR beats MLLR at 5 s", short["kemllr"], {"mllr": short["mllr"]}),
        level("KEMLLR matches MLLR at 10 s", long["kemllr"], "mllr", long["mllr"]),
        beats("Full MLLR beats diagonal at 10 s", long["mllr"], {"mllr-diag": long["mllr-diag"]}),
    ]


def _one_gaussian(report: Report, usual: Comparison) -> list[Verdict]:
    single, names = Comparison(usual.experiment, ONE_GAUSSIAN), [name for name in TABLE_5_4 if name != SI]
    report.section("One Gaussian a state", "The tuned settings are those chosen with mixtures.")
    results, caption = single.both(["shift", *names], SECONDS), "Hsiao, Table 5.4, with Tables 3.1 to 3.3."
    exhibits.accuracy(report, "table-5.4", single.unadapted(), results, TABLE_5_4, caption=caption)
    short, long = ({name: single.published(name, seconds) for name in names} for seconds in SECONDS)
    return [
        no_better("With one Gaussian, EV gains little from 5 to 10 s", long["ev"], "ev at 5 s", short["ev"]),
        beats("With one Gaussian, eKEV is best at 5 s", short.pop("ekev"), short),
        beats("With one Gaussian, full MLLR is best at 10 s", long.pop("mllr"), long),
    ]


def _variants(
    report: Report, name: str, usual: Comparison, rows: Mapping[str, Variant], *, caption: str
) -> None:
    """Add a table of variants, each as published and as tuned, beside the thesis's figures."""
    groups = ("Paper", "As published", "Ours, tuned")
    report.table(
        name,
        ["System", *(Column(f"{group}, {each} s", best="max") for group in groups for each in SECONDS)],
        [
            [
                label,
                *printed,
                *(usual.published(method, each, **changes, **theirs).accuracy for each in SECONDS),
                *(usual.tuned(method, each, **changes).accuracy for each in SECONDS),
            ]
            for label, (method, changes, theirs, printed) in rows.items()
        ],
        caption=f"{caption} Word accuracy on eval, in percent. The paper's figures are for RM1.",
    )


def _solver(report: Report, usual: Comparison) -> list[Verdict]:
    report.section(
        "Quasi-Newton search against the linear solution",
        "EMLLR's weights can be solved for, so it tests the search that KEMLLR depends on.",
    )
    theirs = {"eigenvectors": 50}
    rows = {
        solver: Variant("emllr", {"solver": solver}, theirs, printed) for solver, printed in TABLE_5_1.items()
    }
    _variants(report, "table-5.1", usual, rows, caption="Hsiao, Table 5.1.")
    return [
        level(
            f"BFGS is level with the linear solution at {seconds} s",
            usual.published("emllr", seconds, solver="bfgs", **theirs),
            "linear",
            usual.published("emllr", seconds, solver="linear", **theirs),
        )
        for seconds in SECONDS
    ]


def _classes(report: Report, usual: Comparison) -> list[Verdict]:
    report.section(
        "Separate and joint regression classes",
        "Joint classes share their weights, and separate ones have their own. As published there are two "
        "classes of speech, and silence; as tuned, three and silence.",
    )
    rows = {
        f"{method}, {'joint' if joint else 'separate'}": Variant(
            method,
            {"joint": joint},
            {"classes": TWO_CLASSES, "eigenvectors": count},
            printed,
        )
        for (method, joint, count), printed in TABLE_5_2.items()
    }
    _variants(report, "table-5.2", usual, rows, caption="Hsiao, Table 5.2.")
    found = []
    for seconds in SECONDS:
        runs = {
            label: usual.published(method, seconds, **changes, **theirs)
            for label, (method, changes, theirs, _) in rows.items()
        }
        for method in ("emllr", "kemllr"):
            claim, joint = (
                f"{method.upper()} is better with separate classes at {seconds} s",
                f"{method}, joint",
            )
            found.append(beats(claim, runs[f"{method}, separate"], {joint: runs[joint]}))
    return found


def departure(usual: Comparison, kernel: Options, linear: Options) -> float:
    """How far KEMLLR's offsets of the means lie from EMLLR's, in percent of the latter's size."""
    draw, acoustic = usual.experiment.draws("dev", SECONDS[-1])[0], usual.model.model.acoustic

    def offsets(method: str, options: Options) -> Floats:
        profiles = usual.experiment.enrol(usual.model, draw, method, options).profiles.values()
        means = np.array([acoustic.means if each.means is None else each.means for each in profiles])
        return (means - acoustic.means) / np.sqrt(acoustic.variances)

    curved, flat = offsets("kemllr", kernel), offsets("emllr", linear)
    return float(100 * np.linalg.norm(curved - flat) / np.linalg.norm(flat))


def _kernel(report: Report, usual: Comparison) -> list[Verdict]:
    published: Options = {"published": True, "eigenvectors": 50, "correlation": False}
    families: list[tuple[str, Options, list[Options]]] = [
        ("as published", published, [{"beta": beta} for beta in BETAS]),
        ("our defaults", {}, [{"kernel_width": width} for width in WIDTHS]),
    ]
    rows: list[list[Value]] = []
    for label, shared, kernels in families:
        searched = {**shared, "solver": "bfgs"}
        linear = usual.experiment.enrolled(usual.model, "dev", SECONDS[-1], "emllr", searched)
        rows.append([label, "linear (emllr)", linear.accuracy, None])
        for kernel in kernels:
            options = {**shared, **kernel}
            runs = usual.experiment.enrolled(usual.model, "dev", SECONDS[-1], "kemllr", options)
            rows.append([label, spelled(kernel), runs.accuracy, departure(usual, options, searched)])
    report.section(
        "What the kernel adds",
        "A Gaussian kernel that is wide beside the distances between the training speakers is nearly linear, "
        "and KEMLLR is then EMLLR. For the kernel to matter it must be about as narrow as those distances. "
        "For it then to help, the speakers must lie along a curve or in clusters, closely enough that a new "
        "one has near neighbours.",
    )
    report.table(
        "figure-5.1",
        ["Settings", "Kernel", Column("Accuracy, %", best="max"), Column("Departure, %", format=".1f")],
        rows,
        caption=(
            "Hsiao, Figure 5.1, which peaks at β = 0.001: KEMLLR's word accuracy on dev at 10 s. The "
            "departure is the distance of its offsets of the means from those of EMLLR with the same "
            "settings and search, as a share of their size. A width is a multiple of the typical distance "
            "between two training speakers."
        ),
    )
    return []


def _sweeps(report: Report, usual: Comparison) -> list[Verdict]:
    report.section("The number of eigenvectors", "The thesis gives these as plots, without their figures.")
    for sweep in SWEEPS:
        on, name = Comparison(usual.experiment, sweep.training), f"figure-{sweep.figure}"
        lines = {
            (f"{seconds} s{label}", seconds): [
                on.published(sweep.method, seconds, eigenvectors=count, **classes).accuracy
                for count in sweep.eigenvectors
            ]
            for label, classes in sweep.classes.items()
            for seconds in SECONDS
        }
        caption = (
            f"Hsiao, Figure {sweep.figure}: word accuracy on eval of {sweep.method} as published, with "
            f"{'one Gaussian a state' if sweep.training else 'mixtures'}, by the most eigenvectors."
        )
        with report.figure(name, caption=caption, height=2.6) as figure:
            axes = figure.subplots()
            axes.axhline(on.unadapted().accuracy, color=COLOURS[-1], linestyle=":", label=SI)
            for (label, _), line in lines.items():
                axes.plot(sweep.eigenvectors, line, label=label)
            axes.set(xlabel="most eigenvectors", xticks=sweep.eigenvectors, ylabel="word accuracy, %")
            figure.legend(loc="outside right upper")
        rows: list[list[Value]] = [
            [label, *line, on.tuned(sweep.method, seconds).accuracy]
            for (label, seconds), line in lines.items()
        ]
        report.table(name, ["Enrolment", *map(str, sweep.eigenvectors), "Ours, tuned"], rows, caption=caption)
    return []


def _training_speakers(report: Report, usual: Comparison) -> list[Verdict]:
    model, sexes = usual.model.model, usual.experiment.task.sexes()
    points = speaker_coordinates(model.acoustic)
    report.section("The training speakers")
    caption = (
        "In place of Hsiao's Figures 5.6 to 5.25, which are of TIDIGITS: the training speakers on the first "
        "two eigenvoices, which were found without knowing their sex."
    )
    with report.figure("training-speakers", caption=caption, height=4.2) as figure:
        axes = figure.subplots()
        groups = {"f": "female", "m": "male", None: "not given"}
        for (sex, label), colour, marker in zip(groups.items(), COLOURS, MARKERS, strict=False):
            own = points[[sexes.get(speaker) == sex for speaker in model.speakers]]
            if len(own):
                axes.scatter(*own.T, color=colour, marker=marker, label=f"{label} ({len(own)})")
        first, second = (f"{share:.0%} of the variance" for share in (points**2).sum(axis=0))
        axes.set(xlabel=f"first eigenvoice, {first}", ylabel=f"second, {second}")
        axes.grid(False)
        figure.legend(loc="outside right upper")
    return []
