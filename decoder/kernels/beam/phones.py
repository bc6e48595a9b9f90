"""Token passing within a phone, for a whole block of frames at once, and on to the next phones.

Lane t of a vector is the moment before the block's frame t. A token that enters a state at lane s and stays
until lane t gains sums[t] - sums[s], where `sums` is the running sum of the state's scores. So the best token
in the state at lane t is

    sums[t] + the maximum over s < t of (entering[s] - sums[s]).

That is Viterbi's recursion, with its loop over the frames turned into one running maximum over the lanes.
"""

from typing import Any

import numpy as np

from decoder.arrays import Ints
from decoder.kernels.beam.fast_match import LookAhead
from decoder.kernels.beam.tokens import (
    DEAD,
    HOPELESS,
    LIFT,
    PER_NAT,
    Tokens,
    beats,
    best_so_far,
    better,
    delayed,
    every,
    first_of,
    from_scores,
    last,
    raised,
    reaches,
    total_so_far,
)
from decoder.kernels.beam.workspace import Active, Scores
from decoder.kernels.graph.tables import Graph
from decoder.kernels.jit import Index, plain, step
from decoder.kernels.lanes import Lanes, rounded, spread
from decoder.kernels.quantised import QuantisedEmissions, score_block
from decoder.native.vectors import WIDTH, load, prefetch, store


@step
def _want(scores: Scores, count: Index, state: Index, block: int) -> Index:
    """List a state to be scored, unless it has been for this block. Gives the length of the list."""
    stale = scores.states[state].block != block
    scores.wanted[count], scores.states[state].block = state, block
    return count + np.uint64(stale)


@step
def score_batch(
    graph: Graph,
    emissions: QuantisedEmissions,
    look_ahead: LookAhead,
    scores: Scores,
    active: Active,
    batch: Ints,
    block: int,
) -> None:
    """Score those of the slots' states that this block has not scored yet. Frames past the end score 0."""
    count, frames = np.uint64(0), min(emissions.length - block * WIDTH, WIDTH)
    scores.states[-1].block = block  # the missing state
    for at in batch:
        node = graph.nodes[active.slots[at].node]
        prefetch(graph.arcs, node.begin)
        count = _want(
            scores,
            _want(scores, _want(scores, count, node.first, block), node.second, block),
            node.third,
            block,
        )
    for at in range(np.int64(count)):
        state, score = scores.wanted[at], every(0)
        following = scores.wanted[min(at + 1, plain(count) - 1)]
        if frames:
            staying = score_block(emissions, state, block, following) + spread(emissions.stay[state])
            score = first_of(from_scores(rounded(staying * spread(PER_NAT))), frames)
        sums, record = total_so_far(score), scores.states[state]
        store(scores.sums, state, sums - score - every(LIFT))
        record.total, record.look_ahead = (
            last(sums) - LIFT,
            look_ahead.states[block + 1, graph.monophone[state], 0],
        )


@step
def _through(scores: Scores, state: Index, entering: Tokens, survivor: int) -> tuple[Tokens, int, int]:
    """A state's tokens in this block, its token at the start of the next, and its pruning score."""
    sums, record = load(scores.sums, state), scores.states[state]
    held = best_so_far(entering - sums, survivor + LIFT)
    outgoing = last(held) + record.total
    return delayed(held, survivor + LIFT) + sums, outgoing, (outgoing >> 32) + record.look_ahead


@step
def pass_through(scores: Scores, active: Active, at: Index, node: Any) -> tuple[Tokens, Tokens, Tokens]:
    """Take a slot's node through the block. Gives each state's tokens; those of the third may leave."""
    slot, outgoing = active.slots[at], active.outgoing[at]
    survivor = active.survivors[slot.survivor]
    entering = load(active.entering, at) + every(raised(node.weight))
    if node.first < len(scores.states) - 1:
        first, outgoing.first, early = _through(scores, node.first, entering, survivor.first)
        second, outgoing.second, middle = _through(scores, node.second, first, survivor.second)
        entering, pruning_score = second, max(early, middle)
    else:  # the short pause has only a third state
        first = second = every(DEAD)
        outgoing.first, outgoing.second, pruning_score = DEAD, DEAD, HOPELESS
    third, outgoing.third, late = _through(scores, node.third, entering, survivor.third)
    outgoing.node, outgoing.pruning_score, slot.queued = slot.node, max(pruning_score, late), False
    return first, second, third


@step
def offer(active: Active, offers: int, arc: Index, row: Index, mask: int) -> int:
    """Note that these lanes of a row should take an arc, if there are any. Gives the number of offers."""
    record = active.offers[np.uint64(offers)]
    record.arc, record.row, record.mask = arc, row, mask
    return offers + (mask != 0)


@step
def worth_taking(arc: Any, phones: Any, slack: Lanes) -> int:
    """The lanes that stay in the beam along an arc. `slack` is how far their scores are above its floor."""
    return reaches(slack + load(phones, arc.phone), spread(-arc.weight))


@step
def enqueue(active: Active, at: Index, level: Index, wanted: bool) -> None:
    """Put a slot in its level's queue, if that is wanted and it is not there yet."""
    fresh = wanted & (active.slots[at].queued == 0)
    active.queues[level, np.uint64(active.queued[level])] = at
    active.queued[level] += fresh
    active.slots[at].queued |= fresh


@step
def enter(graph: Graph, active: Active, offers: int) -> None:
    """Send the offered tokens into their nodes, and queue those that gain by it."""
    used = active.used[0]
    size = used.slots
    for offered in active.offers[:offers]:
        arc = graph.arcs[offered.arc]
        if size + arc.nodes >= len(active.slots):
            used.full = True
            break
        tokens = load(active.rows, offered.row) + every(raised(arc.weight))
        for node in range(arc.node, np.uint32(arc.node + arc.nodes)):
            spare, known = active.slots[np.uint64(size)], active.slot[node]
            spare.node, spare.queued, spare.survivor, spare.ending = node, False, 0, 0
            prefetch(graph.nodes, node)
            at = active.slot[node] = known if known else np.uint32(size)
            size += known == 0

            before = load(active.entering, known)
            store(active.entering, at, better(before, tokens))
            enqueue(active, at, np.uint32(arc.level), beats(tokens, before) & offered.mask != 0)
    used.slots = size
