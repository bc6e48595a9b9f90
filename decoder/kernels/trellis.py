"""Beam-pruned forward-backward and Viterbi over the states of one transcript.

The nodes are in topological order, so those alive at any frame lie in a narrow band, and only the band is
kept. A node's self-loop has weight 0 here: it is paid with the frame's score.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, uint32, uint64

from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Emissions, Posteriors, score_block
from decoder.kernels.jit import Index, kernel, step
from decoder.kernels.lanes import maximum, spread
from decoder.native.vectors import WIDTH, load, store

DEAD = float32(-1e30)
NEGLIGIBLE = 1e-4
"""A smaller posterior is not reported, and one below a hundredth of this is not followed."""

_NEARLY = float32(0.1)
_WIDEST_GAP, _STEPS_A_NAT = 16, 64
_GAINS = np.log1p(np.exp(-np.arange(_WIDEST_GAP * _STEPS_A_NAT + 2) / _STEPS_A_NAT)).astype(float32)
"""What the lesser of two log probabilities adds to the greater, by the gap between them."""
_SLOPES = np.diff(_GAINS)


class Network(NamedTuple):
    """Node 0 is the start and the last node the end; neither takes a frame."""

    first: Ints  # (nodes + 1,) int32, where the arcs into each node begin
    source: Ints  # (arcs,) int32
    target: Ints  # (arcs,) int32
    weight: Floats  # (arcs,) float32
    reach: Ints  # (nodes,) int32, the furthest node that an arc from here or before leads to
    needs: Ints  # (nodes,) int32, the fewest further frames on the way to the end


class Band(NamedTuple):
    """The forward scores of nodes `low[t]` onward after t frames are `alpha[offset[t] : offset[t + 1]]`."""

    low: Ints  # (frames + 1,) int64
    offset: Ints  # (frames + 2,) int64
    alpha: Floats  # float32, less each frame's best


class Scratch(NamedTuple):
    """Scores of states, computed for a block of frames when first needed. One more state is garbage."""

    row: Floats  # (nodes,) float32, one frame's forward scores, DEAD between calls
    scores: Floats  # (states + 1, WIDTH) float32, with the self-loop; finite at first
    block: Ints  # (states + 1,) int32, the block that each row of `scores` holds, -1 at first
    garbage: Floats  # (blocks, WIDTH) float32, the garbage model's scores, if any node needs them
    silence: int  # the middle state of silence
    acoustic_scale: float


@step
def fill_scores(emissions: Emissions, scratch: Scratch, state: Index, block: int) -> None:
    """Score a state on a block of frames. Garbage fits a pause nearly as well as silence does."""
    is_garbage, scale = state == len(emissions.stay), spread(float32(scratch.acoustic_scale))
    own: Index = uint32(scratch.silence) if is_garbage else uint32(state)
    scores = score_block(emissions, own, block) * scale + spread(emissions.stay[own])
    if is_garbage:
        scores = maximum(scores - spread(_NEARLY), load(scratch.garbage, block) * scale)
    scratch.block[state] = block
    store(scratch.scores, state, scores)


@step
def _either(one: float32, other: float32, viterbi: bool) -> float32:
    """The better of two log probabilities, or their sum to 1e-5."""
    better = one if one > other else other
    if viterbi:
        return better
    gap, widest = abs(one - other) * float32(_STEPS_A_NAT), float32(_WIDEST_GAP * _STEPS_A_NAT)
    gap = gap if gap < widest else widest
    entry = np.int32(gap)
    return better + _GAINS[uint32(entry)] + _SLOPES[uint32(entry)] * (gap - float32(entry))


@step
def _move(network: Network, row: Floats, low: int, high: int, viterbi: bool) -> None:
    """Follow the arcs into these nodes. Taking the last first leaves each source as it was."""
    for arc in range(network.first[high] - 1, network.first[low] - 1, -1):
        source, target = uint32(network.source[uint64(arc)]), uint32(network.target[uint64(arc)])
        row[target] = _either(row[target], row[source] + network.weight[uint64(arc)], viterbi)


@step
def _emit(
    network: Network, state: Ints, emissions: Emissions, scratch: Scratch, low: int, high: int, frame: int
) -> float32:
    """Add the frame's scores to the row, and give its best."""
    best, block, lane = DEAD, frame // WIDTH, uint64(frame % WIDTH)
    for node in range(uint64(low), uint64(high)):
        # Dropping nodes that cannot finish in time means that the beam never loses the end.
        score = scratch.row[node] if network.needs[node] < emissions.length - frame else DEAD
        own: Index = uint32(state[node])
        if scratch.block[own] != block and score > DEAD:
            fill_scores(emissions, scratch, own, block)
        score += scratch.scores[own, lane]
        scratch.row[node] = score
        best = best if best > score else score
    return best


@step
def _narrowed(row: Floats, low: int, high: int, least: float32) -> tuple[int, int]:
    while row[low] < least and low + 1 < high:
        row[low], low = DEAD, low + 1
    while row[high - 1] < least and low + 1 < high:
        row[high - 1], high = DEAD, high - 1
    return low, high


@step
def _alpha(band: Band, time: int, node: Index) -> float32:
    at = band.offset[uint64(time)] + node - band.low[uint64(time)]
    return band.alpha[uint64(at)] if band.offset[uint64(time)] <= at < band.offset[uint64(time + 1)] else DEAD


@step
def _arriving(network: Network, band: Band, time: int, node: int, viterbi: bool) -> float32:
    """The score of all ways, or the best way, from the band after `time` frames into a node."""
    total = _alpha(band, time, node)
    for arc in range(uint32(network.first[node]), uint32(network.first[node + 1])):
        total = _either(total, _alpha(band, time, network.source[arc]) + network.weight[arc], viterbi)
    return total


@kernel
def forward(
    network: Network,
    state: Ints,
    emissions: Emissions,
    scratch: Scratch,
    band: Band,
    time: int,
    beam: float,
    viterbi: bool,
) -> tuple[int, float]:
    """Go on from the band after `time` frames, until it is full or the frames end.

    Gives the time reached, and what those frames add to the log-likelihood.
    """
    row, end, total = scratch.row, len(state) - 1, 0.0
    low, high = band.low[time], band.low[time] + band.offset[time + 1] - band.offset[time]
    for node in range(low, high):
        row[node] = _alpha(band, time, node)
    while time < emissions.length and band.offset[time + 1] + network.reach[high - 1] - low < len(band.alpha):
        low, high = max(low, 1), min(network.reach[high - 1] + 1, end)
        _move(network, row, low, high, viterbi)
        row[0] = DEAD
        best = _emit(network, state, emissions, scratch, low, high, time)
        least = best - float32(beam)
        low, high = _narrowed(row, low, high, least)
        time, total = time + 1, total + float(best)
        band.low[time], band.offset[time + 1] = low, band.offset[time] + high - low
        for at in range(uint64(high - low)):
            score = row[uint64(low) + at]
            score = score - best if score >= least else DEAD
            row[uint64(low) + at] = band.alpha[uint64(band.offset[time]) + at] = score
    for node in range(low, high):
        row[node] = DEAD
    if time == emissions.length:
        total += float(_arriving(network, band, time, end, viterbi))
    return time, total


@step
def _share(score: float32, total: float32, viterbi: bool) -> float:
    if viterbi:
        return 1.0 if score == total else 0.0
    return math.exp(score - total) if score - total > -_WIDEST_GAP else 0.0


@step
def _hand_back(
    network: Network, band: Band, time: int, node: int, mass: float, viterbi: bool, occupancy: Floats
) -> tuple[float, int]:
    """Divide a node's posterior among where it came from.

    Gives the part that came from other nodes, and the first node that may have had any.
    """
    only = uint32(network.first[node])
    if not viterbi and network.first[node + 1] == only + 1:  # as for most, which then need one exponential
        source = network.source[only]
        gap = _alpha(band, time, node) - _alpha(band, time, source) - network.weight[only]
        moved = mass / (1 + math.exp(min(max(gap, float32(-40)), float32(40))))
        occupancy[node] = mass - moved
        occupancy[uint32(source)] += moved
        return moved, min(node, source)
    total = _arriving(network, band, time, node, viterbi)
    occupancy[node] = mass * _share(_alpha(band, time, node), total, viterbi)
    entered, lowest = 0.0, node
    for arc in range(uint32(network.first[node]), uint32(network.first[node + 1])):
        source = network.source[arc]
        moved = mass * _share(_alpha(band, time, source) + network.weight[arc], total, viterbi)
        if viterbi and occupancy[node] + entered > 0:  # of equal ways, the first takes all
            break
        occupancy[uint32(source)] += moved
        entered, lowest = entered + moved, min(lowest, source)
    return entered, lowest


@kernel
def backward(
    network: Network,
    band: Band,
    span: tuple[int, int],
    viterbi: bool,
    occupancy: Floats,
    visits: Floats,
    out: Posteriors,
) -> int:
    """Turn a span of the band into node posteriors, which fill the end of `out`. Gives where they begin.

    Passing posteriors back, and not backward scores, needs no emission and touches only the likely nodes.
    `occupancy`, zero at first, carries them from a span to the one before. `visits` gets how often each node
    is expected to be entered.
    """
    (start, stop), at = span, len(out.frame)
    if stop == len(band.low) - 1:
        _hand_back(network, band, stop, len(visits) - 1, 1.0, viterbi, occupancy)
    low, high = band.low[stop], band.low[stop] + band.offset[stop + 1] - band.offset[stop]
    for time in range(stop, start, -1):
        whole = 0.0  # is 1 but for rounding, which would build up over the frames
        for node in range(uint64(low), uint64(high)):
            whole += occupancy[node]
        nodes, low, high, scale = range(low, high), high, low, 1 / whole
        for node in nodes:
            mass, occupancy[node] = occupancy[node] * scale, 0.0
            if mass > NEGLIGIBLE:
                at -= 1
                out.frame[at], out.owner[at], out.weight[at] = time - 1, node, mass
            if mass > NEGLIGIBLE / 100:
                entered, lowest = _hand_back(network, band, time - 1, node, mass, viterbi, occupancy)
                visits[node] += entered
                low, high = min(low, lowest), node + 1
    return at
