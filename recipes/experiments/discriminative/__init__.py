"""`voicefit recipe discriminative`: the three figures of Matsuda and others (2009)."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments import verdicts
from recipes.experiments.discriminative import accuracy, posteriors
from recipes.experiments.discriminative.trials import SECONDS, SETTINGS, Trials
from recipes.experiments.experiment import Experiment, describe


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    sections = {
        "amounts": accuracy.amounts,
        "posteriors": posteriors.section,
        "interpolation": accuracy.interpolation,
        "mcelr": accuracy.mcelr,
    }
    chosen, preset = experiment.choose(sections, parts, every, reuse), experiment.preset or "rm"
    trials = Trials(experiment, experiment.model(preset))
    settings = {f"smelr, {name}": vars(trials.method("smelr", options)) for name, options in SETTINGS.items()}
    report = experiment.report("Discriminative adaptation", settings={"preset": preset, **settings})
    lengths = ", ".join(f"{experiment.mean_seconds('eval', each):.0f}" for each in SECONDS)
    report.section(
        "Protocol",
        f"The test set, eval, is {describe(experiment.test())}. Each speaker is enrolled on {lengths} s of "
        "other, transcribed speech. The paper has 10, 20 and 40 newspaper sentences, so about our longest "
        "enrolment and more. Competing words come from the task's word-pair grammar, which covers the "
        "enrolment's sentences as well as the test's.",
        "As published means with the paper's settings (--set published=true), and tuned with our defaults. "
        "The paper's baseline is the MLLR from which SMELR starts, here called the start.",
    )
    verdicts.section(report, [verdict for part in chosen for verdict in part(report, trials)])
    return experiment.write(report)
