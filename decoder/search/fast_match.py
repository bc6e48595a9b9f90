"""The fast match: a free loop of small monophones, scored on every frame before the search comes to it.

It gives the search its acoustic look-ahead, and is the filler model for speech outside the grammar.
"""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.acoustic.topology import PAUSE_NAMES, SHORT_PAUSE, Topology
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.fast_match import LookAhead, Loop, backward, forward
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.gaussians import Posteriors
from decoder.kernels.quantised import QuantisedEmissions, all_scores
from decoder.native.vectors import WIDTH
from decoder.search.options import SearchOptions

_PHONE_COST = 2.0
"""Stands for a grammar's log probabilities, so that the free loop does not flit from phone to phone."""
_HALVINGS = 4
_merged: WeakKeyDictionary[AcousticModel, AcousticModel | None] = WeakKeyDictionary()


def monophone_states(topology: Topology) -> Ints:
    """The state of `Topology.monophones` that each state is a variety of."""
    return 3 * np.maximum(topology.state_phone - SHORT_PAUSE, 0) + topology.state_position


def fast_match_model(model: AcousticModel) -> AcousticModel | None:
    """Small monophones, merged from the Gaussians of triphones. Monophones need none.

    An adapted model has its own, so that the filler gains as much from adaptation as the grammar does.
    """
    if model not in _merged:
        _merged[model] = _merge(model)
    return _merged[model]


def _merge(model: AcousticModel) -> AcousticModel | None:
    topology = Topology.monophones(model.topology.phones[len(PAUSE_NAMES) :], short_pause=False)
    if model.states == len(topology.state_phone):
        return None
    first, weights, means, variances, stay = model.derived.get("fast-match", partial(_monophones, model))
    return AcousticModel(topology, first, weights, means, variances, stay, fmllr=model.fmllr)


def _monophones(model: AcousticModel) -> list[Floats]:
    """Each monophone state's Gaussians are halved along their widest dimension, and each part is merged."""
    monophone = monophone_states(model.topology)

    def merged(rows: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
        shares = Posteriors.along(groups, model.weights.astype("f4"))
        totals = Statistics.gather(rows, shares, groups.max() + 1)
        means = totals.sums / totals.counts[:, None]
        return totals.counts, means, totals.squares / totals.counts[:, None] - means**2

    group, own_means = monophone[model.gaussian_state], model.means.astype(np.float32, copy=False)
    for _ in range(_HALVINGS):
        _, means, spread = merged(own_means, group)
        widest = spread.argmax(axis=1)[group]
        above = model.means[np.arange(len(group)), widest] > means[group, widest]
        _, example, group = np.unique(2 * group + above, return_index=True, return_inverse=True)
    counts, means, spread = merged(own_means, group)
    state, varieties = monophone[model.gaussian_state[example]], np.bincount(monophone)
    first = np.searchsorted(state, np.arange(len(varieties) + 1)).astype(np.int32)
    variances = np.maximum(spread, 0) + merged(model.variances, group)[1]
    return [
        first,
        counts / varieties[state],
        means,
        variances,
        np.bincount(monophone, model.stay) / varieties,
    ]


class ScoredFrames(NamedTuple):
    """Some frames as the search takes them: ready for its Gaussians, and scored by the fast match."""

    emissions: QuantisedEmissions
    look_ahead: LookAhead
    monophones: Floats  # (blocks, phones, 3, WIDTH) the fast match's log-likelihoods
    loop: Loop


class FastMatch:
    """Prepares frames for the search with one acoustic model."""

    def __init__(self, model: AcousticModel, options: SearchOptions) -> None:
        monophones = fast_match_model(model)
        self._model, self._monophones, self._trust = model, monophones, float(options.look_ahead * PER_NAT)
        stay = (monophones or model).stay.astype(np.float32).reshape(-1, 3)
        self.loop = Loop(np.log(stay), np.log1p(-stay))
        self.loop.leave[:, 2] -= _PHONE_COST * options.language_weight

    def score(self, frames: Floats) -> ScoredFrames:
        """Score some frames by the fast match, and work out their look-ahead.

        Each frame looks ahead as far as the last of these.
        """
        emissions, phones = self._model.quantised_emissions(frames), len(self.loop.stay)
        scores = all_scores(self._monophones.quantised_emissions(frames) if self._monophones else emissions)
        blocks, by_phone = len(frames) // WIDTH + 2, scores.reshape(-1, phones, 3, WIDTH)
        look_ahead = LookAhead(*(np.zeros((blocks, rows, WIDTH), "f4") for rows in (3 * phones, phones)))
        backward(by_phone, len(frames), self.loop, np.zeros((phones, 3), "f4"), self._trust, look_ahead)
        if not self._monophones:  # the search need not score the same states again
            emissions = emissions._replace(given=scores)
        return ScoredFrames(emissions, look_ahead, by_phone, self.loop)


class Filler:
    """The filler model: the best path through the fast match's loop, taken on a few frames at a time."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._held = loop, np.zeros_like(loop.stay)

    def advance(self, scored: ScoredFrames, frames: int) -> tuple[Floats, Ints]:
        """For the first so many frames: what each adds to the path's score, and its likeliest state."""
        gains, states = np.empty(frames, np.float32), np.zeros(frames, np.int32)
        forward(scored.monophones, self._loop, self._held, gains, states)
        return gains, states
