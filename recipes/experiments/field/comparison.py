"""Word errors in every condition: beside `english-1` and PocketSphinx, as noise rises, and model by model."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from recipes.corpora.conditions import NOISE_DECIBELS, Condition
from recipes.experiments.field.sphinx_tuning import tuned_for
from recipes.experiments.field.study import Decoded, Study
from recipes.experiments.field.systems import System, released
from recipes.experiments.results import reduction
from recipes.reports import COLOURS, MARKERS, Column, Report
from voicefit import compare

NOISE_LEVELS = (20, 15, 10, 5, 0)
NOISE_EVERY = 3
SPHINX_EVERY = {"crowd": 4, "accents": 2, "children": 2, "commands": 1}
SPHINX_EVERY_AUDIOBOOKS = 12
"""PocketSphinx is slow, so all systems meet it on every Nth utterance."""

DecodedByCondition = Mapping[str, Decoded]
"""One test set, by the name of each system that decoded it."""


def conditions(study: Study, report: Report) -> None:
    """The part `conditions`."""
    results = {name: _ours(study, study.condition(name)) for name in study.names}
    report.section("Every condition")
    _against(study, report, "conditions", results, released().name)


def beside_sphinx(study: Study, report: Report) -> None:
    """The part `sphinx`."""
    results = {}
    for name in study.names:
        sample = study.condition(name, every=SPHINX_EVERY.get(name, SPHINX_EVERY_AUDIOBOOKS))
        results[name] = {
            "PocketSphinx": study.decode_with_sphinx(sample, tuned_for(name)),
            **_ours(study, sample),
        }
    report.section(
        "Beside PocketSphinx",
        "PocketSphinx has its own model, our grammar and pronunciations, and settings that were tuned on dev "
        "for each kind of speech. It is slow, so every system here decodes the same fixed sample of each "
        "condition. It is not enrolled, since its package can apply an MLLR transform but not estimate one.",
    )
    _against(study, report, "sphinx", results, "PocketSphinx")


def noise(study: Study, report: Report) -> None:
    """The part `noise`."""
    names = {"none": "clean"} | {f"{level} dB": _noise_at(level) for level in NOISE_LEVELS}
    results = {label: _ours(study, study.condition(name, every=NOISE_EVERY)) for label, name in names.items()}
    systems = list(results["none"])
    caption = f"Word errors, %, on {results['none'][systems[0]].score.words:,} words, as the noise rises."
    report.section("Noise", "Each speaker enrols in the same kind and level of noise as they are tested in.")
    report.table(
        "noise",
        ["Signal to noise", *(Column(name, format=".1f") for name in systems)],
        [(label, *(each.wer for each in heard.values())) for label, heard in results.items()],
        caption=caption,
    )
    with report.figure("noise", caption=caption) as figure:
        axes = figure.subplots()
        for number, name in enumerate(systems):
            pair, enrolled = divmod(number, 2)
            colour, marker = COLOURS[pair % len(COLOURS)], MARKERS[pair % len(MARKERS)]
            rates = [heard[name].wer for heard in results.values()]
            axes.plot(
                list(results),
                rates,
                label=name,
                linestyle="--" if enrolled else "-",
                color=colour,
                marker=marker,
            )
        axes.set(xlabel="signal to noise", ylabel="word errors, %", ylim=(0, None))
        axes.legend()


def techniques(study: Study, report: Report) -> None:
    """The part `techniques`: a row for each model, so that neighbours show what one change is worth."""
    rows = []
    for system in study.systems:
        results = [study.decode(system, study.condition(name)) for name in study.names]
        rows.append((system.name, [each.wer for each in results], sum(each.seconds for each in results)))
    report.section("What each technique is worth")
    report.table(
        "techniques",
        [
            "Model",
            *(Column(name, format=".1f", best="min") for name in study.names),
            Column("Errors removed, %", format=".0f"),
            Column("CPU s", format=".0f"),
        ],
        [
            (name, *rates, mean_reduction(rows[number - 1][1], rates) if number else None, seconds)
            for number, (name, rates, seconds) in enumerate(rows)
        ],
        caption=f"Word errors on {study.split}, %, unadapted. "
        "The errors removed are those of the row above, as the mean over the conditions.",
    )


def mean_reduction(before: Sequence[float], after: Sequence[float]) -> float | None:
    """The mean share of errors removed, in percent, over the pairs that had any to remove."""
    shares = [share for share in map(reduction, before, after) if share is not None]
    return fmean(shares) if shares else None


def p_value(first: Decoded, second: Decoded) -> float:
    """How likely so large a difference is by chance, by the matched-pairs test."""
    return compare(first.score, second.score)["matched_pairs"].p_value


def _noise_at(decibels: int) -> str:
    return "noise" if decibels == NOISE_DECIBELS else f"noise-{decibels}"


def _newer(study: Study) -> list[System]:
    return [system for system in study.systems if system.name != released().name]


def _ours(study: Study, condition: Condition) -> dict[str, Decoded]:
    heard = {}
    for system in (released(), *_newer(study)):
        heard[system.name] = study.decode(system, condition)
        heard[f"{system.name}, enrolled"] = study.decode(system, condition, enrolment=condition.short)
    return heard


def _against(
    study: Study, report: Report, name: str, results: Mapping[str, DecodedByCondition], baseline: str
) -> None:
    """A table and a bar chart of all systems, with the share of the baseline's errors that ours remove."""
    systems, newer = list(next(iter(results.values()))), [system.name for system in _newer(study)]
    columns = [Column("Condition"), Column("Words", format=",d"), *(Column(s, format=".1f") for s in systems)]
    for system in newer:
        columns += [Column(f"Removed by {system}, %", format=".0f"), Column("p", format=".3f")]
    rows = []
    for condition, heard in results.items():
        row: list[str | float | None] = [condition, heard[baseline].score.words]
        row += [heard[system].wer for system in systems]
        for system in newer:
            row += [
                reduction(heard[baseline].wer, heard[system].wer),
                p_value(heard[baseline], heard[system]),
            ]
        rows.append(row)
    caption = f"Word errors on {study.split}, %. Enrolment is short, and in the same condition."
    removed = f" The errors removed are those of {baseline}, without enrolment." if newer else ""
    report.table(name, columns, rows, caption=caption + removed)

    with report.figure(name, caption=caption) as figure:
        axes, width = figure.subplots(), 0.84 / len(systems)
        ours = [system for system in systems if system != "PocketSphinx"]
        for number, system in enumerate(systems):
            pair, enrolled = divmod(ours.index(system), 2) if system in ours else (-1, 0)
            places = np.arange(len(results)) + (number - (len(systems) - 1) / 2) * width
            rates = [heard[system].wer for heard in results.values()]
            colour = COLOURS[pair % len(COLOURS)]
            bars = axes.bar(places, rates, width, label=system, color=colour, alpha=0.5 if enrolled else 1)
            axes.bar_label(bars, fmt="%.0f", fontsize=6)
        axes.set_xticks(range(len(results)), list(results))
        axes.set_ylabel("word errors, %")
        figure.legend(loc="outside upper center", ncols=min(5, len(systems)))
