"""A strong model and a live user: does a short enrolment beat the best that one utterance allows alone?"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from recipes.experiments.experiment import Experiment, Options, describe, grid
from recipes.experiments.rapid.systems import OURS, spelled
from recipes.experiments.results import Result, Runs, contrast, fewer
from recipes.reports import COLOURS, Column, Report
from voicefit import Corpus, score
from voicefit.toolkit.language import Grammar

SECONDS = 5
CANDIDATES: dict[str, list[Options]] = {
    "mllr": grid(prior_frames=[10, 300]),
    "fmllr": grid(prior_frames=[100, 300, 1000]),
    "basis-fmllr": grid(bases_per_frame=[0.1, 0.2, 0.5], prior_frames=[0, 300]),
    OURS: [{}],
}
TWO_PASS: dict[str, Options] = {"basis-fmllr": {"prior_frames": 0}, OURS: {}}
"""The first is what `--adapt two-pass` does with a lone utterance."""


def run(experiment: Experiment, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    experiment.store.reuse = reuse
    trained = experiment.model("best")
    tuned = {
        method: experiment.tune(trained, method, candidates, seconds=SECONDS)
        for method, candidates in CANDIDATES.items()
    }

    # Unigrams give many more errors to count, and are much slower, so half the sentences and one draw serve.
    whole, draws = experiment.test(), experiment.draws("eval", SECONDS)
    grammars: dict[str, tuple[Grammar | Path, Corpus, list[Corpus]]] = {
        "word pairs": (experiment.task.grammar, whole, draws),
        "unigrams": (_unigrams(experiment), Corpus(whole.utterances[::2]), draws[:1]),
    }
    unenrolled, enrolled, findings = {}, {}, []
    for name, (grammar, test, enrolments) in grammars.items():
        decode = partial(experiment.decode, trained, grammar=grammar)
        unenrolled[name] = _unenrolled(decode, test)
        enrolled[name] = {
            method: Runs(decode(test, enrolment=each, method=method, options=options) for each in enrolments)
            for method, options in tuned.items()
        }
        baseline = min(runs.wer for runs in unenrolled[name].values())
        findings.append(f"{fewer(baseline, enrolled[name][OURS].wer)} with {name}")

    report = experiment.report(
        "A short enrolment for a strong model",
        summary=(
            f"Against the best decoding of single utterances with no enrolment, {OURS} on about {SECONDS} s "
            f"makes {', and '.join(findings)}."
        ),
        settings={"preset": "best", "search": vars(trained.model.search)}
        | {method: spelled(options) for method, options in tuned.items()},
    )
    report.section(
        "Protocol",
        f"The model has {trained.model.acoustic.states:,} tied states and "
        f"{len(trained.model.acoustic.means):,} Gaussians. Each of eval's {describe(experiment.test())} is "
        "decoded alone, with nothing taken from the speaker's other test speech.",
        "With no enrolment, an utterance is decoded as it is, or in two passes as if it were its speaker's "
        f"only one. An enrolment is {experiment.mean_seconds('eval', SECONDS):.1f} s of other, transcribed "
        f"speech on average, and is followed by one pass. The settings of all but {OURS} were chosen for "
        "that enrolment on dev, with word pairs. Both grammars are made from sentences that "
        "include the test's. With unigrams, every second utterance is decoded.",
    )
    for name in grammars:
        _section(report, name, unenrolled[name], enrolled[name])
    return experiment.write(report)


def _unigrams(experiment: Experiment) -> Grammar:
    folders = [
        part(split) for split in ("dev", "eval") for part in (experiment.task.test, experiment.task.pool)
    ]
    counts = Counter(
        word for folder in folders for each in Corpus.load(folder) for word in (each.text or "").split()
    )
    total = counts.total()
    return Grammar.from_arcs(
        ((0, word, 0, math.log(count / total)) for word, count in counts.items()), {0: 0.0}
    )


def _unenrolled(decode: Callable[..., Result], test: Corpus) -> dict[str, Runs]:
    strangers = Corpus(replace(utterance, speaker=utterance.id) for utterance in test)
    found = {"unadapted": Runs([decode(test)])}
    for method, options in TWO_PASS.items():
        result = decode(strangers, adapt="two-pass", method=method, options=options)
        found[f"two-pass {method}"] = Runs([replace(result, score=score(test, result.hypotheses))])
    return found


def _section(
    report: Report, grammar: str, unenrolled: Mapping[str, Runs], enrolled: Mapping[str, Runs]
) -> None:
    name = min(unenrolled, key=lambda name: unenrolled[name].wer)
    baseline = unenrolled[name]
    report.section(
        f"With {grammar}",
        f"The best system with no enrolment is {name}, with {baseline[0].score.errors:,} errors in "
        f"{baseline[0].score.words:,} words. The others are measured against it.",
    )
    report.table(
        grammar,
        [
            "Enrolment",
            "System",
            "Draws",
            Column("Errors, %", best="min"),
            Column("Fewer errors, %", format=".1f"),
            Column("p", format=".2g"),
            "Time, s",
        ],
        [
            *(
                [
                    "none",
                    each,
                    None,
                    runs.wer,
                    *((None, None) if runs is baseline else contrast(runs, baseline)),
                    None,
                ]
                for each, runs in unenrolled.items()
            ),
            *(
                [f"{SECONDS} s", each, len(runs), runs.wer, *contrast(runs, baseline), runs.adapt_seconds]
                for each, runs in enrolled.items()
            ),
        ],
        caption=(
            f"Word error rate on eval with {grammar}; p is by matched pairs. Time is the median CPU time to "
            "enrol."
        ),
    )
    with report.figure(f"speakers {grammar}", caption=f"Each speaker with {grammar}.", height=2.8) as figure:
        axes, rates = figure.subplots(), baseline.speakers
        order = sorted(rates, key=rates.__getitem__)
        for label, runs, colour, width in (
            (name, baseline, COLOURS[-1], -0.38),
            (f"{OURS}, {SECONDS} s", enrolled[OURS], COLOURS[0], 0.38),
        ):
            axes.bar(
                order, [runs.speakers[each] for each in order], width, align="edge", color=colour, label=label
            )
        axes.set(xlabel="speaker", ylabel="word error rate, %")
        figure.legend(loc="outside upper center", ncols=2)
