"""The four tests of Hsiao's thesis, for every pair of systems."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from recipes.corpora.task import write_text
from recipes.experiments.results import Runs
from recipes.reports import Column, Report
from recipes.reports.tables import Table
from voicefit import compare
from voicefit.toolkit.methods import Significance

LETTERS = {"matched_pairs": "P", "sign": "S", "wilcoxon": "W", "mcnemar": "M"}


def section(report: Report, results: Mapping[int, Mapping[str, Runs]], folder: Path) -> None:
    """Add a matrix of the tests for each length of enrolment, and write every p-value under `folder`."""
    report.section(
        "Significance",
        "Between the tuned systems. The tests are matched pairs of segments (P), the sign (S) and "
        "Wilcoxon (W) tests over speakers, and McNemar's test over sentences (M). All are two-sided at the "
        "5% level, with no correction for the number of pairs. Errors are averaged over the draws first, so "
        "a sentence counts once. Every p-value is in tables/significance.csv.",
    )
    rows: list[list[str | float]] = []
    for seconds, systems in results.items():
        names = sorted(systems, key=lambda name: systems[name].wer)
        pairs = {
            (one, other): compare(systems[one].scores, systems[other].scores)
            for one, other in combinations(names, 2)
        }
        rows += [
            [seconds, *pair, *(tests[test].p_value for test in LETTERS)] for pair, tests in pairs.items()
        ]
        _matrix(report, seconds, names, pairs)
    columns: list[Column | str] = [
        "seconds",
        "first",
        "second",
        *(Column(test, format=".3g") for test in LETTERS),
    ]
    write_text(folder / "tables" / "significance.csv", Table(columns, rows, "").csv())


def table(report: Report, name: str, systems: Mapping[str, Runs], *, caption: str) -> None:
    """Add a table that names the winner of each test for each pair of systems, as NIST's tools do."""
    rows = []
    for one, other in combinations(systems, 2):
        tests, winners = compare(systems[one].scores, systems[other].scores), {"first": one, "second": other}
        rows.append(
            [f"{one} and {other}", *(winners.get(tests[test].better or "", "same") for test in LETTERS)]
        )
    titles = ["Systems", "Matched pairs", "Sign", "Wilcoxon", "McNemar"]
    report.table(name, titles, rows, caption=f"{caption} The better system by each test, at the 5% level.")


def _matrix(
    report: Report,
    seconds: int,
    names: list[str],
    pairs: Mapping[tuple[str, str], Mapping[str, Significance]],
) -> None:
    caption = (
        f"At {seconds} s: the tests by which the row's system is better than the column's. The best comes "
        "first."
    )
    with report.figure(f"significance-{seconds}", caption=caption, height=4.4) as figure:
        axes, passed = figure.subplots(), np.zeros((len(names), len(names)))
        for (one, other), tests in pairs.items():
            for side, winner, loser in (("first", one, other), ("second", other, one)):
                letters = "".join(letter for test, letter in LETTERS.items() if tests[test].better == side)
                row, column = names.index(winner), names.index(loser)
                passed[row, column] = len(letters)
                axes.text(column + 0.5, row + 0.5, letters, ha="center", va="center", size=5.5)
        axes.pcolormesh(passed, cmap="Blues", vmin=0, vmax=9, edgecolors="white")
        middles = np.arange(len(names)) + 0.5
        axes.set_xticks(middles, names, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(middles, names)
        axes.invert_yaxis()
        axes.grid(False)
