"""Estimate Gaussian mixtures from statistics, and grow them."""

from dataclasses import replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.acoustic.topology import Topology
from decoder.arrays import Floats, Ints

FEWEST_FRAMES = 3.0
"""A Gaussian with fewer keeps its mean and variance."""
FRAMES_TO_SPLIT = 30.0
LEAST_PROJECTED_VARIANCE = 0.2
"""After LDA, a state's frames have a variance of about 1."""


def flat(topology: Topology, mean: Floats, variance: Floats) -> AcousticModel:
    """The model for a flat start: one Gaussian a state, all alike."""
    states = int(topology.hmm_states.max()) + 1
    means, variances = np.tile(mean, (states, 1)), np.tile(variance, (states, 1))
    return AcousticModel(
        topology,
        np.arange(states + 1, dtype=np.int32),
        np.ones(states),
        means,
        variances,
        np.full(states, 0.7),
    )


def ranks(model: AcousticModel, counts: Floats) -> Ints:
    """Each Gaussian's place in its state, from 0 for the one with most frames."""
    state = model.gaussian_state
    rank = np.empty(len(state), int)
    rank[np.lexsort((-counts, state))] = np.arange(len(state)) - model.first[state]
    return rank


def self_loops(occupancy: Floats, visits: Floats) -> Floats:
    """The chance of staying in each state, as if it had also been seen once for three frames."""
    return np.clip(1 - (visits + 1) / (occupancy + 3), 0.1, 0.99)


def estimate(
    model: AcousticModel, statistics: Statistics, visits: Floats, *, floor: Floats, variance_prior: float
) -> AcousticModel:
    """The maximum-likelihood update, with each variance drawn toward its state's average and floored."""
    state, counts = model.gaussian_state, statistics.counts[:, None]
    occupancy, seen = model.by_state(statistics.counts), counts >= FEWEST_FRAMES
    means = np.where(seen, statistics.sums / np.maximum(counts, FEWEST_FRAMES), model.means)
    scatter = np.where(seen, statistics.squares - counts * means**2, counts * model.variances)
    pooled = model.by_state(scatter) / np.maximum(occupancy, 1)[:, None]
    variances = (scatter + variance_prior * pooled[state]) / np.maximum(
        counts + variance_prior, FEWEST_FRAMES
    )
    return replace(
        model,
        weights=model.shares(statistics.counts + 0.5),
        means=means,
        variances=np.where(seen, np.maximum(variances, floor), model.variances),
        stay=self_loops(occupancy, visits),
    )


def floored(model: AcousticModel) -> AcousticModel:
    """The model with a floor under its variances, for features that have been through LDA.

    Masked frames are all alike, and a Gaussian that fits them exactly would outscore all the others.
    """
    return replace(model, variances=np.maximum(model.variances, LEAST_PROJECTED_VARIANCE))


def allot(occupancy: Floats, total: int) -> Ints:
    """Share out about `total` Gaussians among the states, by a low power of their frames."""
    shares = (occupancy + 1) ** 0.3
    return np.maximum(1, np.rint(total * shares / shares.sum())).astype(int)


def grow(model: AcousticModel, counts: Floats, sizes: Ints | int) -> AcousticModel:
    """Split each state's heaviest Gaussians, once each at most, to come nearer to `sizes`."""
    state = model.gaussian_state
    rank = ranks(model, counts)
    split = (rank < (sizes - np.diff(model.first))[state]) & (counts >= FRAMES_TO_SPLIT)
    parent = np.repeat(np.arange(len(state)), 1 + split)
    side = split[parent] * np.where(np.diff(parent, prepend=-1), 1, -1)
    direction = np.random.default_rng(len(state)).choice([-1.0, 1.0], model.means.shape) * np.sqrt(
        model.variances
    )
    return replace(
        model,
        first=np.searchsorted(state[parent], np.arange(model.states + 1)).astype(np.int32),
        weights=(model.weights / (1 + split))[parent],
        means=model.means[parent] + 0.25 * side[:, None] * direction[parent],
        variances=model.variances[parent],
    )
