"""The tables and figures of methods against seconds of enrolment."""

from collections.abc import Mapping, Sequence

import numpy as np

from recipes.experiments import verdicts
from recipes.experiments.rapid.systems import OURS, PLAIN, SI, Pair
from recipes.experiments.results import Runs, contrast, reduction
from recipes.reports import COLOURS, Column, Report
from recipes.reports.tables import Value

Results = Mapping[int, Mapping[str, Pair]]
"""By the seconds of enrolment, then by system."""
Printed = Mapping[str, Sequence[float | None]]
"""A paper's own word accuracies by system, one for each length of enrolment."""


def accuracy(
    report: Report, name: str, unadapted: Runs, results: Results, paper: Printed, *, caption: str
) -> None:
    """Add a table of word accuracies: the paper's, ours with its settings, and ours as tuned."""
    lengths = list(results)
    blank: list[Value] = [None] * len(lengths)
    groups = ["Paper"] * bool(paper) + ["As published", "Ours, tuned"]

    def printed(system: str) -> list[Value]:
        return list(paper.get(system, blank)) if paper else []

    rows: list[list[Value]] = [[SI, *printed(SI), *[unadapted.accuracy] * (2 * len(lengths))]]
    for system in results[lengths[0]]:
        pairs = [results[seconds][system] for seconds in lengths]
        published = [pair.published.accuracy if pair.published else None for pair in pairs]
        rows.append([system, *printed(system), *published, *(pair.tuned.accuracy for pair in pairs)])
    columns = [Column(f"{group}, {seconds} s", best="max") for group in groups for seconds in lengths]
    note = " The paper's figures are from its own models of RM1." * bool(paper)
    report.table(
        name, ["Method", *columns], rows, caption=f"{caption} Word accuracy on eval, in percent.{note}"
    )


def gains(report: Report, name: str, unadapted: Runs, results: Results) -> None:
    """Add a table of what each tuned system gains, whom it harms and what it costs."""
    before, (shortest, middle, *_) = unadapted.speakers, results.values()
    report.table(
        name,
        [
            "Method",
            *(Column(f"{seconds} s", format=".1f", best="max") for seconds in results),
            "Speakers harmed",
            "Time, s",
            Column("Profile, kB", format=".0f"),
        ],
        [
            [
                system,
                *(reduction(unadapted.wer, systems[system].tuned.wer) for systems in results.values()),
                sum(rate > before[speaker] + 1e-9 for speaker, rate in pair.tuned.speakers.items()),
                middle[system].tuned.adapt_seconds,
                middle[system].tuned.profile_bytes / 1000,
            ]
            for system, pair in shortest.items()
        ],
        caption=(
            f"The percentage of SI's errors that each tuned method removes; how many of the {len(before)} "
            "speakers it leaves with more errors at the first length; and at the second, the median CPU time "
            "to align and adapt for one speaker, and the size of a profile with its statistics."
        ),
    )


def best_other(systems: Mapping[str, Runs]) -> str:
    """The system with the fewest errors, apart from ours."""
    return min((name for name in systems if name not in (OURS, PLAIN)), key=lambda name: systems[name].wer)


def against_the_best(report: Report, name: str, results: Results) -> None:
    """Add a table of bayes, with and without its head start, against the best tuned system."""
    rows: list[list[Value]] = []
    for seconds, pairs in results.items():
        systems = {system: pair.tuned for system, pair in pairs.items()}
        other = best_other(systems)
        for ours in filter(systems.__contains__, (OURS, PLAIN)):
            runs = systems[ours], systems[other]
            rows.append([f"{seconds} s", ours, other, *verdicts.gain(*runs), *contrast(*runs)])
    report.table(
        name,
        [
            "Enrolment",
            "System",
            "Best other",
            *(Column(title, format="+.2f") for title in ("Gain", "From", "To")),
            Column("Fewer errors, %", format=".1f"),
            Column("p", format=".2g"),
        ],
        rows,
        caption=(
            f"{OURS} against whichever other tuned method did best on eval: the gain in points, its 95% "
            "interval from resampling the speakers, and p by matched pairs."
        ),
    )


def speakers(
    report: Report, unadapted: Runs, systems: Mapping[int, Mapping[str, Runs]], *, caption: str
) -> None:
    """Add a figure of each speaker's accuracy, with a panel for each length of enrolment."""
    before = unadapted.speakers
    order = sorted(before, key=before.__getitem__)
    with report.figure("speakers", caption=caption, height=5.6) as figure:
        places, panels = np.arange(len(order)), figure.subplots(len(systems), sharex=True, sharey=True)
        for axes, (seconds, shown) in zip(panels, systems.items(), strict=True):
            axes.hlines([100 - before[each] for each in order], places - 0.4, places + 0.4, "black", label=SI)
            for (name, runs), shift in zip(shown.items(), np.linspace(-0.3, 0.3, len(shown)), strict=True):
                rates = runs.speakers
                axes.plot(places + shift, [100 - rates[each] for each in order], linestyle="", label=name)
            axes.set(title=f"{seconds} s of enrolment", ylabel="word accuracy, %")
        axes.set_xticks(places, order)
        axes.set_xlabel("speaker")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=8, columnspacing=1)


def curve(report: Report, points: Mapping[float, Mapping[str, Runs]], unadapted: float) -> None:
    """Add a figure and a table of error rates, given by the seconds of enrolment and then by system."""
    names = list(next(iter(points.values())))
    with report.figure(
        "curve", caption="Word error rate on eval against the length of the enrolment.", height=4
    ) as figure:
        axes = figure.subplots()
        axes.axhline(unadapted, color=COLOURS[-1], linestyle=":", label=SI)
        for name in names:
            axes.plot(list(points), [systems[name].wer for systems in points.values()], label=name)
        axes.set(xscale="log", xlabel="enrolment, s", ylabel="word error rate, %")
        figure.legend(loc="outside right upper")
    report.table(
        "curve",
        ["Method", *(Column(f"{seconds:.1f} s", best="min") for seconds in points)],
        [[name, *(systems[name].wer for systems in points.values())] for name in names],
        caption="The same word error rates, in percent.",
    )
