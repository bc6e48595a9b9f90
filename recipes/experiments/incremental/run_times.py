"""What each step of the codebook methods costs: Table 1 of Schüßler et al."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from recipes.experiments.experiment import Experiment
from recipes.reports import Column, Report
from voicefit.toolkit.files import read_frames
from voicefit.toolkit.methods import AlignedUtterance, CodebookLinear, CodebookMap, Evidence, counts, joined
from voicefit.toolkit.search import Posteriors, Trellis, align
from voicefit.toolkit.workers import one_blas_thread

TIMED_FRAMES, REPEATS = 1000, 15


def section(report: Report, experiment: Experiment) -> None:
    """Add the table."""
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
        seconds = {name: min(cpu_seconds(step) for _ in range(REPEATS)) for name, (step, _) in steps.items()}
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


def cpu_seconds(step: Callable[[], object]) -> float:
    """The CPU time of one call."""
    start = time.thread_time()
    step()
    return time.thread_time() - start
