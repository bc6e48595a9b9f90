"""The thesis's tables: the methods side by side, the solvers, and separate against joint classes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from recipes.experiments.experiment import Options
from recipes.experiments.rapid import exhibits, significance
from recipes.experiments.rapid.systems import NO_WARPS, SI, Comparison
from recipes.experiments.verdicts import Verdict, beats, level, no_better
from recipes.reports import Column, Report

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


class Variant(NamedTuple):
    """A row of one of the thesis's tables."""

    method: str
    changes: Options
    """What sets this row apart, both as published and as tuned."""
    theirs: Options
    """What else the thesis sets for it."""
    printed: Sequence[float]


def mixtures(report: Report, usual: Comparison) -> list[Verdict]:
    """Add Tables 5.3 and C.1, and judge their claims."""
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


def one_gaussian(report: Report, usual: Comparison) -> list[Verdict]:
    """Add Table 5.4, and judge its claims."""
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


def solver(report: Report, usual: Comparison) -> list[Verdict]:
    """Add Table 5.1, and judge its claim."""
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


def classes(report: Report, usual: Comparison) -> list[Verdict]:
    """Add Table 5.2, and judge its claims."""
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
