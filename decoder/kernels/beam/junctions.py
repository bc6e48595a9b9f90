"""Token passing from word to word.

1. `end_word` records the tokens that leave a word's last phone, and makes that record their history.
2. `arrive` merges them with the others at their junction, and at each junction that it backs off to.
3. `begin_words` offers what the junctions hold to the first phones of the next words.

Words end in the order of the sweep, but the back-pointer table is in the order of time. So within a block a
word end has a provisional number, made of its row in `CrossWord.endings` and its lane. When the block is
done, `list_ends` writes them out in order, and `renumbered` corrects the tokens that go on.
"""

import numpy as np

from decoder.arrays import Floats, Ints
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
from decoder.kernels.beam.workspace import BATCH, Active, CrossWord, WordEnds
from decoder.kernels.graph.tables import Graph
from decoder.kernels.jit import Index, step
from decoder.kernels.lanes import Lanes, largest
from decoder.native.vectors import WIDTH, load, prefetch, store


@step
def end_word(
    active: Active, cross_word: CrossWord, at: Index, tokens: Tokens, mask: Index
) -> tuple[Tokens, int]:
    """Record the lanes in which a slot's word ends better than before. Gives their tokens and mask."""
    used, slot = active.used[0], active.slots[at]
    before = load(cross_word.endings, slot.ending)
    mask &= beats(tokens, before)
    ending = slot.ending if slot.ending else np.uint32(used.endings)
    used.endings += slot.ending == 0
    slot.ending, cross_word.ending_node[ending] = ending, slot.node
    store(cross_word.endings, ending, better(before, only(tokens, mask)))
    return only(numbered(tokens, used.ends + np.int64(ending) * WIDTH), mask), mask


@step
def record_entry(active: Active, cross_word: CrossWord, state: Index, tokens: Tokens) -> Tokens:
    """Record tokens that are let in from outside, so that their paths tell where and when they began."""
    used = active.used[0]
    ending, used.endings = used.endings, used.endings + 1
    cross_word.ending_node[ending] = -2 - state
    store(cross_word.endings, ending, tokens)
    return numbered(tokens, used.ends + ending * WIDTH)


@step
def _join(active: Active, rows: Ints, classes: Ints, tokens: Tokens) -> None:
    """Merge tokens into a junction's `rows`, for the classes of next phone that their word allows.

    A row is never changed, since other classes may share it: a merge that gains anything takes a new one.
    Neighbouring classes often had the same row `before`, and then they get the same one `after`.
    """
    used, before, after = active.used[0], -1, 0
    for follower in classes:
        if follower < 0:
            break
        if rows[np.uint32(follower)] != before:
            before = rows[np.uint32(follower)]
            held = load(active.rows, before)
            store(active.rows, used.rows, better(held, tokens))
            gains = beats(tokens, held) != 0
            after = used.rows if gains else before
            used.rows += gains
        rows[np.uint32(follower)] = after


@step
def arrive(
    graph: Graph,
    active: Active,
    cross_word: CrossWord,
    junction: Index,
    followers: Index,
    tokens: Tokens,
    floor: Lanes,
) -> None:
    """Bring tokens to a junction and down its chain of back-offs, while some score is above the floor."""
    used, headroom = active.used[0], largest(scores_of(tokens) - floor)
    while junction >= 0 and headroom >= 0:
        if max(used.rows + cross_word.rows.shape[1], used.reached + 1) >= len(active.rows):
            used.full = True
            return
        place = cross_word.place[np.uint32(junction)]
        if not place:
            used.reached += 1
            place = cross_word.place[np.uint32(junction)] = np.uint32(used.reached)
            cross_word.places[place].junction, cross_word.places[place].headroom = junction, 0
            for column in range(cross_word.rows.shape[1]):
                cross_word.rows[place, column] = 0
        prefetch(graph.arcs, graph.junctions[np.uint32(junction)].words)
        cross_word.places[place].headroom = max(cross_word.places[place].headroom, headroom)
        _join(active, cross_word.rows[place], graph.followers[followers], tokens)

        record = graph.junctions[np.uint32(junction)]
        junction, headroom = record.backoff, headroom + np.float32(record.backoff_weight)
        tokens = tokens + every(raised(record.backoff_weight))


@step
def begin_words(graph: Graph, active: Active, cross_word: CrossWord, phones: Floats, floor: Lanes) -> int:
    """Empty some of the junctions into the first phones of words. Gives the number of offers."""
    used, offers = active.used[0], 0
    while used.reached and offers < BATCH:
        place, rows = cross_word.places[np.uint64(used.reached)], cross_word.rows[np.uint64(used.reached)]
        junction, lightest = graph.junctions[place.junction], -np.int64(place.headroom)
        cross_word.place[place.junction] = 0
        used.reached -= 1
        for number in range(junction.words, junction.end):
            arc = graph.arcs[number]
            if arc.weight < lightest:  # and so are all the rest
                break
            slack = scores_of(load(active.rows, rows[arc.opening])) - floor
            offers = offer(active, offers, number, rows[arc.opening], worth_taking(arc, phones, slack))
    return offers


@step
def renumbered(cross_word: CrossWord, token: int, provisional: int) -> int:
    """The token with the final number of its history, which is provisional if it is at least that high."""
    return token + cross_word.shifts[np.uint64(max((token & HISTORY) - provisional, 0))]


@step
def list_ends(active: Active, cross_word: CrossWord, ends: WordEnds, block: int, base: int) -> None:
    """Append the block's word ends to the back-pointer table, a lane after another.

    For `renumbered`, it notes in `CrossWord.shifts` how far each one's number is from its provisional one.
    """
    used = active.used[0]
    count = provisional = used.ends
    cross_word.shifts[0] = 0
    for lane in range(WIDTH):
        # First note the rows that have a word end in this lane, without a branch. Then fill them in.
        for ending in range(np.uint32(1), np.uint32(used.endings)):
            ends.node[np.uint64(count)] = ending
            count += cross_word.endings[ending, lane] > DEAD
        for at in range(np.uint64(used.ends), np.uint64(count)):
            row = np.uint32(ends.node[at])
            token, number = cross_word.endings[row, lane], np.int64(row) * WIDTH + lane
            cross_word.shifts[np.uint64(number)] = np.int64(at) - provisional - number
            ends.node[at], ends.frame[at] = cross_word.ending_node[row], block * WIDTH + lane
            ends.previous[at] = renumbered(cross_word, token, provisional) & HISTORY
            ends.score[at] = (base + (token >> 32)) / PER_NAT
        used.ends = count
