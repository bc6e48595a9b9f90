"""Word error rates of the presets, beside Kaldi's on the same data."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments import confidence
from recipes.experiments.experiment import CORPORA, Experiment, describe
from recipes.experiments.holdout import hold_out, seconds_each
from recipes.experiments.results import Runs, fewer, reduction
from recipes.reports import Column, Report
from recipes.reports.tables import Value

SECONDS = 5

# Kaldi (commit f400766) on two cores: the word error rates, then seconds of training.
KALDI: dict[str, list[list[Value]]] = {
    "librispeech": [
        ["Kaldi, as rm", None, None, 41.1, None, 540],
        ["Kaldi, all stages", 5.03, 3.52, 3.40, 3.12, 1200],
    ],
    "an4": [["Kaldi, as mono", 12.16, None, None], ["Kaldi, all stages", 11.13, 6.08, None]],
}
KALDI_NOTE = (
    " Kaldi's figures were measured elsewhere, on all of the data, and not by this recipe. With all "
    "stages it is LDA+MLLT when unadapted and speaker-adaptive in two passes, and takes each speaker's mean "
    "from all of their test speech."
)


def run(experiment: Experiment, parts: Sequence[str] = ()) -> Path:
    """Write the report, and return its page."""
    chosen = experiment.choose({"task": _task, "an4": _an4, "confidence": _confidence}, parts)
    report = experiment.report("Accuracy of the presets")
    for part in chosen:
        part(report, experiment)
    return experiment.write(report)


def _presets(experiment: Experiment, small: str) -> list[str]:
    return [experiment.preset] if experiment.preset else [small, "best"]


def _task(report: Report, experiment: Experiment) -> None:
    presets = _presets(experiment, "rm")
    report.section(
        CORPORA[experiment.task.name].removeprefix("the "),
        f"Trained on {describe(experiment.training)}, and decoded with a word-pair grammar that covers the "
        "test sentences, so these rates do not compare with a benchmark's open vocabulary. The presets were "
        "tuned on dev. Two-pass decoding adapts by the default method to each speaker's test speech, "
        "without transcripts.",
    )
    _error_rates(report, experiment, presets, ["dev", "eval"])

    last = experiment.model(presets[-1])
    once, twice = (
        experiment.decode(last, experiment.test(), adapt=mode).wer for mode in ("none", "two-pass")
    )
    report.summary = (
        f"On eval, the {presets[-1]} preset has a word error rate of {once:.2f}% unadapted and {twice:.2f}% "
        f"in two passes, which is {fewer(once, twice)}."
    )


def _an4(report: Report, experiment: Experiment) -> None:
    if experiment.task.name == "rm1":  # it is named by --corpus, and that must not set off a download of AN4
        report.section("AN4", "This part is left out when the corpus is RM1.")
        return
    an4, presets = experiment.on_an4(), _presets(experiment, "mono")
    report.section(
        "AN4",
        f"Spelled names, numbers and dates, with a flat grammar. Trained on {describe(an4.training)}, "
        f"and tested on {describe(an4.test())} with the presets' own settings. Kaldi's language weight "
        "is the best one for this test set.",
    )
    _error_rates(report, an4, presets, ["eval"])
    _enrolment(report, an4, presets[0])


def _confidence(report: Report, experiment: Experiment) -> None:
    results = {
        preset: experiment.decode(experiment.model(preset), experiment.test(), confidence=True)
        for preset in _presets(experiment, "rm")
    }
    confidence.section(report, results)


def _error_rates(report: Report, experiment: Experiment, presets: list[str], splits: list[str]) -> None:
    rows: list[list[Value]] = []
    for preset in presets:
        trained = experiment.model(preset)
        rates = [
            experiment.decode(trained, experiment.test(split), adapt=mode).wer
            for split in splits
            for mode in ("none", "two-pass")
        ]
        rows.append([preset, *rates, trained.seconds])
    kaldi = KALDI.get(experiment.task.name, [])
    titles = ["test"] if experiment.task.name == "an4" else splits
    report.table(
        experiment.task.name,
        [
            "Model",
            *(f"{title}, {mode}" for title in titles for mode in ("unadapted", "two-pass")),
            Column("Training, s", format=",.0f"),
        ],
        rows + kaldi,
        caption=(
            "Word error rate in percent. Training is wall time, which includes computing any features that "
            f"were not cached.{KALDI_NOTE if kaldi else ''}"
        ),
    )


def _enrolment(report: Report, an4: Experiment, preset: str) -> None:
    trained, draws = an4.model(preset), hold_out(an4.test(), SECONDS)
    systems = {"SI": Runs(an4.decode(trained, rest) for _, rest in draws)}
    for method in dict.fromkeys(["mllr", trained.model.method]):
        systems[method] = Runs(
            an4.decode(trained, rest, enrolment=draw, method=method) for draw, rest in draws
        )
    seconds = sum(seconds_each(draw) for draw, _ in draws) / len(draws)
    report.table(
        "an4-enrolment",
        [
            "Method",
            *(Column(f"Draw {number}", best="min") for number in range(1, len(draws) + 1)),
            Column("Mean", best="min"),
            Column("Fewer errors, %", format=".1f"),
        ],
        [
            [
                name,
                *(result.wer for result in runs),
                runs.wer,
                None if name == "SI" else reduction(systems["SI"].wer, runs.wer),
            ]
            for name, runs in systems.items()
        ],
        caption=(
            f"Word error rate in percent, with the {preset} model adapted on {seconds:.1f} s of each test "
            f"speaker's transcribed utterances and tested on their others: {systems['SI'][0].score.words} "
            "words in the first draw. The methods have their default options."
        ),
    )
