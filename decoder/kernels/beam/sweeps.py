"""The order in which tokens are passed within one block of frames.

A node can be taken through the whole block only when all the tokens that enter it are known. So nodes wait in
a queue for each level, and a sweep goes through them in the order in which a word is spoken:

1. First phones, second phones, and so on: each level passes its tokens on to the next.
2. A last phone ends its word. Its tokens wait at a junction, and may enter a pause at once.
3. Pauses, which end at junctions too.
4. The junctions pass their tokens to the first phones of the next words.

A short word can begin and end within one block, so the sweep goes round again until no token improves.
Where the graph is not whole, each round first has the parts expanded that its tokens are about to use.
"""

import numpy as np

from decoder.arrays import Floats, Ints, Records
from decoder.kernels.beam.fast_match import LookAhead
from decoder.kernels.beam.growth import expand_ahead
from decoder.kernels.beam.junctions import arrive, begin_words, end_word, record_entry
from decoder.kernels.beam.phones import enter, offer, pass_through, score_batch, worth_taking
from decoder.kernels.beam.tokens import DEAD, Tokens, delayed, every, reaches, scores_of
from decoder.kernels.beam.workspace import BATCH, WITHIN_WORD, WORD_END, Active, CrossWord, Entries, Workspace
from decoder.kernels.graph.parts import has_capacity, junction_at
from decoder.kernels.graph.tables import PAUSE_LEVEL, Graph
from decoder.kernels.jit import Index, plain, step
from decoder.kernels.lanes import Lanes, maximum
from decoder.kernels.quantised import QuantisedEmissions
from decoder.native.vectors import load, prefetch, store


@step
def let_in(graph: Graph, workspace: Workspace, entries: Entries, starting: bool, entering: bool) -> int:
    """List the start token and the entries as if they were words that anything may follow. Gives how many."""
    _, active, cross_word, scratch = workspace
    count = len(entries.states) if entering else 0
    for number in range(count + starting):
        if not (graph.whole or has_capacity(graph)):
            active.used[0].full = True
            return 0
        arrival = scratch.exits[WORD_END, number]
        if number < count:
            state = plain(entries.states[number])
            tokens = record_entry(active, cross_word, state, load(entries.tokens, number))
        else:
            state, tokens = plain(graph.start), delayed(every(DEAD), 0)
        store(active.rows, number + 1, tokens)
        arrival.row, arrival.junction = number + 1, junction_at(graph, state, plain(0))
        arrival.followers = len(graph.followers) - 1
    return count + starting


@step
def sweep(
    graph: Graph,
    emissions: QuantisedEmissions,
    look_ahead: LookAhead,
    workspace: Workspace,
    block: int,
    arrivals: int,
    best: Lanes,
    pilot: bool,
) -> Lanes:
    """Advance the queued nodes, the `arrivals` that `let_in` listed, and all that they lead to.

    `best` is each frame's best pruning score. The pilot raises it as it goes, and gives it back.
    """
    scores, active, cross_word, scratch = workspace
    used, phones, states = active.used[0], look_ahead.phones[block], look_ahead.states[block]
    beam = load(scratch.margins, WITHIN_WORD)
    inner_exits, word_exits = scratch.exits[WITHIN_WORD], scratch.exits[WORD_END]
    level, inner, offers, none = plain(0), plain(0), plain(0), plain(0)
    while True:
        # Deliver what the last round sent on its way. That fills the queues.
        if not (graph.whole or expand_ahead(graph, active, scratch.exits, inner, arrivals, none)):
            return best
        offers = _continue_words(graph, active, inner_exits, inner, offers, phones, best - beam)
        for number in range(arrivals):
            offers = _reach_junction(graph, workspace, word_exits, number, offers, phones, best - beam)
        if not (graph.whole or expand_ahead(graph, active, scratch.exits, none, none, offers)):
            return best
        enter(graph, active, offers)
        if used.full:
            return best
        level, inner, offers, arrivals = _next_level(active, level), none, none, none

        if level <= PAUSE_LEVEL:  # steps 1 to 3, for a batch of nodes
            queued = active.queued[level]
            active.queued[level] = max(queued - BATCH, 0)
            batch = active.queues[level, active.queued[level] : queued]
            score_batch(graph, emissions, look_ahead, scores, active, batch, block)
            best, inner, ended = _advance_batch(graph, workspace, batch, states, best, pilot)
            arrivals = _end_words(graph, active, cross_word, word_exits, ended)
        elif used.reached:  # step 4, for some of the junctions
            offers = begin_words(graph, active, cross_word, phones, best - beam)
        else:  # round again, if any node has been entered
            level, used.rows = _next_level(active, none), BATCH + 1
            if level > PAUSE_LEVEL:
                return best


@step
def _next_level(active: Active, level: int) -> int:
    """The first from this one on that has a queue, or the one after the last."""
    while level <= PAUSE_LEVEL and not active.queued[level]:
        level += 1
    return level


@step
def _advance_batch(
    graph: Graph, workspace: Workspace, batch: Ints, look_ahead: Floats, best: Lanes, pilot: bool
) -> tuple[Lanes, int, int]:
    """Take these slots through the block, and list those whose tokens leave within the beam.

    Gives the best pruning scores, the number of exits within words, and that of exits that end words.
    """
    scores, active, _, scratch = workspace
    beam, word_beam = load(scratch.margins, WITHIN_WORD), load(scratch.margins, WORD_END)
    inner, ended = 0, 0
    for row in range(len(batch)):
        node = graph.nodes[active.slots[batch[row]].node]
        first, second, third = pass_through(scores, active, batch[row], node)
        store(active.rows, row + 1, third)
        if pilot:
            best = maximum(best, _pruning_scores(graph, look_ahead, node.first, first))
            best = maximum(best, _pruning_scores(graph, look_ahead, node.second, second))
            best = maximum(best, _pruning_scores(graph, look_ahead, node.third, third))
        ends_word, scored = node.junction >= 0, scores_of(third)
        mask = reaches(scored, best - word_beam) if ends_word else reaches(scored, best - beam)
        # Which kind an exit is, and whether there is one, are too hard to predict for a branch.
        leaving = scratch.exits[np.uint64(ends_word), np.uint64(ended if ends_word else inner)]
        leaving.slot, leaving.row, leaving.mask = batch[row], row + 1, mask
        inner, ended = inner + ((mask != 0) & (not ends_word)), ended + ((mask != 0) & ends_word)
        prefetch(graph.junctions, node.junction)
    return best, inner, ended


@step
def _pruning_scores(graph: Graph, look_ahead: Floats, state: Index, tokens: Tokens) -> Lanes:
    return scores_of(tokens) + load(look_ahead, graph.monophone[state])


@step
def _continue_words(
    graph: Graph, active: Active, exits: Records, count: int, offers: int, phones: Floats, floor: Lanes
) -> int:
    """Offer the tokens that leave a phone to the word's next phones. Gives the number of offers so far."""
    for number in range(count):
        node = graph.nodes[active.slots[exits[number].slot].node]
        offers = _offer_all(graph, active, offers, node.begin, node.end, exits[number].row, phones, floor)
    return offers


@step
def _end_words(graph: Graph, active: Active, cross_word: CrossWord, exits: Records, count: int) -> int:
    """Record the word ends, and keep in `exits` those that are new or better. Gives their number."""
    kept = 0
    for number in range(count):
        at, row, leaving = exits[number].slot, exits[number].row, exits[np.uint64(kept)]
        mask = plain(exits[number].mask)
        tokens, gained = end_word(active, cross_word, at, load(active.rows, row), mask)
        store(active.rows, row, tokens)
        node = graph.nodes[active.slots[at].node]
        leaving.row, leaving.junction, leaving.followers = row, node.junction, node.followers
        kept += gained != 0
    return kept


@step
def _reach_junction(
    graph: Graph, workspace: Workspace, exits: Records, number: int, offers: int, phones: Floats, floor: Lanes
) -> int:
    """Take a word end to its junction. A pause is offered at once, since it must not back off."""
    _, active, cross_word, _ = workspace
    leaving = exits[number]
    tokens = load(active.rows, leaving.row)
    arrive(graph, active, cross_word, plain(leaving.junction), leaving.followers, tokens, floor)
    junction = graph.junctions[leaving.junction]
    pause_may_follow = graph.followers[leaving.followers, 0] == 0
    pauses_end = junction.words if pause_may_follow else junction.begin
    return _offer_all(graph, active, offers, junction.begin, pauses_end, leaving.row, phones, floor)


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
    """Offer a row of tokens to the arcs from `arc` up to `end`. Gives the number of offers so far."""
    slack = scores_of(load(active.rows, row)) - floor
    for number in range(arc, end):
        offers = offer(active, offers, number, row, worth_taking(graph.arcs[number], phones, slack))
    return offers
