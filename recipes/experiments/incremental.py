"""`voicefit recipe incremental`: adapting after every utterance, without transcripts."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recipes.experiments import verdicts
from recipes.experiments.experiment import Experiment, Options, describe
from recipes.experiments.holdout import durations
from recipes.experiments.results import Runs, Trained, contrast
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit import Corpus, Recognizer, Score
from voicefit.toolkit.files import read_frames
from voicefit.toolkit.methods import AlignedUtterance, CodebookLinear, CodebookMap, Evidence, counts, joined
from voicefit.toolkit.search import Posteriors, Trellis, align
from voicefit.toolkit.workers import one_blas_thread

PRESETS = ("semi", "rm", "best")
TIMED_FRAMES, TIMED_UTTERANCES, REPEATS = 1000, 10, 15
POSITIONS = (1, 2, 4, 7, 11, 16, 23)
"""Where each band of positions begins."""
PUBLISHED: Options = {"published": True}
PAPER_UNADAPTED = (22.89, 46.03)
CONTRAST = (Column("Fewer errors, %", format=".1f"), Column("p", format=".2g"))


class Row(NamedTuple):
    """A row of the paper's Table 2, with its word error rates on the test sets T1 and T2."""

    method: str
    counts: str
    incremental: bool
    printed: tuple[float, float]


TABLE_2 = {
    "linear map": Row("codebook-linear", "conventional", False, (22.01, 43.39)),
    "MAP, conventional counts": Row("codebook-map", "conventional", False, (22.24, 41.75)),
    "MAP, conservative counts": Row("codebook-map", "conservative", False, (22.04, 43.99)),
    "both, incremental": Row("codebook", "conservative", True, (21.90, 41.10)),
}


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1) -> Path:
    """Write the report, and return its page."""
    sections = {"error-rates": _error_rates, "run-times": _run_times, "presets": _each_preset}
    chosen = experiment.choose(sections, parts, every)
    report = experiment.report("Incremental adaptation")
    report.section(
        "Protocol",
        f"The test set, eval, is {describe(experiment.test())}. There are no transcripts and no enrolment, "
        "and so no draws. In incremental adaptation each speaker starts with the unadapted model. After each "
        "utterance the model is adapted to the words recognised so far, and the next utterance is the first "
        "to profit, as in Schüßler, Gallwitz and Harbeck.",
    )
    for section in chosen:
        if section is _each_preset or experiment.preset in (None, "semi"):  # only semi has a codebook
            section(report, experiment)
    return experiment.write(report)


def _each_preset(report: Report, experiment: Experiment) -> None:
    test = experiment.test()
    models = {
        preset: experiment.model(preset) for preset in ([experiment.preset] if experiment.preset else PRESETS)
    }
    results = {
        preset: (
            Runs([experiment.decode(trained, test)]),
            Runs([experiment.decode(trained, test, adapt="incremental")]),
        )
        for preset, trained in models.items()
    }
    _presets(report, experiment, models, results)
    _positions(report, test, results)


def _presets(
    report: Report,
    experiment: Experiment,
    models: Mapping[str, Trained],
    results: Mapping[str, tuple[Runs, Runs]],
) -> None:
    speech, rows = (
        Corpus(next(iter(experiment.test().by_speaker().values())).utterances[:TIMED_UTTERANCES]),
        [],
    )
    seconds = np.array(list(durations(speech).values()))
    for preset, (before, after) in results.items():
        updates = update_seconds(experiment.recognizer(models[preset]), speech)
        costs = 100 * updates.sum() / seconds.sum(), 100 * (updates / seconds).max()
        rows.append(
            [preset, models[preset].model.method, before.wer, after.wer, *contrast(after, before), *costs]
        )
    report.section(
        "Each preset with its default method", "Each p is by matched pairs against the unadapted model."
    )
    report.table(
        "presets",
        ["Preset", "Method", "Unadapted", "Incremental", *CONTRAST, "Update, %", "Worst update, %"],
        rows,
        caption=(
            "Word error rate on eval, in percent. An update is all the CPU time that listening adds to "
            f"decoding, as a share of the utterance's duration, on the first speaker's first {len(speech)} "
            "utterances."
        ),
    )


def update_seconds(recognizer: Recognizer, speech: Corpus) -> np.ndarray:
    """For each utterance, what listening costs beyond decoding with the profile so far."""
    recognizer.listen().decode(speech.utterances[0])  # loads the kernels
    listener, seconds = recognizer.listen(), []
    for utterance in speech:
        read_frames(utterance, recognizer.model.features)  # so that both find the features cached
        plain = _cpu_seconds(partial(recognizer.decode, utterance, profile=listener.profile))
        seconds.append(_cpu_seconds(partial(listener.decode, utterance)) - plain)
    return np.array(seconds)


def by_position(test: Corpus, score: Score) -> dict[int, float]:
    """The word error rate of the utterances in each band of positions among their speaker's."""
    totals: dict[int, np.ndarray] = {}
    for own in test.by_speaker().values():
        for position, utterance in enumerate(own, start=1):
            pairs, band = score.alignments[utterance.id], max(at for at in POSITIONS if at <= position)
            tally = sum(said != heard for said, heard in pairs), sum(said is not None for said, _ in pairs)
            totals[band] = totals.get(band, 0) + np.array(tally)
    return {band: 100 * errors / max(words, 1) for band, (errors, words) in totals.items()}


def _positions(report: Report, test: Corpus, results: Mapping[str, tuple[Runs, Runs]]) -> None:
    report.section(
        "Errors by position",
        "Sentences differ in difficulty from band to band, so read the gap between the two lines.",
    )
    last = max(map(len, test.by_speaker().values()))
    starts = [start for start in POSITIONS if start <= last]
    labels = [
        f"{start}–{end - 1}" if end > start + 1 else str(start)
        for start, end in zip(starts, [*starts[1:], last + 1], strict=True)
    ]
    caption = "Word error rate on eval by the utterance's position among its speaker's."
    with report.figure("positions", caption=caption) as figure:
        panels = figure.subplots(1, len(results), squeeze=False)[0]
        for axes, (preset, both) in zip(panels, results.items(), strict=True):
            for label, runs in zip(("unadapted", "incremental"), both, strict=True):
                axes.plot(labels, list(by_position(test, runs[0].score).values()), label=label)
            axes.set(title=preset, xlabel="position", ylim=(0, 1.1 * axes.get_ylim()[1]))
            axes.tick_params("x", labelrotation=45)
        panels[0].set_ylabel("word error rate, %")
        panels[0].legend()


def _error_rates(report: Report, experiment: Experiment) -> None:
    semi, test = experiment.model("semi"), experiment.test()
    unadapted = Runs([experiment.decode(semi, test)])
    first_pass = Corpus(replace(each, text=unadapted[0].hypotheses[each.id]) for each in test)

    def adapted(row: Row, options: Options) -> Runs:
        how: dict[str, Any] = {"enrolment": first_pass}
        if row.incremental:  # the paper learns from every utterance, so none is rejected
            how = {"adapt": "incremental", "search": {"strictness": 0}}
        return Runs([experiment.decode(semi, test, method=row.method, options=options, **how)])

    published = {name: adapted(row, {**PUBLISHED, "counts": row.counts}) for name, row in TABLE_2.items()}
    tuned = {
        name: adapted(row, {} if row.incremental else {"counts": row.counts}) for name, row in TABLE_2.items()
    }
    report.section(
        "The codebook methods",
        "As in the paper, the first three rows adapt on a speaker's whole sample, with the words of a first "
        "pass, and then decode it again. The last is incremental. As published, the linear map has no prior "
        "and the last row has conservative counts; ours has a prior, and conventional counts.",
    )
    rows: list[list[Value]] = [["none", *PAPER_UNADAPTED, unadapted.wer, unadapted.wer]]
    rows += [[name, *row.printed, published[name].wer, tuned[name].wer] for name, row in TABLE_2.items()]
    titles = ("Paper, T1", "Paper, T2", "As published", "Ours, tuned")
    report.table(
        "table-2",
        ["Adaptation", *(Column(title, best="min") for title in titles)],
        rows,
        caption=(
            "Schüßler et al., Table 2: word error rate in percent, ours of the semi preset on eval. The "
            "paper's test sets are German dialogues, so only the gains compare."
        ),
    )
    linear, conventional, conservative, both = published.values()
    alone = {"linear map": linear, "MAP, conservative": conservative}
    verdicts.section(
        report,
        [
            verdicts.beats("Incremental adaptation lowers the errors", both, {"none": unadapted}),
            verdicts.beats("The two together, incrementally, beat either alone", both, alone),
            verdicts.no_better(
                "Conventional counts gain nothing on conservative ones",
                conventional,
                "conservative",
                conservative,
            ),
        ],
    )


def _run_times(report: Report, experiment: Experiment) -> None:
    model, test = experiment.model("semi").model, experiment.test()
    semi, aligned = model.acoustic, list[AlignedUtterance]()
    for utterance in test:
        if sum(len(each.frames) for each in aligned) >= TIMED_FRAMES:
            break
        frames = read_frames(utterance, model.features)
        trellis = Trellis.build(semi.topology, model.lexicon, model.lexicon.spell(utterance.text or "")[0])
        aligned.append(AlignedUtterance(frames, align(semi, trellis, frames).states))
    frames, states = joined(aligned, semi.dim)
    sample = frames[:TIMED_FRAMES], Posteriors(*(column[states.frame < TIMED_FRAMES] for column in states))
    evidence, linear = Evidence(counts.conventional(semi, *sample)), CodebookLinear()
    whole, part = (f"linear map, {size} × {size}" for size in (semi.dim, linear.statics))
    steps: dict[str, tuple[Callable[[], object], float | None]] = {
        "conventional counts": (partial(counts.conventional, semi, *sample), 14.4),
        "conservative counts": (partial(counts.conservative, semi, *sample), 0.84),
        whole: (partial(replace(linear, statics=semi.dim).adapt, semi, evidence), 105.0),
        part: (partial(linear.adapt, semi, evidence), 3.14),
        "MAP": (partial(CodebookMap().adapt, semi, evidence), 0.02),
    }
    with one_blas_thread():
        seconds = {name: min(_cpu_seconds(step) for _ in range(REPEATS)) for name, (step, _) in steps.items()}
    ratio = seconds["conventional counts"] / max(seconds["conservative counts"], 1e-6)
    report.section(
        "Run times",
        f"Conventional counts take {ratio:.0f} times as long as conservative ones; the paper gives 18. Both "
        "start from the same state posteriors. Conventional counts score the codebook by matrix products, "
        "and conservative ones add up each state's frames before they divide them.",
    )
    report.table(
        "table-1",
        ["Step", Column("Here, ms", format=".3f"), "Paper, s"],
        [[name, 1000 * seconds[name], published] for name, (_, published) in steps.items()],
        caption=(
            f"Schüßler et al., Table 1: CPU time for {len(sample[0]):,} frames, the least of {REPEATS} runs. "
            "The paper's are from an HP 9000/735."
        ),
    )


def _cpu_seconds(step: Callable[[], object]) -> float:
    start = time.thread_time()
    step()
    return time.thread_time() - start
