"""The beam search within one block of frames.

A sweep takes the nodes in the order of their places in their words, then the pauses, then begins new words.
Those may end within the same block, so sweeps go on until no token improves.
"""

from typing import Any

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.beam.junctions import arrive, begin_words, end_word
from decoder.kernels.beam.network import (
    BATCH,
    PAUSE_LEVEL,
    Active,
    Graph,
    Meetings,
    Records,
    Room,
    Scores,
    Scratch,
)
from decoder.kernels.beam.outlook import Outlook
from decoder.kernels.beam.phones import advance, enter, offer, score_batch, worth_taking
from decoder.kernels.beam.tokens import DEAD, Tokens, delayed, every, reaches, scores_of
from decoder.kernels.gaussians import Emissions
from decoder.kernels.jit import Index, step
from decoder.kernels.lanes import Lanes, maximum
from decoder.kernels.vectors import load, prefetch, store


@step
def _prospects(graph: Graph, outlook: Floats, state: Index, tokens: Tokens) -> Lanes:
    return scores_of(tokens) + load(outlook, graph.monophone[state])


@step
def _advance_batch(
    graph: Graph,
    scores: Scores,
    active: Active,
    scratch: Scratch,
    batch: Ints,
    outlook: Floats,
    best: Lanes,
    pilot: bool,
) -> tuple[Lanes, int, int]:
    """Gives the best prospects, which only the pilot looks for, and the number of exits of both kinds."""
    margin, word_margin, inner, ending = load(scratch.margins, 0), load(scratch.margins, 1), 0, 0
    for row in range(len(batch)):
        node = graph.nodes[active.slots[batch[row]].node]
        first, second, third = advance(scores, active, batch[row], node)
        store(active.rows, row + 1, third)
        if pilot:
            best = maximum(best, _prospects(graph, outlook, node.first, first))
            best = maximum(best, _prospects(graph, outlook, node.second, second))
            best = maximum(best, _prospects(graph, outlook, node.third, third))
        ends_word, scored = node.junction >= 0, scores_of(third)
        mask = reaches(scored, best - word_margin) if ends_word else reaches(scored, best - margin)
        # Which kind an exit is, and whether there is one, are too hard to predict for a branch.
        leaving = scratch.exits[np.uint64(ends_word), np.uint64(ending if ends_word else inner)]
        leaving.slot, leaving.row, leaving.mask = batch[row], row + 1, mask
        inner, ending = inner + ((mask != 0) & (not ends_word)), ending + ((mask != 0) & ends_word)
        prefetch(graph.junctions, node.junction)
    return best, inner, ending


@step
def _offer_all(
    graph: Graph,
    active: Active,
    offers: int,
    arc: Index,
    end: Index,
    row: Index,
    phones: Floats,
    floor: Lanes,
) -> int:
    """Offer a row of tokens to the arcs from `arc` up to `end`."""
    slack = scores_of(load(active.rows, row)) - floor
    for number in range(arc, end):
        offers = offer(active, offers, number, row, worth_taking(graph.arcs[number], phones, slack))
    return offers


@step
def _continue_words(
    graph: Graph, active: Active, exits: Records, count: int, phones: Floats, floor: Lanes
) -> int:
    offers = 0
    for number in range(count):
        node = graph.nodes[active.slots[exits[number].slot].node]
        offers = _offer_all(graph, active, offers, node.begin, node.end, exits[number].row, phones, floor)
    return offers


@step
def _end_words(graph: Graph, active: Active, meetings: Meetings, exits: Records, count: int) -> int:
    """Record the word ends, and keep in `exits` those that are new or better. Gives their number."""
    kept = 0
    for number in range(count):
        at, row, leaving = exits[number].slot, exits[number].row, exits[np.uint64(kept)]
        tokens, gained = end_word(active, meetings, at, load(active.rows, row), np.int64(exits[number].mask))
        store(active.rows, row, tokens)
        node = graph.nodes[active.slots[at].node]
        leaving.row, leaving.junction, leaving.followers = row, node.junction, node.followers
        kept += gained != 0
    return kept


@step
def _meet(
    graph: Graph, active: Active, meetings: Meetings, leaving: Any, offers: int, phones: Floats, floor: Lanes
) -> int:
    """Take a word end to its junction. A pause keeps the whole history, so it is offered at once."""
    arrive(
        graph,
        active,
        meetings,
        np.int64(leaving.junction),
        leaving.followers,
        load(active.rows, leaving.row),
        floor,
    )
    junction = graph.junctions[leaving.junction]
    pauses_end = junction.words if graph.followers[leaving.followers, 0] == 0 else junction.begin
    return _offer_all(graph, active, offers, junction.begin, pauses_end, leaving.row, phones, floor)


@step
def _start(graph: Graph, active: Active, leaving: Any) -> int:
    """The utterance begins as if a word had ended that anything may follow."""
    store(active.rows, 1, delayed(every(DEAD), 0))
    leaving.row, leaving.junction, leaving.followers = 1, graph.start, len(graph.followers) - 1
    return 1


@step
def _next_level(active: Active, level: int) -> int:
    """The first from this one on that has a queue, or the one after the last."""
    while level <= PAUSE_LEVEL and not active.queued[level]:
        level += 1
    return level


@step
def sweep(
    graph: Graph, emissions: Emissions, outlook: Outlook, room: Room, block: int, best: Lanes, pilot: bool
) -> Lanes:
    """Advance the queued nodes and all that they lead to. Gives the best prospect of each frame."""
    scores, active, meetings, scratch = room
    tally, phones, states = active.tally[0], outlook.phones[block], outlook.states[block]
    margin, inner, ending = load(scratch.margins, 0), scratch.exits[0], scratch.exits[1]
    level, offers, ended = 0, 0, 0 if block else _start(graph, active, ending[0])
    while True:
        for number in range(ended):
            offers = _meet(graph, active, meetings, ending[number], offers, phones, best - margin)
        enter(graph, active, offers)
        level, offers, ended = _next_level(active, level), 0, 0
        if level <= PAUSE_LEVEL:
            queued = active.queued[level]
            active.queued[level] = max(queued - BATCH, 0)
            batch = active.queues[level, active.queued[level] : queued]
            score_batch(graph, emissions, outlook, scores, active, batch, block)
            best, going_on, ended = _advance_batch(graph, scores, active, scratch, batch, states, best, pilot)
            offers = _continue_words(graph, active, inner, going_on, phones, best - margin)
            ended = _end_words(graph, active, meetings, ending, ended)
        elif tally.reached:
            offers = begin_words(graph, active, meetings, phones, best - margin)
        else:
            level, tally.rows = _next_level(active, 0), BATCH + 1
            if level > PAUSE_LEVEL:
                return best
