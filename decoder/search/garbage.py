"""The garbage model, which stands for sound that the text has no words for.

It is an online garbage model: a frame's score is the mean of its best few monophone states' scores. That is
below the score of the right word and above that of a wrong one. It needs no training, and it moves with the
model, the voice and the noise, as a fixed penalty would not.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import PLACES, SILENCE
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import into_lanes
from decoder.kernels.trellis import DEAD, Network, Scratch
from decoder.native.vectors import WIDTH
from decoder.search.fast_match import fast_match_model
from decoder.search.trellis import Trellis

_BEST_SHARE = 1 / 12
"""Of the monophone states: ten of English's 120."""
_FEWEST = 6
"""The states of one phone may all fit, so there must be those of another."""
_BELOW_SILENCE = 1.0
"""Garbage takes in the pauses of the speech that it stands for, at this cost a frame."""
_FURTHEST = 10.0
"""Nats below the best state. With few phones the next best may be far off, yet wrong words fit well."""


@lru_cache(maxsize=4)
def monophones(model: AcousticModel) -> AcousticModel:
    """A model with three states a phone, silence first, that is quick to score on every frame."""
    merged = fast_match_model(model)
    return model if merged is None else replace(merged, fmllr=model.fmllr)


def garbage_scores(model: AcousticModel, frames: Floats) -> Floats:
    """(frames,) the log-likelihood of each frame as garbage. Every other frame is interpolated, for speed."""
    scores = monophones(model).scores(frames[::2])
    garbage = np.maximum(_mean_of_best(scores), scores[:, :3].max(axis=1) - _BELOW_SILENCE)
    return np.interp(np.arange(len(frames)) / 2, np.arange(len(garbage)), garbage)


@lru_cache(maxsize=4)
def usual_gain(model: AcousticModel) -> float:
    """About how many nats a frame the right words gain over garbage: the unit of a model's beams and costs.

    It is measured on the model's own means, so it needs no speech.
    """
    small, means = monophones(model), model.means[~model.silent]
    small = replace(small, fmllr=None) if small.fmllr is not None else small
    scores = small.scores(means[:: 1 + len(means) // 256])
    return max(float(np.mean(scores.max(axis=1) - _mean_of_best(scores))), 0.1)


def _mean_of_best(scores: Floats) -> Floats:
    few = max(_FEWEST, round(_BEST_SHARE * scores.shape[1]))
    best = np.partition(scores, -few, axis=1)[:, -few:]
    return np.maximum(best.mean(axis=1), best.max(axis=1) - _FURTHEST)


class NodeScoring(NamedTuple):
    """A trellis joined to a model, as the kernels take it."""

    network: Network  # each arc also pays for leaving the state that it enters
    state: Ints  # (nodes,), `model.states` for garbage
    scratch: Scratch


def node_scoring(
    model: AcousticModel,
    trellis: Trellis,
    frames: Floats,
    *,
    garbage: Floats | None = None,
    acoustic_scale: float = 1.0,
) -> NodeScoring:
    """What the kernels need to score a trellis. `garbage` is computed here if the trellis has any."""
    topology, is_garbage = model.topology, trellis.is_garbage
    state = topology.states(trellis.labels)
    cost = model.transition_cost.take(state).astype(np.float32)
    cost[-1] = cost[is_garbage] = 0.0
    state[is_garbage] = model.states
    if garbage is None:
        garbage = garbage_scores(model, frames) if is_garbage.any() else np.empty(0)
    scratch = Scratch(
        row=np.full(len(state), DEAD),
        scores=np.zeros((model.states + 1, WIDTH), np.float32),
        block=np.full(model.states + 1, -1, np.int32),
        garbage=into_lanes(garbage[:, None]),
        silence=int(topology.hmm_states[topology.hmm[0, SILENCE * PLACES, 0], 1]),
        acoustic_scale=float(acoustic_scale),
    )
    network = trellis.network._replace(weight=trellis.network.weight + cost.take(trellis.network.target))
    return NodeScoring(network, state, scratch)
