"""`voicefit recipe alignment`: the boundaries' errors, faulty transcripts, false alarms, and long files."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments.alignment.study import EXACT_CONDITIONS, Study
from recipes.experiments.experiment import Experiment
from recipes.reports import Report
from voicefit.toolkit.errors import OptionError

PARTS = {
    "boundaries": Study.boundaries,
    "faults": Study.faults,
    "warnings": Study.warnings,
    "length": Study.length,
}


def run(
    experiment: Experiment,
    *,
    split: str = "eval",
    models: Sequence[str] = ("english",),
    parts: Sequence[str] = (),
    conditions: Sequence[str] = (),
    every: int = 1,
) -> Path:
    """Write the report of the chosen parts, by default all, and give its path.

    `every` thins out the sentences of `warnings`, and the speakers of `faults`.
    """
    if experiment.preset or len(models) > 1:
        raise OptionError("The recipe alignment measures one trained model", "Give it with one --model.")
    if unknown := [part for part in parts if part not in PARTS]:
        raise OptionError(f"There is no part {unknown[0]!r}", f"Choose among {', '.join(PARTS)}.")
    flags = [f"--split {split}", f"--model {models[0]}", *(f"--part {part}" for part in parts)]
    flags += [*(f"--condition {name}" for name in conditions), *["--quick"] * experiment.quick]
    flags += [f"--every {every}"] * (every > 1)
    report = Report("Forced alignment", settings={"command": f"voicefit recipe alignment {' '.join(flags)}"})
    if experiment.quick:
        report.text("This is a quick run on a few sentences. Its figures are too rough to quote.")
    study = Study(experiment, models[0], split, tuple(conditions) or EXACT_CONDITIONS, every)
    for part in parts or PARTS:
        PARTS[part](study, report)
    return experiment.write(report)
