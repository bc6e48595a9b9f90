"""Viterbi beam search over a graph of three-state HMMs, a block of sixteen frames at a time.

A node is taken through all of a block's frames at once, so its arcs are tried once a block, not once a frame.

Pruning goes by a token's prospect: its score plus the outlook from where it is. The best prospect of each
frame is not known until the block is done, so a pilot search with a narrow beam finds it first.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.beam.junctions import list_ends, settled
from decoder.kernels.beam.network import Active, Graph, Meetings, Room, WordEnds
from decoder.kernels.beam.outlook import Outlook
from decoder.kernels.beam.phones import enqueue
from decoder.kernels.beam.sweeps import sweep
from decoder.kernels.beam.tokens import DEAD, HISTORY, HOPELESS, every, raised
from decoder.kernels.gaussians import Emissions
from decoder.kernels.jit import kernel, step
from decoder.kernels.lanes import spread
from decoder.kernels.vectors import WIDTH, store

_PILOT = 0.4
"""The pilot's share of the beam."""


class Beams(NamedTuple):
    state: int  # fixed point
    word_end: float  # as a share of the beam
    most_active: int


@step
def _set_margins(margins: Floats, beam: int, word_end: float, frames: int) -> None:
    """`frames` remain. At their end any word may end, and after it nothing may happen."""
    for lane in range(WIDTH):
        margins[0, lane] = beam if lane <= frames else -np.inf
        margins[1, lane] = beam * word_end if lane < frames else margins[0, lane]


@step
def _resume(graph: Graph, active: Active, floor: int) -> None:
    """Clear the slots, and give one to each carried node whose prospect reaches the floor."""
    tally, size = active.tally[0], 1
    for number in range(1, tally.slots):
        active.slot[active.slots[number].node] = 0
    for number in range(1, tally.carried):
        carried, at = active.carried[number], np.uint32(size)
        if carried.prospect >= floor:
            slot = active.slots[at]
            slot.node, slot.queued, slot.carried, slot.ending = carried.node, False, number, 0
            active.slot[carried.node] = at
            store(active.entering, at, every(DEAD))
            enqueue(active, at, graph.nodes[carried.node].level, True)
            size += 1
    tally.slots, tally.endings = size, 1


@step
def _leader(active: Active) -> Any:
    """Of the slots, what the one with the best prospect would carry on."""
    leader, top = 0, HOPELESS
    for at in range(1, active.tally[0].slots):
        if active.onward[at].prospect > top:
            leader, top = at, active.onward[at].prospect
    return active.onward[leader]


@step
def _narrowed(active: Active, histogram: Ints, top: int, beams: Beams) -> int:
    """The widest beam that carries no more nodes than allowed, but at least a quarter of the whole."""
    bins, slots = len(histogram), active.tally[0].slots
    if slots <= beams.most_active:
        return beams.state
    per_unit, within = (bins - 1) / beams.state, 0
    for at in range(bins):
        histogram[at] = 0
    for at in range(1, slots):
        histogram[np.uint32(min((top - active.onward[at].prospect) * per_unit, bins - 1))] += 1
    for at in range(bins - 1):
        within += histogram[at]
        if within > beams.most_active:
            return max(int(at / per_unit), beams.state // 4)
    return beams.state


@step
def _rebased(meetings: Meetings, token: int, provisional: int, top: int) -> int:
    alive = token > raised(HOPELESS)
    token = settled(meetings, token * alive, provisional) - raised(top)
    return token if alive else DEAD


@step
def _carry(active: Active, meetings: Meetings, provisional: int, top: int, beam: int) -> None:
    """Keep the nodes within the beam for the next block, with scores relative to the `top` prospect."""
    size = 1
    for at in range(1, active.tally[0].slots):
        active.carried[np.uint64(size)] = active.onward[at]
        size += active.onward[at].prospect >= top - beam
    for at in range(1, size):
        carried = active.carried[at]
        carried.prospect -= top
        carried.first = _rebased(meetings, carried.first, provisional, top)
        carried.second = _rebased(meetings, carried.second, provisional, top)
        carried.third = _rebased(meetings, carried.third, provisional, top)
    active.tally[0].carried = size


@kernel
def find_ends(
    graph: Graph, emissions: Emissions, outlook: Outlook, beams: Beams, room: Room, ends: WordEnds
) -> int:
    """Gives the last word end on the best path of all. The tally has their number."""
    _, active, meetings, scratch = room
    tally, beam, base, history = active.tally[0], beams.state, 0, 0
    for block in range(emissions.length // WIDTH + 1):
        best = spread(HOPELESS)
        for pilot in (True, False):
            width = int(beam * _PILOT) if pilot else beam
            _set_margins(scratch.margins, width, beams.word_end, emissions.length - block * WIDTH)
            _resume(graph, active, -width)
            best = sweep(graph, emissions, outlook, room, block, best, pilot)
        tally.full |= tally.ends + tally.endings * WIDTH > len(ends.node)
        if tally.full:
            break

        provisional, leader = tally.ends, _leader(active)
        list_ends(active, meetings, ends, block, base)
        top = leader.prospect
        if top <= HOPELESS:
            break
        history = settled(meetings, max(leader.first, leader.second, leader.third), provisional) & HISTORY
        beam, base = _narrowed(active, scratch.histogram, top, beams), base + top
        _carry(active, meetings, provisional, top, beam)
    return history
