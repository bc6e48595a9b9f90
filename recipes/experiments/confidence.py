"""How well the confidences tell right words from wrong ones."""

from collections.abc import Mapping

import numpy as np

from recipes.experiments.results import Result
from recipes.reports import COLOURS, Column, Report
from voicefit.toolkit.language import tokenize
from voicefit.toolkit.methods import Flags, Floats

EDGES = (0.2, 0.4, 0.6, 0.8, 0.9, 0.99)
FEWEST_WORDS = 10


def judged(result: Result) -> tuple[Floats, Flags]:
    """The confidence of each recognised word, and whether the scorer found it right."""
    confidences, right = [], []
    for id, alignment in result.score.alignments.items():
        confidences += [value for word, value in result.confidences[id] for _ in tokenize(word)]
        right += [said == heard for said, heard in alignment if heard is not None]
    return np.array(confidences), np.array(right, bool)


def roc(confidences: Floats, right: Flags) -> tuple[Floats, Floats]:
    """The shares of the wrong and of the right words that are accepted, as the threshold falls."""
    thresholds = np.append(np.inf, np.unique(confidences)[::-1])

    def accepted(values: Floats) -> Floats:
        return 1 - np.searchsorted(np.sort(values), thresholds) / max(len(values), 1)

    return accepted(confidences[~right]), accepted(confidences[right])


def area(confidences: Floats, right: Flags) -> float | None:
    """Under the ROC curve. None unless there are words of both kinds."""
    false, true = roc(confidences, right)
    return float(np.trapezoid(true, false)) if 0 < right.sum() < len(right) else None


def calibration_error(confidences: Floats, right: Flags) -> float:
    """The expected calibration error: how far confidence is from accuracy, in ten equal bands of it."""
    band = np.minimum((confidences * 10).astype(int), 9)
    return float(np.abs(np.bincount(band, confidences - right)).sum() / max(len(right), 1))


def section(report: Report, results: Mapping[str, Result]) -> None:
    """Add a table and a figure of how well each system's confidences tell right words from wrong."""
    words = {name: judged(result) for name, result in results.items()}
    report.section(
        "Confidence",
        "The area under the ROC curve is the chance that a right word has a higher confidence than a wrong "
        "one: 0.5 is guessing. A deleted word has no confidence, and is not counted.",
    )
    report.table(
        "confidence",
        [
            "Model",
            "Words",
            "Wrong",
            Column("Area under ROC", format=".3f"),
            Column("Calibration error", format=".3f"),
            *(Column(f"Mean when {kind}", format=".3f") for kind in ("right", "wrong")),
        ],
        [
            [
                name,
                len(right),
                int((~right).sum()),
                area(values, right),
                calibration_error(values, right),
                *(values[kind].mean() if kind.any() else None for kind in (right, ~right)),
            ]
            for name, (values, right) in words.items()
        ],
        caption="The confidences of the words recognised in eval, unadapted.",
    )
    caption = (
        f"The ROC curve, and how often words are right in each band of confidence that has {FEWEST_WORDS} "
        "or more."
    )
    with report.figure("confidence", caption=caption, height=3.8) as figure:
        left, calibration = figure.subplots(1, 2)
        for name, (values, right) in words.items():
            left.plot(*roc(values, right), marker="", label=name)
            band = np.digitize(values, EDGES)
            bands = [band == each for each in np.flatnonzero(np.bincount(band) >= FEWEST_WORDS)]
            calibration.plot(
                [values[each].mean() for each in bands], [right[each].mean() for each in bands], label=name
            )
        left.set(title="ROC", xlabel="wrong words accepted", ylabel="right words accepted")
        calibration.set(title="Calibration", xlabel="mean confidence", ylabel="share that are right")
        for axes in (left, calibration):
            axes.plot([0, 1], [0, 1], color=COLOURS[-1], linestyle=":", marker="")
            axes.legend(loc="lower right")
