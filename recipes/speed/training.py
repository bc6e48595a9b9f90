"""The cost of training: a pass beside Kaldi's, whole runs, ten times the corpus, and a cluster's estimate."""

from asr import Corpus, Model
from recipes.reports import Column, Report
from recipes.speed.bench import Bench, copies, module

PRESETS = ("rm", "best")
PARTS = ("We align", "We accumulate", "Kaldi aligns", "Kaldi accumulates")
HOURS, CORES, SHARD_HOURS = 1000, 100, 0.25
NETWORK_RATE, DISK_RATE = 125e6, 1e9
"""Bytes a second that the estimate assumes: one gigabit link for all traffic, and the shared file system."""


def describe_training(bench: Bench, report: Report) -> None:
    """The part `training`."""
    report.section("Training")
    sample = Corpus(
        bench.experiment.training.utterances[
            :: max(1, len(bench.experiment.training) // (12 if bench.quick else 120))
        ]
    )
    data, passes, wholes, estimates = bench.saved(sample), [], [], []
    for preset in PRESETS:
        path, whole = bench.trained(preset)
        ours, theirs = (
            bench.run(f"{preset}: a pass", module("probes", probe, path, data), cached=True).facts
            for probe in ("our_pass", "kaldi_pass")
        )
        times = [facts[part] for facts in (ours, theirs) for part in ("align", "accumulate")]
        hours, model = ours["frames"] / 360_000, Model.load(path)
        passes.append((preset, 60 * hours, *times, sum(times[2:]) / sum(times[:2])))
        wholes.append(
            (preset, model.hours, len(model.acoustic.means), whole.wall, whole.cpu, whole.megabytes)
        )

        seconds, disk = sum(times[:2]) / hours, ours["disk_bytes"] / hours
        traffic = 2 * CORES * ours["model_bytes"] + HOURS / SHARD_HOURS * ours["statistics_bytes"]
        sizes = (ours["model_bytes"] / 1e6, ours["statistics_bytes"] / 1e6, disk / 1e6)
        parts = (seconds * HOURS / CORES, traffic / NETWORK_RATE, disk * HOURS / DISK_RATE)
        estimates.append((preset, seconds, *sizes, *parts, whole.cpu / model.hours * HOURS / CORES / 60))

    report.table(
        "pass",
        ["Model", "Minutes", *(Column(title, format=".3f") for title in PARTS), "Ratio"],
        passes,
        caption="CPU seconds of one pass, with features and graphs made beforehand. We sum over all paths "
        "and Kaldi takes the best. Python's share of the calls to Kaldi's accumulators is taken off.",
    )
    report.table(
        "training",
        ["Model", "Hours", "Gaussians", *_whole("Wall, s", "CPU, s", "Peak MB")],
        wholes,
        caption="voicefit train with one job and the features cached.",
    )
    _describe_tenfold(bench, report)
    report.table(
        "cluster",
        [
            *("Model", "CPU s an hour", "Model, MB", "Statistics, MB", "Disk, MB an hour"),
            *_whole("Pass: CPU, s", "Pass: network, s", "Pass: disk, s", "Training: CPU, minutes"),
        ],
        estimates,
        caption=f"A pass as measured, then an estimate for {HOURS:,} hours on {CORES} cores with a model of "
        f"the same size. It assumes that the statistics of every shard cross one link of "
        f"{NETWORK_RATE / 125e6:g} Gbit/s, that the file system gives {DISK_RATE / 1e9:g} GB/s, and that "
        "all work divides evenly.",
    )


def _describe_tenfold(bench: Bench, report: Report) -> None:
    rows, (model, _), quarter = [], bench.trained("rm"), bench.experiment.training.utterances[::4]
    for count in (1, 10):
        data = bench.saved(copies(quarter, count))
        command = module("probes", "whole_pass", model, data)
        run = bench.run(f"training on {count} times the speech", command, cached=True)
        rows.append((count, run.facts["frames"] / 360_000, run.wall, run.megabytes))
    report.table(
        "tenfold",
        ["Copies of a quarter of the corpus", "Hours", *_whole("Wall, s", "Peak MB")],
        rows,
        caption="A shortened training: the shards are laid out, and rm is re-estimated once.",
    )


def _whole(*titles: str) -> list[Column]:
    return [Column(title, format=",.0f") for title in titles]
