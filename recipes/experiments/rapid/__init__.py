"""`voicefit recipe rapid`: what a few seconds of a new speaker are worth."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments.experiment import Experiment
from recipes.experiments.rapid import live, protocol


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """The papers' protocol, or for the strong model the case of a live user."""
    if experiment.preset == "best" and not parts and every == 1:
        return live.run(experiment, reuse)
    return protocol.run(experiment, parts, every, reuse)
