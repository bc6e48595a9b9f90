"""The protocol of Tsang et al.: enrol each speaker on 5 or 10 s, then decode their test sentences."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from recipes.experiments import verdicts
from recipes.experiments.experiment import BY_THIRDS, Experiment, describe
from recipes.experiments.rapid import bayes, curve, exhibits, significance
from recipes.experiments.rapid.systems import (
    HEAD_START,
    NO_WARPS,
    OURS,
    PLAIN,
    SI,
    SYSTEMS,
    TUNING_SECONDS,
    Comparison,
    spelled,
)
from recipes.experiments.results import Runs, fewer, reduction
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit.toolkit.methods import registry

SECONDS, LONGER = (5, 10), 20
TABLE_1 = {
    SI: (78.28, 78.28),
    "mllr": (78.43, 82.10),
    "emllr": (79.92, 80.51),
    "mplkr": (79.94, 82.51),
    "ekev": (80.58, 80.70),
    "kemllr": (80.57, 82.62),
}
MAIN = (
    "shift",
    "ml",
    "map",
    "mllr-diag",
    "mllr",
    "mllr + prior",
    "emllr",
    "mplkr",
    "ekev",
    "kemllr",
    "fmllr",
    PLAIN,
    OURS,
)
NORMALISED = ("shift", "mllr", "emllr", "mplkr", "ekev", "kemllr", PLAIN)
TWO_PASS = ("mllr", "fmllr", "basis-fmllr", OURS)
RESCALED_GAMMA = 0.01 / 4
"""HTK takes the logarithm of magnitudes and we of powers, so our cepstra are about twice as large."""


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    sections = {
        "main": _main,
        "normalised": _normalised,
        "all-methods": _all_methods,
        "curve": curve.section,
        "two-pass": _without_transcripts,
        "bayes": bayes.section,
    }
    chosen, usual = experiment.choose(sections, parts, every, reuse), Comparison(experiment)
    model = usual.model.model
    registry.create(OURS, model.acoustic)  # refuses a model that the main methods cannot adapt
    report = experiment.report(
        "Rapid speaker adaptation", settings={"preset": usual.preset, "search": vars(model.search)}
    )
    lengths = " and ".join(f"{experiment.mean_seconds('eval', each):.1f}" for each in SECONDS)
    report.section(
        "Protocol",
        f"The speaker-independent (SI) model has {len(model.acoustic.means):,} Gaussians of "
        f"{model.acoustic.dim} dimensions, and was trained on {model.hours:.1f} hours: "
        f"{describe(experiment.training)}. The test set, eval, is {describe(experiment.test())} whom it has "
        "not heard. Each speaker is enrolled on transcribed utterances from a separate pool, which last "
        f"{lengths} s on average. Their test sentences are then decoded with a word-pair grammar that covers "
        "them. Each figure is over all draws of the enrolment, of which there are "
        f"{len(experiment.draws('eval', 5))}.",
        "As published means with the paper's settings (--set published=true). Tuned means with our defaults, "
        f"and a few options chosen on the other speakers of dev; {OURS} just has its defaults. {HEAD_START}",
    )
    if unfit := [name for name in SYSTEMS if not usual.usable([name])]:
        report.text(f"These cannot adapt this model, and are left out: {', '.join(unfit)}.")
    for part in chosen:
        part(report, usual)
    return experiment.write(report)


def _main(report: Report, usual: Comparison) -> None:
    unadapted, results = usual.unadapted(), usual.both(MAIN, SECONDS)
    tuned = {
        seconds: {name: pair.tuned for name, pair in pairs.items()} for seconds, pairs in results.items()
    }
    shortest, other = tuned[SECONDS[0]], exhibits.best_other(tuned[SECONDS[0]])
    report.summary = (
        f"With {SECONDS[0]} s of a new speaker, {OURS} makes {fewer(unadapted.wer, shortest[OURS].wer)} "
        f"than the unadapted model, or {fewer(unadapted.wer, shortest[PLAIN].wer)} without speaker-adaptive "
        f"training and warped speakers. The best other method, {other}, makes "
        f"{fewer(unadapted.wer, shortest[other].wer)}."
    )
    report.section(
        "The main table",
        "These features keep their cepstral mean, as the papers' do, so much of any gain is the channel. The "
        "row shift moves all the means by one vector: what a method gains on that is what it adds.",
    )
    exhibits.accuracy(report, "accuracy", unadapted, results, TABLE_1, caption="Tsang et al., Table 1.")
    exhibits.gains(report, "gains", unadapted, results)
    exhibits.against_the_best(report, "against-the-best", results)
    shown = {
        seconds: {"mplkr as published": usual.published("mplkr", seconds)}
        | {name: tuned[seconds][name] for name in ("shift", "mllr", "mplkr", OURS)}
        for seconds in SECONDS
    }
    caption = "Tsang et al., Figure 1: each speaker's word accuracy, in order of that under SI (black lines)."
    exhibits.speakers(report, unadapted, shown, caption=caption)
    verdicts.section(report, [each for seconds in SECONDS for each in _claims(usual, seconds)])
    significance.section(
        report, {seconds: {SI: unadapted} | each for seconds, each in tuned.items()}, usual.experiment.folder
    )
    _choices(report, "settings", usual, results)


def _claims(usual: Comparison, seconds: int) -> list[verdicts.Verdict]:
    unadapted, at = usual.unadapted(), f"at {seconds} s"
    mplkr, ml = (usual.published(name, seconds) for name in ("mplkr", "ml"))
    rescaled = usual.published("mplkr", seconds, gamma=RESCALED_GAMMA)
    mllr = {name: usual.published(name, seconds) for name in ("mllr", "mllr-diag")}  # it took the better one
    tuned = {name: usual.tuned(name, seconds) for name in ("mllr", "mllr + prior")}
    speakers = {name: [each.id for each in own] for name, own in usual.experiment.test().by_speaker().items()}
    return [
        verdicts.beats(f"The ML means adapt poorly: MPLKR beats them {at}", mplkr, {"ml": ml}),
        verdicts.beats(f"MPLKR beats MLLR {at}", mplkr, mllr),
        verdicts.beats(
            f"The same with γ = {RESCALED_GAMMA:g}, for the scale of our features", rescaled, mllr
        ),
        verdicts.beats("The same with both tuned", usual.tuned("mplkr", seconds), tuned),
        verdicts.helps_everyone(f"MPLKR helps every speaker {at}", mplkr, unadapted, speakers),
    ]


def _normalised(report: Report, usual: Comparison) -> None:
    normalised = Comparison(usual.experiment, {**NO_WARPS, "mean_normalise": True})
    report.section(
        "With mean normalisation",
        "The same design of model, on features less each utterance's cepstral mean (CMN), which takes out "
        "most of the channel. The tuned settings are those chosen without it.",
    )
    results, caption = normalised.both(NORMALISED, SECONDS), "Tsang et al., Table 1, but with CMN."
    exhibits.accuracy(report, "accuracy-normalised", normalised.unadapted(), results, {}, caption=caption)


def _all_methods(report: Report, usual: Comparison) -> None:
    with usual.experiment.by_thirds():
        unadapted, results = usual.unadapted(), usual.both(list(SYSTEMS), (*SECONDS, LONGER))
    report.section("All the methods", BY_THIRDS)
    exhibits.accuracy(report, "all-accuracy", unadapted, results, {}, caption="All the methods.")
    exhibits.gains(report, "all-gains", unadapted, results)
    exhibits.against_the_best(report, "all-against-the-best", results)
    _choices(report, "all-settings", usual, results)


def _without_transcripts(report: Report, usual: Comparison) -> None:
    experiment, unadapted = usual.experiment, usual.unadapted()
    rows: list[list[Value]] = [[SI, unadapted.accuracy, None, unadapted[0].decode_seconds]]
    for name in usual.usable(TWO_PASS):
        options = usual.settings(name, LONGER)
        runs = Runs(
            [
                experiment.decode(
                    usual.model, experiment.test(), adapt="two-pass", method=name, options=options
                )
            ]
        )
        rows.append([name, runs.accuracy, reduction(unadapted.wer, runs.wer), runs[0].decode_seconds])
    report.section(
        "Without transcripts",
        "There is no enrolment here. A first pass decodes all of a speaker's test speech, the model is "
        f"adapted to those words with the settings for {LONGER} s, and a second pass decodes the same "
        "speech again.",
    )
    columns = [
        Column("Accuracy, %", best="max"),
        Column("Fewer errors, %", format=".1f"),
        Column("CPU, s", format=".1f"),
    ]
    report.table("two-pass", ["Method", *columns], rows, caption="Two-pass decoding of eval.")


def _choices(
    report: Report, table: str, usual: Comparison, results: Mapping[int, Mapping[str, object]]
) -> None:
    rows = []
    for name in results[SECONDS[0]]:
        _, candidates, by_length = SYSTEMS[name]
        if len(candidates) > 1:
            chosen = (usual.settings(name, each) for each in (results if by_length else [TUNING_SECONDS]))
            rows.append([name, "; ".join(map(spelled, candidates)), "; ".join(map(spelled, chosen))])
    caption = (
        f"The settings with the fewest errors on dev: at {TUNING_SECONDS} s or, where several are chosen, at "
        f"{', '.join(map(str, results))} s. Options that are not named keep their defaults."
    )
    report.table(table, ["Method", "Tried", "Chosen"], rows, caption=caption)
