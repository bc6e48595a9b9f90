"""The acoustic score of each frame along one path of states."""

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.jit import kernel
from decoder.kernels.quantised import QuantisedEmissions, score_block
from decoder.native.vectors import WIDTH, store


def path_scores(emissions: QuantisedEmissions, states: Ints) -> Floats:
    """(frames,) each frame's log-likelihood in its own state."""
    scores = np.empty(len(states), np.float32)
    _score_path(emissions, states.astype(np.int32), np.empty((1, WIDTH), np.float32), scores)
    return scores


@kernel
def _score_path(emissions: QuantisedEmissions, states: Ints, block: Floats, scores: Floats) -> None:
    for frame in range(len(states)):
        if frame % WIDTH == 0 or states[frame] != states[frame - 1]:
            store(block, 0, score_block(emissions, states[frame], frame // WIDTH, states[frame]))
        scores[frame] = block[0, frame % WIDTH]
