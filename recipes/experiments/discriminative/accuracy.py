"""Word accuracy by the amount of speech and by interpolation, as in Figures 1 and 3, and MCELR's."""

from recipes.experiments.discriminative.trials import PUBLISHED, SECONDS, SETTINGS, Toward, Trials
from recipes.experiments.experiment import BY_THIRDS, Experiment
from recipes.experiments.verdicts import Verdict, beats
from recipes.reports import COLOURS, Column, Report

WEIGHTS = (0.6, 0.8, 1.0)
SEXES = {"f": "women", "m": "men"}
PAPER_GAIN = {"women": 2.5, "men": 1.4}
"""The percentage of MLLR's errors that SMELR removes."""


def amounts(report: Report, trials: Trials) -> list[Verdict]:
    """Add Figure 1, and judge whether SMELR beats MLLR."""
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


def interpolation(report: Report, trials: Trials) -> list[Verdict]:
    """Add Figure 3, and judge whether interpolation helps."""
    ways: list[tuple[str, Toward]] = [
        ("as published", "unadapted"),
        ("tuned", "unadapted"),
        ("tuned", "shifted"),
    ]
    with trials.experiment.by_thirds():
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
        BY_THIRDS,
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


def mcelr(report: Report, trials: Trials) -> list[Verdict]:
    """Add a table of MCELR beside SMELR."""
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


def _groups(experiment: Experiment) -> dict[str, list[str]]:
    """The test speakers of each sex."""
    sexes, speakers = experiment.task.sexes(), experiment.test().by_speaker()
    groups = {label: [name for name in speakers if sexes.get(name) == sex] for sex, label in SEXES.items()}
    return {label: names for label, names in groups.items() if names} or {"all": list(speakers)}
