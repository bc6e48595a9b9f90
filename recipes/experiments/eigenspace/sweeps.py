"""Accuracy against the number of eigenvectors: the thesis's Figures 3.4 to 3.6 and 5.2 to 5.5."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from recipes.experiments.eigenspace.tables import ONE_GAUSSIAN, SECONDS, TWO_CLASSES
from recipes.experiments.experiment import BY_THIRDS, Options
from recipes.experiments.rapid.systems import SI, Comparison
from recipes.experiments.verdicts import Verdict
from recipes.reports import COLOURS, Report
from recipes.reports.tables import Value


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


def section(report: Report, usual: Comparison) -> list[Verdict]:
    """Add each sweep as a figure and a table."""
    report.section(
        "The number of eigenvectors", "The thesis gives these as plots, without their figures.", BY_THIRDS
    )
    with usual.experiment.by_thirds():
        for sweep in SWEEPS:
            _exhibit(report, sweep, Comparison(usual.experiment, sweep.training))
    return []


def _exhibit(report: Report, sweep: Sweep, on: Comparison) -> None:
    name = f"figure-{sweep.figure}"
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
        [label, *line, on.tuned(sweep.method, seconds).accuracy] for (label, seconds), line in lines.items()
    ]
    report.table(name, ["Enrolment", *map(str, sweep.eigenvectors), "Ours, tuned"], rows, caption=caption)
