"""What enrolment is worth in each condition, for each speaker, and when the condition then changes."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from recipes.corpora.conditions import SIMULATED
from recipes.experiments.field.comparison import mean_reduction
from recipes.experiments.field.study import Decoded, Study
from recipes.experiments.field.systems import System
from recipes.experiments.results import reduction
from recipes.reports import COLOURS, Column, Report

BASELINE = "basis-fmllr"
PRIOR_FRAMES = (0, 200, 600, 2000)
TUNING_EVERY = 5
TRANSFER_EVERY = 3
HARM = 1.0
"""A speaker whose error rate rises by more points than this was made worse."""


def enrolment(study: Study, report: Report) -> None:
    """The part `enrolment`."""
    for system in study.systems:
        rows = []
        for name in _names(study):
            condition = study.condition(name)
            before = study.decode(system, condition).wer
            short = study.decode(system, condition, enrolment=condition.short).wer
            long = study.decode(system, condition, enrolment=condition.long).wer if condition.long else None
            gain = None if long is None else reduction(before, long)
            rows.append((name, before, short, reduction(before, short), long, gain))
        removed = mean_reduction([row[1] for row in rows], [row[2] for row in rows])
        report.section(f"Enrolment with {system.name}", "Each utterance is decoded alone.")
        report.table(
            f"enrolment-{system.name}",
            [
                "Condition",
                _rate("Unadapted"),
                _rate("Short"),
                _share("Removed"),
                _rate("20 s"),
                _share("Removed"),
            ],
            [*rows, ("mean", None, None, removed, None, None)],
            caption=f"Word errors on {study.split}, %, and the share of them that enrolment removes.",
        )
        _speakers(study, report, system)


def baselines(study: Study, report: Report) -> None:
    """The part `baselines`."""
    for system in study.systems:
        options, rates = {"prior_frames": _best_prior(study, system)}, []
        for name in _names(study):
            condition = study.condition(name)
            ways = (
                study.decode(system, condition, enrolment=condition.short),
                study.decode(system, condition, enrolment=condition.short, method=BASELINE, options=options),
                study.decode(system, condition, adapt="two-pass"),
            )
            rates.append([each.wer for each in ways])
        own, basis, passes = zip(*rates, strict=True)
        report.section(f"Other ways to adapt {system.name}")
        report.table(
            f"baselines-{system.name}",
            [
                "Condition",
                _rate("Short"),
                _rate(BASELINE),
                _share("Fewer"),
                _rate("Two passes"),
                _share("Fewer"),
            ],
            [
                *(
                    (name, ours, first, reduction(first, ours), second, reduction(second, ours))
                    for name, (ours, first, second) in zip(_names(study), rates, strict=True)
                ),
                ("mean", None, None, mean_reduction(basis, own), None, mean_reduction(passes, own)),
            ],
            caption=f"Word errors on {study.split}, %, and how many fewer short enrolment makes. "
            f"{BASELINE} has the same enrolment, and prior_frames={options['prior_frames']}, the best on "
            "dev. Two passes have no enrolment, and adapt to each utterance alone.",
        )


def transfer(study: Study, report: Report) -> None:
    """The part `transfer`. Only the simulated conditions have speakers in common."""
    names = [name for name in study.names if name in SIMULATED] or SIMULATED
    for system in study.systems:
        rows: list[Sequence[str | float]] = []
        for name in names:
            condition = study.condition(name, every=TRANSFER_EVERY)
            enrolments = [None, *(study.condition(source).short for source in names)]
            results = [study.decode(system, condition, enrolment=each) for each in enrolments]
            rows.append((name, results[0].score.words, *(each.wer for each in results)))
        report.section(f"Profiles of {system.name} in another condition")
        report.table(
            f"transfer-{system.name}",
            ["Tested in", Column("Words", format=",d"), _rate("No profile"), *map(_rate, names)],
            rows,
            caption=f"Word errors on {study.split}, %, by the condition of the short enrolment.",
        )


def speaker_rates(before: Decoded, after: Decoded) -> list[tuple[float, float]]:
    """Each speaker's word error rate without and with a profile."""
    return [(own.wer, after.score.speakers[name].wer) for name, own in before.score.speakers.items()]


def _names(study: Study) -> list[str]:
    """`click` is clean speech again, and would count it twice in a mean."""
    return [name for name in study.names if name != "click"] or list(study.names)


def _best_prior(study: Study, system: System) -> int:
    """The prior with which the baseline removes the most errors on dev, as the mean over the conditions."""
    samples = [study.condition(name, every=TUNING_EVERY, split="dev") for name in _names(study)]
    rates = {
        prior: [
            study.decode(
                system, each, enrolment=each.short, method=BASELINE, options={"prior_frames": prior}
            ).wer
            for each in samples
        ]
        for prior in PRIOR_FRAMES[:: 2 if study.experiment.quick else 1]
    }
    usual = [fmean(column) for column in zip(*rates.values(), strict=True)]
    return max(rates, key=lambda prior: mean_reduction(usual, rates[prior]) or 0.0)


def _speakers(study: Study, report: Report, system: System) -> None:
    rates = {}
    for name in _names(study):
        condition = study.condition(name)
        before, after = (study.decode(system, condition, enrolment=each) for each in (None, condition.short))
        rates[name] = speaker_rates(before, after)
    rows = []
    for name, pairs in (rates | {"all": [pair for own in rates.values() for pair in own]}).items():
        better = sum(before - after > HARM for before, after in pairs)
        worse = sum(after - before > HARM for before, after in pairs)
        rows.append((name, len(pairs), better, worse, 100 * worse / len(pairs)))
    report.table(
        f"speakers-{system.name}",
        ["Condition", "Speakers", "Better", "Worse", Column("Worse, %", format=".1f")],
        rows,
        caption="Speakers whose word error rate short enrolment moves by over a point. "
        "A reader of audiobooks counts once in each condition.",
    )
    _plot_speakers(report, f"speakers-{system.name}", rates)


def _plot_speakers(report: Report, name: str, rates: Mapping[str, list[tuple[float, float]]]) -> None:
    columns = min(4, len(rates))
    rows = math.ceil(len(rates) / columns)
    caption = (
        "Every speaker's word errors, %. Below the line, short enrolment helped. Crosses lost over a point."
    )
    with report.figure(name, caption=caption, height=0.4 + 2.1 * rows) as figure:
        for number, (condition, pairs) in enumerate(rates.items(), start=1):
            axes, top = figure.add_subplot(rows, columns, number), 1.05 * max(1.0, *map(max, pairs))
            axes.plot([0, top], [0, top], color="#999999", linewidth=0.8, marker="")
            for harmed, colour, marker in ((False, COLOURS[0], "o"), (True, COLOURS[1], "X")):
                if chosen := [
                    (before, after) for before, after in pairs if (after - before > HARM) == harmed
                ]:
                    across, up = zip(*chosen, strict=True)
                    axes.scatter(across, up, s=18, color=colour, marker=marker, alpha=0.8, clip_on=False)
            axes.set(title=condition, xlim=(0, top), ylim=(0, top), aspect="equal")
        figure.supxlabel("unadapted", fontsize=9)
        figure.supylabel("enrolled", fontsize=9)


def _rate(title: str) -> Column:
    return Column(title, format=".1f")


def _share(title: str) -> Column:
    return Column(f"{title}, %", format=".0f")
