"""Allocate the memory that one beam search works in."""

import mmap
import os
import weakref
from collections import deque

import numpy as np

from decoder.arrays import Ints
from decoder.kernels.beam import workspace
from decoder.kernels.beam.tokens import DEAD, HOPELESS
from decoder.kernels.beam.workspace import BATCH, Active, CrossWord, Scores, Scratch, WordEnds, Workspace
from decoder.kernels.graph.tables import PAUSE_LEVEL
from decoder.native.vectors import WIDTH, aligned
from decoder.search.graph import SearchGraph

_BINS = 128
_SPARE_ARCS = 2048
"""A junction that is yet to be expanded may have more arcs than any so far."""
USUAL_ENDS = 1 << 20
"""Few utterances have more word ends."""
_END_BYTES = 20
_unused = deque[mmap.mmap](maxlen=os.cpu_count() or 1)


def new_workspace(graph: SearchGraph, size: int) -> Workspace:
    """Tables for `size` active nodes. The system gives memory only to the pages that are touched."""
    states, junctions = len(graph.arrays.monophone), len(graph.arrays.junctions)
    places, most_arcs = min(junctions + 1, size), int(graph.arrays.counts["most_arcs"][0])
    scores = Scores(np.empty(states, workspace.STATE), _rows(states), np.empty(3 * BATCH + 1, np.uint32))
    scores.states["block"] = -1
    active = Active(
        survivors=np.empty(size, workspace.BOUNDARY),
        slot=np.zeros(len(graph.arrays.nodes), np.uint32),
        slots=np.empty(size, workspace.SLOT),
        entering=_rows(size),
        outgoing=np.empty(size, workspace.BOUNDARY),
        queues=np.empty((PAUSE_LEVEL + 1, size), np.uint32),
        queued=np.zeros(PAUSE_LEVEL + 1, np.int64),
        rows=_rows(size),
        offers=np.empty(BATCH * (most_arcs + (1 if graph.whole else _SPARE_ARCS)), workspace.OFFER),
        used=np.zeros(1, workspace.USED),
    )
    active.survivors[0] = active.outgoing[0] = (0, HOPELESS, DEAD, DEAD, DEAD)
    active.used["rows"] = BATCH + 1
    cross_word = CrossWord(
        ending_node=np.empty(size, np.int32),
        endings=_rows(size),
        shifts=np.empty(size * WIDTH, np.int32),
        place=np.zeros(junctions, np.uint32),
        places=np.empty(places, workspace.PLACE),
        rows=np.empty((places, graph.may_follow.shape[1]), np.uint32),
    )
    scratch = Scratch(
        np.empty((2, WIDTH), "f4"), np.empty((2, BATCH + 1), workspace.EXIT), np.empty(_BINS, np.int64)
    )
    return Workspace(scores, active, cross_word, scratch)


def new_word_ends(size: int) -> WordEnds:
    """A back-pointer table of so many rows, with only the utterance's start in it."""
    memory = _borrowed(_END_BYTES * size) if size == USUAL_ENDS else np.empty(_END_BYTES * size, np.uint8)
    node, frame, previous = memory[8 * size :].view("i4").reshape(3, size)
    ends = WordEnds(node, frame, previous, score=memory[: 8 * size].view("f8"))
    ends.node[0], ends.frame[0], ends.previous[0], ends.score[0] = -1, 0, -1, 0.0
    return ends


def _borrowed(size: int) -> Ints:
    """So many bytes, always the same number, which are used again once no array refers to them.

    Most of a table is never touched. Tables from the heap would land in other places each time, and so
    come to hold several times the memory.
    """
    try:
        pages = _unused.pop()
    except IndexError:
        pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    memory = np.frombuffer(pages, np.uint8)
    weakref.finalize(memory, _unused.append, pages)
    return memory


def _rows(count: int) -> Ints:
    """Rows of tokens. Row 0 is dead."""
    rows: Ints = aligned(count, np.int64)
    rows[0] = DEAD
    return rows
