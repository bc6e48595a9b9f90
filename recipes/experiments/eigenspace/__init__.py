"""`voicefit recipe eigenspace`: the tables and figures of Hsiao's thesis."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments import verdicts
from recipes.experiments.eigenspace import kernel, speakers, sweeps, tables
from recipes.experiments.experiment import Experiment, describe
from recipes.experiments.rapid.systems import Comparison


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    sections = {
        "mixtures": tables.mixtures,
        "one-gaussian": tables.one_gaussian,
        "solver": tables.solver,
        "classes": tables.classes,
        "kernel": kernel.section,
        "sweeps": sweeps.section,
        "speakers": speakers.section,
    }
    chosen, usual = experiment.choose(sections, parts, every, reuse), Comparison(experiment)
    report = experiment.report("Kernel eigenspace adaptation", settings={"preset": usual.preset})
    report.section(
        "Protocol",
        f"The speaker-independent (SI) models are trained on {describe(experiment.training)}, so they have "
        "at most one eigenvector fewer than that many speakers; a larger number means all of them. The "
        f"thesis has 109 speakers. The test set, eval, is {describe(experiment.test())}, each enrolled on "
        "about 5 or 10 s of other, transcribed speech.",
        "As published means with the thesis's settings (--set published=true). Tuned means with our "
        "defaults, which add a prior on the weights, and a few options chosen on dev.",
    )
    verdicts.section(report, [verdict for part in chosen for verdict in part(report, usual)])
    return experiment.write(report)
