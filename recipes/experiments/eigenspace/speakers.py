"""A plot of the training speakers on the first two eigenvoices."""

from recipes.experiments.rapid.systems import Comparison
from recipes.experiments.verdicts import Verdict
from recipes.reports import COLOURS, MARKERS, Report
from voicefit.toolkit.methods import speaker_coordinates


def section(report: Report, usual: Comparison) -> list[Verdict]:
    """Add the plot, with women and men marked."""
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
