"""`voicefit recipe incremental`: adapting after every utterance, without transcripts."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments.experiment import Experiment, describe
from recipes.experiments.incremental import error_rates, presets, run_times


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    sections = {
        "error-rates": error_rates.section,
        "run-times": run_times.section,
        "presets": presets.section,
    }
    chosen = experiment.choose(sections, parts, every, reuse)
    report = experiment.report("Incremental adaptation")
    report.section(
        "Protocol",
        f"The test set, eval, is {describe(experiment.test())}. There are no transcripts and no enrolment, "
        "and so no draws. In incremental adaptation each speaker starts with the unadapted model. After each "
        "utterance the model is adapted to the words recognised so far, and the next utterance is the first "
        "to profit, as in Schüßler, Gallwitz and Harbeck.",
    )
    for section in chosen:
        if section is presets.section or experiment.preset in (None, "semi"):  # only semi has a codebook
            section(report, experiment)
    return experiment.write(report)
