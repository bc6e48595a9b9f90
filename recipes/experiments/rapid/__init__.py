"""`voicefit recipe rapid`: what a few seconds of a new speaker are worth."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments.lab import Lab
from recipes.experiments.rapid import live, protocol


def run(lab: Lab, parts: Sequence[str] = (), every: int = 1) -> Path:
    """The papers' protocol, or for the strong model the case of a live user."""
    if lab.preset == "best" and not parts and every == 1:
        return live.run(lab)
    return protocol.run(lab, parts, every)
