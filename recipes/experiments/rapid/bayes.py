"""Two studies of `bayes`: what each of its parts is worth, and how its cost grows."""

import time
import tracemalloc
from dataclasses import replace
from functools import partial
from itertools import cycle

from recipes.experiments.experiment import Experiment
from recipes.experiments.holdout import seconds_each
from recipes.experiments.rapid.systems import OURS, SI, Comparison
from recipes.experiments.results import Runs, Trained, contrast
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit import Corpus, Recognizer, Utterance
from voicefit.toolkit.methods import describe, registry

SECONDS = 5
LENGTHS = (10, 100, 1000)


def section(report: Report, usual: Comparison) -> None:
    """Add both studies."""
    _parts(report, usual.experiment, usual.model, SECONDS)
    _scaling(report, usual.experiment, usual.model)


def _parts(report: Report, experiment: Experiment, trained: Trained, seconds: int) -> None:
    whole = experiment.enrolled(trained, "dev", seconds, OURS)

    def row(name: str, meaning: str, runs: Runs) -> list[Value]:
        return [name, meaning, runs.wer, runs.wer - whole.wer, contrast(runs, whole)[1]]

    rows: list[list[Value]] = [["defaults", "", whole.wer, None, None]]
    nothing_else = {}
    for option, default, meaning in describe(registry.method_class(OURS)()):
        if isinstance(default, bool):
            runs = experiment.enrolled(trained, "dev", seconds, OURS, {option: not default})
            rows.append(row(f"{'without' if default else 'with'} {option}", meaning, runs))
            nothing_else[option] = option == "canonical"
    alone = experiment.enrolled(trained, "dev", seconds, OURS, nothing_else, draws=1)
    rows.append(row("the canonical model alone", "The same model for every speaker.", alone))
    rows.append(row(SI, "No adaptation.", Runs([experiment.decode(trained, experiment.test("dev"))])))
    report.section(
        f"The parts of {OURS}",
        "Each row switches one option and leaves the rest as they are. A part that others can stand in for "
        "shows little loss here, even if it would gain much alone. The prior is not learned again, so a part "
        "that the others lean on, as they do on the canonical model, shows more loss than it would.",
    )
    report.table(
        "bayes-parts",
        [
            "Setting",
            "What it is",
            Column("Errors, %", best="min"),
            Column("Change", format="+.2f"),
            Column("p", format=".2g"),
        ],
        rows,
        caption=f"Word error rate on dev at {seconds} s; p is by matched pairs against the defaults.",
    )


def _scaling(report: Report, experiment: Experiment, trained: Trained) -> None:
    pool = next(iter(Corpus.load(experiment.task.pool()).by_speaker().values()))
    durations, rows = experiment.task.durations("eval"), []
    for seconds in LENGTHS[: 2 if experiment.quick else None]:
        speech = _repeated(pool, durations, seconds)
        cpu, peak = experiment.store.get(
            ["scaling", trained.digest, speech], partial(_cost, experiment.recognizer(trained), speech)
        )
        length = seconds_each(speech)
        rows.append([length, cpu, 1000 * cpu / length, peak / 1e6])
    report.table(
        "bayes-scaling",
        [
            Column("Speech, s", format=",.0f"),
            "CPU time, s",
            Column("ms for each second", format=".1f"),
            Column("Peak memory, MB", format=".1f"),
        ],
        rows,
        caption=(
            f"The cost of adapting by {OURS}, alignment included, on one speaker's pool, repeated as needed. "
            "Memory is what Python and NumPy allocate during the call."
        ),
    )


def _repeated(pool: Corpus, durations: dict[str, float], seconds: float) -> Corpus:
    chosen, utterances = list[Utterance](), cycle(pool)
    while seconds > 0:
        utterance = next(utterances)
        chosen.append(replace(utterance, id=f"{utterance.id}-{len(chosen)}"))
        seconds -= durations[utterance.id]
    return Corpus(chosen)


def _cost(recognizer: Recognizer, speech: Corpus) -> tuple[float, int]:
    """Tracing slows a run, so the time is that of a second one, which also finds the features cached."""
    recognizer.adapt(Corpus(speech.utterances[:2]), method=OURS)  # loads the kernels
    tracemalloc.start()
    try:
        recognizer.adapt(speech, method=OURS)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    start = time.process_time()
    recognizer.adapt(speech, method=OURS)
    return time.process_time() - start, peak
