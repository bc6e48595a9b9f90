"""`voicefit recipe field`: everyday speech, with and without enrolment. docs/field.md describes it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from recipes.corpora.conditions import CONDITIONS, FieldData
from recipes.experiments.experiment import Experiment
from recipes.experiments.field import adaptation, comparison, pruning, sphinx_tuning, transcripts
from recipes.experiments.field.cells import Cells
from recipes.experiments.field.sphinx import require_sphinx
from recipes.experiments.field.study import Study
from recipes.experiments.field.systems import systems_from
from recipes.experiments.live import calibration, rejection, streaming, wake_words, weights
from recipes.reports import Report
from recipes.speed import listening
from voicefit.toolkit.commands import without_warnings
from voicefit.toolkit.errors import OptionError

PARTS: dict[str, Callable[[Study, Report], None]] = {
    "conditions": comparison.conditions,
    "sphinx": comparison.beside_sphinx,
    "noise": comparison.noise,
    "techniques": comparison.techniques,
    "enrolment": adaptation.enrolment,
    "baselines": adaptation.baselines,
    "transfer": adaptation.transfer,
    "transcripts": transcripts.transcripts,
    "time": transcripts.enrolment_time,
    "pruning": pruning.pruning,
    "sphinx-tuning": sphinx_tuning.tune,
    "streaming": streaming.streaming,
    "sphinx-streaming": streaming.sphinx_streaming,
    "rejection": rejection.rejection,
    "sphinx-rejection": rejection.sphinx_rejection,
    "wake-words": wake_words.wake_words,
    "sphinx-wake-words": wake_words.sphinx_wake_words,
    "confidences": calibration.confidences,
    "verification-weights": weights.fit,
    "listening": listening.listening,
}
USUAL_PARTS = ("conditions", "sphinx", "noise")


def run(
    experiment: Experiment,
    *,
    split: str = "eval",
    models: Sequence[str] = (),
    settings: Sequence[str] = (),
    parts: Sequence[str] = (),
    conditions: Sequence[str] = (),
    every: int = 1,
    reuse: bool = False,
) -> Path:
    """Write the report of the chosen parts, and give its path."""
    if experiment.preset:
        raise OptionError("The recipe field trains no model, so it has no preset", "Give one with --model.")
    if experiment.thirds:
        raise OptionError("The recipe field does not take --thirds", "Use --every 3.")
    chosen, names = _chosen("part", parts, list(PARTS)), _chosen("condition", conditions, CONDITIONS)
    if any(part.startswith("sphinx") for part in chosen or USUAL_PARTS):
        require_sphinx()
    systems, cells = systems_from(models, settings), Cells(experiment.out / "field-cells", reuse=reuse)
    study = Study(experiment, FieldData(experiment.corpus), cells, split, names or CONDITIONS, systems, every)

    flags = [f"--split {split}", *(f"--part {part}" for part in chosen)]
    flags += [*(f"--condition {name}" for name in names), *(f"--set {setting}" for setting in settings)]
    flags += [f"--every {every}"] * (every > 1) + ["--reuse"] * reuse + ["--quick"] * experiment.quick
    facts = {
        "command": f"voicefit recipe field {' '.join(flags)}",
        "models": [f"{system.name} ({system.model.fingerprint})" for system in systems],
    }
    report = Report("Everyday speech", settings=facts)
    if experiment.quick:
        report.text("This is a quick run on a few utterances. Its figures are too rough to quote.")
    # Hard speech draws thousands of expected warnings, and the tables count what they would say.
    with without_warnings("asr"):
        for part in chosen or USUAL_PARTS:
            PARTS[part](study, report)
    return report.write(experiment.out / "-".join(["field", split, *chosen, *["quick"] * experiment.quick]))


def _chosen(kind: str, asked: Sequence[str], known: Sequence[str]) -> list[str]:
    """Those asked for, in the order of `known`. Several may be given at once, with commas between."""
    names = [name.strip() for each in asked for name in each.split(",")]
    for name in names:
        if name not in known:
            raise OptionError(f"There is no {kind} {name!r}", f"Choose among: {', '.join(known)}.")
    return [name for name in known if name in names]
