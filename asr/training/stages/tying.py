"""Tie the states of triphones by decision trees (Young, Odell and Woodland, 1994).

The questions come from clustering the phones by their sound, so any phone set will do.
"""

import heapq
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from asr.training.data.shards import Shard
from decoder.acoustic.statistics import Statistics
from decoder.acoustic.topology import PAUSE_NAMES, PLACES, SHORT_PAUSE, SILENCE, Topology
from decoder.arrays import Flags, Floats, Ints

FEWEST_FRAMES = 60.0


@dataclass(frozen=True, eq=False)
class ContextStatistics:
    """The count, sum and squares of the frames of each state in each context that was seen."""

    keys: Ints  # (contexts,) int64, sorted: a row of labels, four int16, read as one number
    moments: Floats  # (contexts, 1 + 2 dim)

    @classmethod
    def of(cls, shard: Shard) -> "ContextStatistics":
        """Gather them from a shard's present alignment."""
        aligned = shard.aligned()
        keys, context = np.unique(aligned.labels.view(np.int64).ravel(), return_inverse=True)
        posteriors = aligned.nodes._replace(owner=context.astype(np.int32)[aligned.nodes.owner])
        return cls(
            keys,
            np.column_stack(list(vars(Statistics.gather(aligned.frames, posteriors, len(keys))).values())),
        )

    def __add__(self, other: "ContextStatistics") -> "ContextStatistics":
        keys = np.union1d(self.keys, other.keys)
        moments = np.zeros((len(keys), self.moments.shape[1]))
        for part in (self, other):
            moments[np.searchsorted(keys, part.keys)] += part.moments
        return ContextStatistics(keys, moments)

    @property
    def labels(self) -> Ints:
        """(contexts, 4): the label of each context's state, as a trellis has it."""
        return self.keys.view(np.int16).reshape(-1, 4).astype(np.int64)


def _likelihood(moments: Floats, floor: Floats) -> Floats:
    """Of each row's frames under their own Gaussian, up to a constant a frame."""
    frames, (sums, squares) = np.maximum(moments[..., :1], 1e-6), np.split(moments[..., 1:], 2, axis=-1)
    variances = np.maximum(squares / frames - (sums / frames) ** 2, floor)
    return -0.5 * moments[..., 0] * np.log(variances).sum(axis=-1)


def _totals(groups: Ints, moments: Floats, size: int) -> Floats:
    return (groups == np.arange(size)[:, None]) @ moments


def _clusters(moments: Floats, floor: Floats) -> list[Flags]:
    """Every set that arises when the two most alike are merged again and again, each counting the same."""
    sets = list(np.eye(len(moments), dtype=bool))
    live = [members for members, row in zip(sets, moments, strict=True) if row[0] > 0]
    moments = moments / np.maximum(moments[:, :1], 1e-6)
    while len(live) > 2:
        totals = np.array(live) @ moments
        alone = _likelihood(totals, floor)
        loss = alone[:, None] + alone - _likelihood(totals[:, None] + totals, floor)
        np.fill_diagonal(loss, np.inf)
        first, second = sorted(np.unravel_index(np.argmin(loss), loss.shape))
        live[first] = live[first] | live.pop(second)
        sets.append(live[first])
    return sets


class _Leaf(NamedTuple):
    phone: int
    position: int
    members: tuple[Flags, ...]  # the left classes, places and right classes that lead here
    rows: Ints  # the contexts seen


def tie(phones: tuple[str, ...], statistics: ContextStatistics, *, states: int, floor: Floats) -> Topology:
    """Grow the decision trees, and give the topology of their tied states.

    The leaf that gains most is split, until there are `states` of them or none has frames enough.
    """
    left, centre, right, position = statistics.labels.T
    phone, classes, moments = centre // PLACES, len(phones) - SHORT_PAUSE, statistics.moments
    answers = [np.maximum(left - SHORT_PAUSE, 0), centre % PLACES, np.maximum(right - SHORT_PAUSE, 0)]
    sounds = [
        _totals(np.maximum(phone - SHORT_PAUSE, 0)[position == p], moments[position == p], classes)
        for p in range(3)
    ]
    about_phones = np.unique([members for sound in sounds for members in _clusters(sound, floor)], axis=0)
    about_places = (np.arange(1, 2 ** (PLACES - 1))[:, None] >> np.arange(PLACES) & 1).astype(bool)
    questions = [about_phones, about_places, about_phones]

    def best_split(leaf: _Leaf) -> tuple[float, int, int]:
        splits, here = [], moments[leaf.rows]
        whole = here.sum(axis=0)
        for side, asked in enumerate(questions):
            yes = asked @ _totals(answers[side][leaf.rows], here, asked.shape[1])
            gains = _likelihood(yes, floor) + _likelihood(whole - yes, floor) - _likelihood(whole, floor)
            gains[np.minimum(yes[:, 0], whole[0] - yes[:, 0]) < FEWEST_FRAMES] = 0.0
            splits.append((-float(gains.max()), side, int(gains.argmax())))
        return min(splits)

    everything, order = tuple(np.ones(asked.shape[1], bool) for asked in questions), count()
    roots = [
        _Leaf(number, place, everything, np.flatnonzero((phone == number) & (position == place)))
        for number in range(len(PAUSE_NAMES), len(phones))
        for place in range(3)
    ]
    heap = sorted((best_split(leaf), next(order), leaf) for leaf in roots)
    while len(heap) + 3 < states and heap[0][0][0] < 0:
        (_, side, question), _, leaf = heapq.heappop(heap)
        for chosen in (questions[side][question], ~questions[side][question]):
            members = tuple(old & chosen if at == side else old for at, old in enumerate(leaf.members))
            child = leaf._replace(members=members, rows=leaf.rows[chosen[answers[side][leaf.rows]]])
            heapq.heappush(heap, (best_split(child), next(order), child))
    leaves = sorted(heap, key=lambda entry: (entry[2].phone, entry[2].position, entry[1]))
    return _tabulate(phones, [leaf for _, _, leaf in leaves], classes)


def _tabulate(phones: tuple[str, ...], leaves: list[_Leaf], classes: int) -> Topology:
    """The trees' answer for every context, seen or not. Silence keeps states 0 to 2 in all of them."""
    table = np.zeros((classes, len(phones), PLACES, classes, 3), np.int64)
    table[:, SILENCE], table[:, SHORT_PAUSE] = (0, 1, 2), (-1, -1, 1)
    for state, leaf in enumerate(leaves, start=3):
        table[:, leaf.phone, :, :, leaf.position][np.ix_(*leaf.members)] = state
    rows = table.reshape(-1, 3)
    _, example, hmm = np.unique(
        rows @ (len(leaves) + 4) ** np.arange(3), return_index=True, return_inverse=True
    )
    hmm = hmm.reshape(classes, -1, classes).astype(np.int32)
    return Topology(phones, hmm, rows[example].astype(np.int32), short_pause=False)
