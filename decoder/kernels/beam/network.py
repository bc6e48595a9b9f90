"""The arrays of the beam search: the graph that it walks, and the room that it works in."""

from typing import Any, NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints

Records = Any
"""A structured array. In a kernel, the fields of its records are attributes."""
PAUSE_LEVEL = 15
"""A node's level is its place in its word, up to one less than this."""
BATCH = 64
"""So many nodes are advanced before the next ones are entered, which keeps their tokens in the cache."""

NODE = np.dtype(
    [
        ("first", "u4"),  # the three states; a missing one is numbered after the last real one
        ("second", "u4"),
        ("third", "u4"),
        ("level", "u4"),
        ("begin", "u4"),  # its arcs; none leave the last phone of a word
        ("end", "u4"),
        ("junction", "i4"),  # where a last phone leads, else -1
        ("followers", "u4"),  # the set of phone classes that may come next
    ]
)
ARC = np.dtype([("node", "u4"), ("weight", "i4"), ("phone", "u2"), ("opening", "u2"), ("level", "u4")])
"""Its node's phone and level, and the class of that phone, are at hand without a look at the node."""
JUNCTION = np.dtype(
    [
        ("begin", "u4"),  # its arcs: those into pauses, then those into words, heaviest first
        ("words", "u4"),
        ("end", "u4"),
        ("backoff", "i4"),  # a junction or -1
        ("backoff_weight", "i4"),
    ]
)


class Graph(NamedTuple):
    """Nodes are phones in context. Words meet at junctions: a grammar state, and the phone just heard."""

    nodes: Records
    arcs: Records
    junctions: Records
    followers: Ints  # (sets, classes + 1) int32, each row's classes, then -1; the last set has them all
    monophone: Ints  # (states + 1,) int32, where the outlook has each state
    start: int  # a junction


STATE = np.dtype(
    [
        ("block", "i4"),  # the one that it has been scored for, -1 at first
        ("outlook", "i4"),  # at the start of the next block
        ("total", "i8"),  # the score of all the block's frames, raised, less LIFT
    ]
)


class Scores(NamedTuple):
    """The scores of the states in play, for the present block."""

    states: Records
    sums: Ints  # (states, WIDTH) int64: the score of the frames before each lane, raised, less LIFT
    wanted: Ints  # (3 * BATCH + 1,) uint32, the states that a batch needs to have scored


CARRIED = np.dtype([("node", "u4"), ("prospect", "i4"), ("first", "i8"), ("second", "i8"), ("third", "i8")])
"""A node's tokens between two blocks."""
SLOT = np.dtype([(name, "u4") for name in ("node", "queued", "carried", "ending")])
"""A node in play. It names its record among the carried, and its row of word ends."""
OFFER = np.dtype([(name, "u4") for name in ("arc", "row", "mask")])
"""An arc, and the lanes of a row of tokens that are worth sending along it."""
TALLY = np.dtype(
    [(name, "i8") for name in ("carried", "slots", "rows", "reached", "endings", "ends", "full")]
)
"""How much of each kind of room is in use, and whether any has run out."""


class Active(NamedTuple):
    """The nodes in play in the present block. Number 0, of every kind, is nothing and holds dead tokens."""

    carried: Records  # what the last block left alive
    slot: Ints  # (nodes,) uint32, zeroed
    slots: Records
    entering: Ints  # (slots, WIDTH) int64
    onward: Records  # what each slot would carry into the next block
    queues: Ints  # (levels, slots) uint32, the slots that have tokens to advance
    queued: Ints  # (levels,) int64, zeroed
    rows: Ints  # (rows, WIDTH) int64, tokens that have left a node: a batch of them, then the junctions'
    offers: Records
    tally: Records  # just one


PLACE = np.dtype([("junction", "u4"), ("headroom", "f4")])
"""A junction that has been reached, and the most that any of its tokens can pay and stay in the beam."""


class Meetings(NamedTuple):
    """The words that end in the present block, and the junctions that they reach.

    A junction holds tokens for each class of next phone, since the word that ends there had to assume one.
    """

    ending_node: Ints  # (endings,) uint32
    endings: Ints  # (endings, WIDTH) int64
    shifts: Ints  # (endings * WIDTH,) int32, from the provisional number of a word end to its final one
    place: Ints  # (junctions,) uint32, zeroed
    places: Records
    rows: Ints  # (places, classes) uint32, which of `Active.rows` each class has


EXIT = np.dtype([(name, "u4") for name in ("slot", "row", "mask", "junction", "followers")])
"""A row of tokens that leave a slot's node, and the lanes in which they are within the beam."""


class Scratch(NamedTuple):
    margins: Floats  # (2, WIDTH) float32, how far behind the best a token may be, and a word may end
    exits: Records  # (2, BATCH + 1), those within words and those that end them
    histogram: Ints  # (bins,) int64


class Room(NamedTuple):
    """All that a search writes to, apart from its result."""

    scores: Scores
    active: Active
    meetings: Meetings
    scratch: Scratch


class WordEnds(NamedTuple):
    """Every end of a word or pause within the beam, in order of time. Number 0 is the utterance's start."""

    node: Ints  # int32
    frame: Ints  # int32, the first frame after the word
    previous: Ints  # int32
    score: Floats  # float64, of the whole path
