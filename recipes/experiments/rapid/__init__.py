"""`voicefit recipe rapid`: what a few seconds of a new speaker are worth."""

from collections.abc import Sequence
from pathlib import Path

from recipes.experiments.lab import Lab
from recipes.experiments.rapid import live, protocol


def run(lab: Lab, parts: Sequence[str] = ()) -> Path:
    """The papers' protocol, or for the strong model the case of a live user."""
    if lab.preset == "best" and not parts:
        return live.run(lab)
    return protocol.run(lab, parts)
