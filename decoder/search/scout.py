"""The monophones that scout the frames ahead of the search."""

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.acoustic.topology import PAUSE_NAMES, SHORT_PAUSE, Topology
from decoder.arrays import Floats, Ints
from decoder.kernels.beam.outlook import Loop, Outlook, look_ahead
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.gaussians import Emissions, Posteriors, all_scores
from decoder.kernels.vectors import WIDTH
from decoder.search.options import SearchOptions

_PHONE_COST = 2.0
"""Stands for a grammar's log probabilities, so that the free loop does not flit from phone to phone."""
_HALVINGS = 4


def monophone_states(topology: Topology) -> Ints:
    """The state of `Topology.monophones` that each state is a variety of."""
    return 3 * np.maximum(topology.state_phone - SHORT_PAUSE, 0) + topology.state_position


def scout_for(model: AcousticModel) -> AcousticModel | None:
    """Small monophones, merged from the Gaussians of triphones. Monophones need none."""
    topology = Topology.monophones(model.topology.phones[len(PAUSE_NAMES) :], short_pause=False)
    states, monophone = len(topology.state_phone), monophone_states(model.topology)
    if model.states == states:
        return None

    def merged(rows: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
        shares = Posteriors(np.arange(len(rows), dtype="i4"), groups.astype("i4"), model.weights.astype("f4"))
        totals = Statistics.gather(rows, shares, groups.max() + 1)
        means = totals.sums / totals.counts[:, None]
        return totals.counts, means, totals.squares / totals.counts[:, None] - means**2

    group = monophone[model.gaussian_state]
    for _ in range(_HALVINGS):
        _, means, spread = merged(model.means, group)
        widest = spread.argmax(axis=1)[group]
        above = model.means[np.arange(len(group)), widest] > means[group, widest]
        _, example, group = np.unique(2 * group + above, return_index=True, return_inverse=True)
    counts, means, spread = merged(model.means, group)
    state, varieties = monophone[model.gaussian_state[example]], np.bincount(monophone)
    return AcousticModel(
        topology,
        first=np.searchsorted(state, np.arange(states + 1)).astype(np.int32),
        weights=counts / varieties[state],
        means=means,
        variances=np.maximum(spread, 0) + merged(model.variances, group)[1],
        stay=np.bincount(monophone, model.stay) / varieties,
    )


def scouted(
    model: AcousticModel, scout: AcousticModel | None, frames: Floats, options: SearchOptions
) -> tuple[Emissions, Outlook]:
    """The model's emissions for these frames, and the outlook over them."""
    emissions = model.emissions(frames)
    scores = all_scores(scout.emissions(frames) if scout else emissions)
    stay = (scout or model).stay.astype(np.float32).reshape(-1, 3)
    loop = Loop(np.log(stay), np.log1p(-stay), np.zeros_like(stay))
    loop.leave[:, 2] -= _PHONE_COST * options.language_weight
    blocks = len(frames) // WIDTH + 2
    outlook = Outlook(*(np.zeros((blocks, rows, WIDTH), "f4") for rows in (stay.size, len(stay))))
    look_ahead(
        scores.reshape(-1, *stay.shape, WIDTH),
        len(frames),
        loop,
        float(options.look_ahead * PER_NAT),
        outlook,
    )
    return emissions if scout else emissions._replace(given=scores), outlook
