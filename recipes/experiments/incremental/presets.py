"""What incremental adaptation gains and costs with each preset's default method."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from recipes.experiments.experiment import Experiment
from recipes.experiments.holdout import durations
from recipes.experiments.incremental.run_times import cpu_seconds
from recipes.experiments.results import Runs, Trained, contrast
from recipes.reports import Column, Report
from voicefit import Corpus, Recognizer, Score
from voicefit.toolkit.files import read_frames

PRESETS = ("semi", "rm")
"""`best` takes longer to train than all the others together, so it is run only when asked for."""
TIMED_UTTERANCES = 10
POSITIONS = (1, 2, 4, 7, 11, 16, 23)
"""Where each band of positions begins."""
CONTRAST = (Column("Fewer errors, %", format=".1f"), Column("p", format=".2g"))


def section(report: Report, experiment: Experiment) -> None:
    """Add the table of presets, and the figure of errors by position."""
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
        plain = cpu_seconds(partial(recognizer.decode, utterance, profile=listener.profile))
        seconds.append(cpu_seconds(partial(listener.decode, utterance)) - plain)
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
