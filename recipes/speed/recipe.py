"""`voicefit recipe speed`."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from asr import Recognizer
from decoder.errors import OptionError
from recipes.experiments.experiment import Experiment
from recipes.reports import Report
from recipes.speed.bench import Bench

PEERS = ("kaldi-hmm-gmm", "kaldifst", "kaldi-native-fbank", "pocketsphinx")


def run(experiment: Experiment, *, parts: Sequence[str] = (), reuse: bool = False) -> Path:
    """Time decoding, listening and training, beside Kaldi and PocketSphinx."""
    versions = _check(experiment)
    chosen, bench = experiment.choose(_parts(), parts, reuse=reuse), Bench(experiment)
    summary = "Every decoder and trainer is a whole process, on one core unless it is said otherwise."
    report = experiment.report("Speed", summary=summary, settings=versions)
    for describe in chosen:
        describe(bench, report)
    return experiment.write(report)


def _parts() -> dict[str, Callable[[Bench, Report], None]]:
    from recipes.speed import beside_kaldi, beside_sphinx, large_models, listening, scaling, training
    from recipes.speed.kaldi_programs import comparison

    def describe_listening(bench: Bench, report: Report) -> None:
        experiment = bench.experiment
        listening.describe_listening(experiment, report, partial(Recognizer, "english"), experiment.test())

    return {
        "kaldi": beside_kaldi.describe,
        "sphinx": beside_sphinx.describe,
        "language-models": large_models.describe,
        "stages": scaling.describe_stages,
        "start-up": scaling.describe_start_up,
        "scaling": scaling.describe_scaling,
        "two-jobs": scaling.describe_two_jobs,
        "listening": describe_listening,
        "training": training.describe_training,
        "kaldi-training": comparison.describe,
    }


def _check(experiment: Experiment) -> dict[str, str]:
    """Gives the peers' versions."""
    if experiment.cluster or experiment.preset:
        raise OptionError(
            "The benchmark times its own presets on this machine", "Leave out --cluster and --preset."
        )
    if not hasattr(os, "wait4"):
        raise OptionError(
            "The benchmark cannot measure processes on this system", "Run it on Linux or macOS."
        )
    try:
        return {peer: version(peer) for peer in PEERS}
    except PackageNotFoundError as missing:
        raise OptionError(
            f"The benchmark needs {missing.name}", "Install voicefit with its bench extra."
        ) from None
