"""`voicefit recipe speed`."""

import os
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from asr import Recognizer
from decoder.errors import OptionError
from recipes.experiments.experiment import Experiment
from recipes.reports import Column

PEERS = ("kaldi-hmm-gmm", "kaldifst", "kaldi-native-fbank", "pocketsphinx")


def run(experiment: Experiment) -> Path:
    """Time decoding, listening and training, beside Kaldi and PocketSphinx."""
    versions = _check(experiment)
    from recipes.speed import listening, peers, scaling, training
    from recipes.speed.bench import Bench

    bench, presets = Bench(experiment), training.PRESETS
    held = [*(peers.against_kaldi(bench, preset) for preset in presets), peers.against_sphinx(bench)]
    summary = " ".join(
        f"At {wer:.1f}% word errors, {model} runs at {ratio:.1f} times the speed of {peer}."
        for comparison in held
        for model, peer, wer, _, _, ratio, _ in comparison.ratios()[:1]
    )
    report = experiment.report("Speed", summary=summary, settings=versions)

    ours, theirs = peers.front_ends(bench, "rm")
    report.section(
        "Decoding beside the peers",
        "Every decoder is a whole process on one core, from the same WAV files to words. Kaldi has our "
        "model, and our grammar as a determinised and minimised graph, whose building is not counted; ours "
        "is. PocketSphinx has its own model, and the same word pairs, as a finite-state grammar or as a "
        "bigram that backs off at a price.",
        "kaldi-native-fbank defines its cepstra differently from those that our models were trained on. So "
        f"Kaldi runs on our features and is charged the cheaper front end: ours took {ours:.2f} s and "
        f"kaldi-native-fbank {theirs:.2f} s.",
    )
    titles = ("WER, %", "Ours, s", "Peer, s", "Ratio", "Ratio without start-up")
    report.table(
        "ratios",
        ["Model", "Peer", *(Column(title, format=".1f") for title in titles)],
        [row for comparison in held for row in comparison.ratios()],
        caption="Wall times at equal errors, interpolated along each sweep. A rate that the peer's sweep "
        "does not span is left out. Start-up is the time for three seconds of speech.",
    )
    for comparison in held:
        comparison.describe(report)
    peers.describe_errors_beside_sphinx(bench, report)
    report.table(
        "agreement",
        ["Model", "Our words", Column("Kaldi differs, %", format=".1f")],
        [peers.agreement(bench, preset) for preset in presets],
        caption="With wide beams. The two search the same space, so they should find nearly the same words.",
    )
    scaling.describe_stages(bench, report)
    scaling.describe_start_up(bench, report)
    scaling.describe_scaling(bench, report)
    listening.describe_listening(experiment, report, partial(Recognizer, "english"), experiment.test())
    training.describe_training(bench, report)
    return experiment.write(report)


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
