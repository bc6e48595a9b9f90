"""Where the beam search goes from word to word."""

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.beam.network import BATCH, Active, Graph, Meetings, WordEnds
from decoder.kernels.beam.phones import offer, worth_taking
from decoder.kernels.beam.tokens import (
    DEAD,
    HISTORY,
    PER_NAT,
    Tokens,
    beats,
    better,
    every,
    numbered,
    only,
    raised,
    scores_of,
)
from decoder.kernels.jit import Index, step
from decoder.kernels.lanes import Lanes, largest
from decoder.kernels.vectors import WIDTH, load, prefetch, store


@step
def end_word(
    active: Active, meetings: Meetings, at: Index, tokens: Tokens, mask: Index
) -> tuple[Tokens, int]:
    """Record the lanes in which a slot's word ends better than before. Gives them, with their new history.

    That history is provisional: it counts lanes of `meetings.endings`, on from the last of the word ends.
    """
    tally, slot = active.tally[0], active.slots[at]
    before = load(meetings.endings, slot.ending)
    mask &= beats(tokens, before)
    ending = slot.ending if slot.ending else np.uint32(tally.endings)
    tally.endings += slot.ending == 0
    slot.ending, meetings.ending_node[ending] = ending, slot.node
    store(meetings.endings, ending, better(before, only(tokens, mask)))
    return only(numbered(tokens, tally.ends + np.int64(ending) * WIDTH), mask), mask


@step
def _join(active: Active, rows: Ints, classes: Ints, tokens: Tokens) -> None:
    """Merge tokens into a junction's `rows`. Classes that shared a row go on sharing one."""
    tally, before, after = active.tally[0], -1, 0
    for follower in classes:
        if follower < 0:
            break
        if rows[np.uint32(follower)] != before:
            before = rows[np.uint32(follower)]
            held = load(active.rows, before)
            store(active.rows, tally.rows, better(held, tokens))
            gains = beats(tokens, held) != 0
            after = tally.rows if gains else before
            tally.rows += gains
        rows[np.uint32(follower)] = after


@step
def arrive(
    graph: Graph,
    active: Active,
    meetings: Meetings,
    junction: Index,
    followers: Index,
    tokens: Tokens,
    floor: Lanes,
) -> None:
    """Bring tokens to a junction and down its chain of back-offs, while some score is above the floor."""
    tally, headroom = active.tally[0], largest(scores_of(tokens) - floor)
    while junction >= 0 and headroom >= 0:
        if tally.rows + meetings.rows.shape[1] >= len(active.rows):
            tally.full = True
            return
        place = meetings.place[np.uint32(junction)]
        if not place:
            tally.reached += 1
            place = meetings.place[np.uint32(junction)] = np.uint32(tally.reached)
            meetings.places[place].junction, meetings.places[place].headroom = junction, 0
            for column in range(meetings.rows.shape[1]):
                meetings.rows[place, column] = 0
        prefetch(graph.arcs, graph.junctions[np.uint32(junction)].words)
        meetings.places[place].headroom = max(meetings.places[place].headroom, headroom)
        _join(active, meetings.rows[place], graph.followers[followers], tokens)

        record = graph.junctions[np.uint32(junction)]
        junction, headroom = record.backoff, headroom + np.float32(record.backoff_weight)
        tokens = tokens + every(raised(record.backoff_weight))


@step
def begin_words(graph: Graph, active: Active, meetings: Meetings, phones: Floats, floor: Lanes) -> int:
    """Clear some of the junctions, and offer their tokens to the first phones of words."""
    tally, offers = active.tally[0], 0
    while tally.reached and offers < BATCH:
        place, rows = meetings.places[np.uint64(tally.reached)], meetings.rows[np.uint64(tally.reached)]
        junction, lightest = graph.junctions[place.junction], -np.int64(place.headroom)
        meetings.place[place.junction] = 0
        tally.reached -= 1
        for number in range(junction.words, junction.end):
            arc = graph.arcs[number]
            if arc.weight < lightest:
                break
            slack = scores_of(load(active.rows, rows[arc.opening])) - floor
            offers = offer(active, offers, number, rows[arc.opening], worth_taking(arc, phones, slack))
    return offers


@step
def settled(meetings: Meetings, token: int, provisional: int) -> int:
    """The token with the final number of its history, which is provisional if it is at least that high."""
    return token + meetings.shifts[np.uint64(max((token & HISTORY) - provisional, 0))]


@step
def list_ends(active: Active, meetings: Meetings, ends: WordEnds, block: int, base: int) -> None:
    """Append the block's word ends in order of time."""
    tally = active.tally[0]
    count = provisional = tally.ends
    meetings.shifts[0] = 0
    for lane in range(WIDTH):
        for ending in range(np.uint32(1), np.uint32(tally.endings)):
            ends.node[np.uint64(count)] = ending
            count += meetings.endings[ending, lane] > DEAD
        for at in range(np.uint64(tally.ends), np.uint64(count)):
            row = np.uint32(ends.node[at])
            token, number = meetings.endings[row, lane], np.int64(row) * WIDTH + lane
            meetings.shifts[np.uint64(number)] = np.int64(at) - provisional - number
            ends.node[at], ends.frame[at] = meetings.ending_node[row], block * WIDTH + lane
            ends.previous[at] = settled(meetings, token, provisional) & HISTORY
            ends.score[at] = (base + (token >> 32)) / PER_NAT
        tally.ends = count
