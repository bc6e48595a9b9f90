"""Viterbi beam search by token passing, a block of sixteen frames at a time.

A node is taken through all of a block's frames at once, so its arcs are tried once a block, not once a frame.
For each block, `advance`:

1. makes the last block's survivors active, and passes tokens until none improves (`sweeps`);
2. appends the words that ended to the back-pointer table (`junctions.list_ends`);
3. chooses the next beam, and keeps the nodes within it as survivors.

Pruning goes by a token's pruning score: its path's score plus the acoustic look-ahead from where it is.
A beam is measured from each frame's best, which is not known until the block is done. So step 1 runs twice:
a pilot pass with a narrow beam finds the best, and the real pass prunes against it.

Step 1 changes neither the survivors nor the progress. If the workspace or the graph's tables run out, the
caller makes larger ones and calls again, and only the present block is done twice.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints, Records
from decoder.kernels.beam.fast_match import LookAhead
from decoder.kernels.beam.junctions import list_ends, renumbered
from decoder.kernels.beam.phones import enqueue
from decoder.kernels.beam.sweeps import let_in, sweep
from decoder.kernels.beam.tokens import DEAD, HISTORY, HOPELESS, every, raised
from decoder.kernels.beam.workspace import Active, CrossWord, Entries, WordEnds, Workspace
from decoder.kernels.graph.tables import Graph
from decoder.kernels.jit import kernel, step
from decoder.kernels.lanes import spread
from decoder.kernels.quantised import QuantisedEmissions
from decoder.native.vectors import WIDTH, store

_PILOT = 0.4
"""The pilot's share of the beam."""
WIDEST = 3
"""How many times its usual width the beam may have while few nodes are active."""
_GROWTH = 1.25
"""It widens by no more than this in a block, since the active nodes grow much faster than it does."""


class Beams(NamedTuple):
    """How hard to prune."""

    state: int  # the usual beam, in fixed point
    word_end: float  # as a share of the beam
    min_active: int
    max_active: int


@step
def _set_margins(margins: Floats, beam: int, word_end: float, frames: int) -> None:
    """Give each lane its two beams. After the `frames` that remain, any word may end, and then nothing."""
    for lane in range(WIDTH):
        margins[0, lane] = beam if lane <= frames else -np.inf
        margins[1, lane] = beam * word_end if lane < frames else margins[0, lane]


@step
def _activate(graph: Graph, active: Active, survivors: int, floor: int) -> None:
    """Clear the slots, and give one to each survivor whose pruning score reaches the floor."""
    used, size = active.used[0], 1
    for number in range(1, used.slots):
        active.slot[active.slots[number].node] = 0
    for number in range(1, survivors):
        survivor, at = active.survivors[number], np.uint32(size)
        if survivor.pruning_score >= floor:
            slot = active.slots[at]
            slot.node, slot.queued, slot.survivor, slot.ending = survivor.node, False, number, 0
            active.slot[survivor.node] = at
            store(active.entering, at, every(DEAD))
            enqueue(active, at, graph.nodes[survivor.node].level, True)
            size += 1
    used.slots, used.endings = size, 1


@step
def _best_outgoing(active: Active) -> Any:
    """The node with the best pruning score at the end of the block, with its tokens."""
    best, top = 0, HOPELESS
    for at in range(1, active.used[0].slots):
        if active.outgoing[at].pruning_score > top:
            best, top = at, active.outgoing[at].pruning_score
    return active.outgoing[best]


@step
def _beam_holding(active: Active, histogram: Ints, top: int, widest: int, nodes: int) -> int:
    """Histogram pruning: the widest beam, up to `widest`, that holds no more than so many nodes."""
    bins, slots = len(histogram), active.used[0].slots
    if slots <= nodes:
        return widest
    per_unit, within = (bins - 1) / widest, 0
    for at in range(bins):
        histogram[at] = 0
    for at in range(1, slots):
        histogram[np.uint32(min((top - active.outgoing[at].pruning_score) * per_unit, bins - 1))] += 1
    for at in range(bins - 1):
        within += histogram[at]
        if within > nodes:
            return int(at / per_unit)
    return widest


@step
def _next_beam(active: Active, histogram: Ints, top: int, beam: int, beams: Beams) -> int:
    """The usual beam; or one as narrow as `max_active` asks for, or as wide as `min_active` allows."""
    narrowed = _beam_holding(active, histogram, top, beams.state, beams.max_active)
    if narrowed < beams.state:
        return max(narrowed, beams.state // 4)
    # Nodes that a pass pruned are not there to count, so go by how many it touched.
    change = min((beams.min_active / active.used[0].slots) ** 0.25, _GROWTH)
    return min(max(int(beam * change), beams.state), WIDEST * beams.state)


@step
def _rebased(cross_word: CrossWord, token: int, provisional: int, top: int) -> int:
    alive = token > raised(HOPELESS)
    token = renumbered(cross_word, token * alive, provisional) - raised(top)
    return token if alive else DEAD


@step
def _prune(active: Active, cross_word: CrossWord, provisional: int, top: int, beam: int) -> int:
    """Keep the nodes within the beam as survivors, with scores that count from `top`. Gives their number."""
    size = 1
    for at in range(1, active.used[0].slots):
        active.survivors[np.uint64(size)] = active.outgoing[at]
        size += active.outgoing[at].pruning_score >= top - beam
    for at in range(1, size):
        survivor = active.survivors[at]
        survivor.pruning_score -= top
        survivor.first = _rebased(cross_word, survivor.first, provisional, top)
        survivor.second = _rebased(cross_word, survivor.second, provisional, top)
        survivor.third = _rebased(cross_word, survivor.third, provisional, top)
    return size


@kernel
def advance(
    graph: Graph,
    emissions: QuantisedEmissions,
    look_ahead: LookAhead,
    blocks: tuple[int, int],
    entries: Entries,
    beams: Beams,
    workspace: Workspace,
    ends: WordEnds,
    progresses: Records,
) -> None:
    """Search the emissions' blocks from the first of `blocks` up to the second, or until something is full.

    `entries` are let in during block 0. `progresses` holds the one record of the search's progress.
    """
    _, active, cross_word, scratch = workspace
    used, progress = active.used[0], progresses[0]
    for block in range(blocks[0], blocks[1]):
        best, used.ends = spread(HOPELESS), progress.ends
        for pilot in (True, False):
            beam = int(min(progress.beam, beams.state) * _PILOT) if pilot else progress.beam
            _set_margins(scratch.margins, beam, beams.word_end, emissions.length - block * WIDTH)
            _activate(graph, active, progress.survivors, -beam)
            arrivals = let_in(graph, workspace, entries, progress.blocks == 0, block == 0)
            best = sweep(graph, emissions, look_ahead, workspace, block, arrivals, best, pilot)
            if used.full:
                return
        used.full |= used.ends + used.endings * WIDTH > len(ends.node)
        if used.full:
            return

        provisional, leader = used.ends, _best_outgoing(active)
        list_ends(active, cross_word, ends, progress.blocks, progress.base)
        progress.blocks, progress.ends, progress.survivors = progress.blocks + 1, used.ends, 1
        top, token = leader.pruning_score, max(leader.first, leader.second, leader.third)
        if top > HOPELESS:
            progress.best_node, progress.best_score = leader.node, progress.base + (token >> 32)
            progress.best_end = renumbered(cross_word, token, provisional) & HISTORY
            progress.beam = _next_beam(active, scratch.histogram, top, progress.beam, beams)
            progress.survivors = _prune(active, cross_word, provisional, top, progress.beam)
            progress.base += top
