"""From state posteriors straight to the Gaussians' statistics, for the passes of training."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from decoder.arrays import Floats
from decoder.kernels.gaussians import Mixtures, Posteriors, fill_block, share_block
from decoder.kernels.jit import kernel, step
from decoder.kernels.lanes import spread
from decoder.native.vectors import WIDTH, load, store

_RUN = 32 * WIDTH
"""So many frames are added in single precision before they join the totals."""


class Workspace(NamedTuple):
    """Scratch space. A frame with a 1 at its end, which counts it, is padded to some whole vectors."""

    block: Floats  # (dim, WIDTH), a frame in each lane
    rows: Floats  # (WIDTH, vectors * WIDTH), a frame in each row
    shares: Floats  # (largest mixture + 4, WIDTH)
    sums: Floats  # (largest mixture, vectors * WIDTH)
    squares: Floats  # the same

    @classmethod
    def make(cls, dim: int, largest: int) -> "Workspace":
        """For frames of this dimension, and mixtures of up to `largest` Gaussians."""
        padded = (dim // WIDTH + 1) * WIDTH
        shapes = (dim, WIDTH), (WIDTH, padded), (largest + 4, WIDTH), (largest, padded), (largest, padded)
        workspace = cls(*(np.zeros(shape, np.float32) for shape in shapes))
        workspace.rows[:, dim] = 1
        return workspace


@step
def _add_block(workspace: Workspace, gaussians: int) -> None:
    vectors = workspace.rows.shape[1] // WIDTH
    for gaussian in range(gaussians):
        for vector in range(vectors):
            first = second = spread(0.0)
            for lane in range(WIDTH):
                x = load(workspace.rows, lane * vectors + vector)
                weighted = x * spread(workspace.shares[uint64(gaussian), lane])
                first, second = first + weighted, second + weighted * x
            at = gaussian * vectors + vector
            store(workspace.sums, at, load(workspace.sums, at) + first)
            store(workspace.squares, at, load(workspace.squares, at) + second)


@step
def _pour(part: Floats, total: Floats) -> None:
    for column in range(len(total)):
        total[column] += part[column]
        part[column] = 0.0


@kernel
def accumulate(
    mixtures: Mixtures,
    frames: Floats,
    states: Posteriors,
    workspace: Workspace,
    sums: Floats,
    squares: Floats,
) -> float:
    """Add to the (gaussians, dim + 1) totals, and give the log-likelihood. `states` are sorted by state."""
    at, poured, likelihood = 0, 0, 0.0
    while at < len(states.frame):
        state, lanes = states.owner[at], fill_block(frames, states, at, workspace.block)
        first, size = mixtures.first[state], mixtures.first[state + 1] - mixtures.first[state]
        for lane in range(lanes):
            frame, row = frames[states.frame[at + lane]], workspace.rows[lane]
            for dimension in range(len(frame)):
                row[dimension] = frame[dimension]
        likelihood += share_block(
            mixtures, state, workspace.block, states.weight[at : at + lanes], workspace.shares
        )
        _add_block(workspace, size)
        at += lanes
        if at == len(states.frame) or states.owner[at] != state or at - poured >= _RUN:
            poured = at
            for gaussian in range(size):
                _pour(workspace.sums[gaussian], sums[first + gaussian])
                _pour(workspace.squares[gaussian], squares[first + gaussian])
    return likelihood
