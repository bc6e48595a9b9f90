"""The memory that the beam search writes to. Kernels cannot allocate, so Python makes it for them.

Row 0 of every table stands for nothing, and holds dead tokens. That spares the kernels many branches.
"""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints, Records

BATCH = 64
"""So many nodes are advanced before the next ones are entered, which keeps their tokens in the cache."""

STATE = np.dtype(
    [
        ("block", "i4"),  # the one that it has been scored for, -1 for none
        ("look_ahead", "i4"),  # at the start of the next block
        ("total", "i8"),  # the score of all the block's frames, raised, less LIFT
    ]
)


class Scores(NamedTuple):
    """The acoustic scores of the active states, for the present block."""

    states: Records
    sums: Ints  # (states, WIDTH) int64: the score of the frames before each lane, raised, less LIFT
    wanted: Ints  # (3 * BATCH + 1,) uint32, the states that a batch needs to have scored


BOUNDARY = np.dtype(
    [("node", "u4"), ("pruning_score", "i4"), ("first", "i8"), ("second", "i8"), ("third", "i8")]
)
"""A node's three tokens at the boundary between two blocks, and the best of their pruning scores."""
SLOT = np.dtype([(name, "u4") for name in ("node", "queued", "survivor", "ending")])
"""An active node. It names its record among the survivors, and its row of word ends."""
OFFER = np.dtype([(name, "u4") for name in ("arc", "row", "mask")])
"""An arc, and the lanes of a row of tokens that are worth sending along it."""
USED = np.dtype([(name, "i8") for name in ("slots", "rows", "reached", "endings", "ends", "full")])
"""How many rows of each table the present block has used, and whether any table has run out."""


class Active(NamedTuple):
    """The nodes that hold tokens in the present block."""

    survivors: Records  # what pruning left of the last block
    slot: Ints  # (nodes,) uint32, each node's slot or 0
    slots: Records
    entering: Ints  # (slots, WIDTH) int64, the tokens that enter each slot's first state
    outgoing: Records  # what each slot holds at the end of the block
    queues: Ints  # (levels, slots) uint32, the slots that have tokens to advance
    queued: Ints  # (levels,) int64, the length of each queue
    rows: Ints  # (rows, WIDTH) int64, tokens that have left a node: a batch of them, then the junctions'
    offers: Records
    used: Records  # just one


PLACE = np.dtype([("junction", "u4"), ("headroom", "f4")])
"""A junction that has been reached, and the most that any of its tokens can pay and stay in the beam."""


class CrossWord(NamedTuple):
    """The words that end in the present block, and the junctions that they reach.

    A junction holds tokens for each class of next phone, since the word that ends there had to assume one.
    """

    ending_node: Ints  # (endings,) int32
    endings: Ints  # (endings, WIDTH) int64, the best token to leave that node before each frame
    shifts: Ints  # (endings * WIDTH,) int32, from the provisional number of a word end to its final one
    place: Ints  # (junctions,) uint32, each junction's place or 0
    places: Records
    rows: Ints  # (places, classes) uint32, which of `Active.rows` each class has


EXIT = np.dtype([(name, "u4") for name in ("slot", "row", "mask", "junction", "followers")])
"""A row of tokens that leave a slot's node, and the lanes in which they are within the beam."""
WITHIN_WORD, WORD_END = 0, 1
"""The two rows of `Scratch.exits` and of `Scratch.margins`."""


class Scratch(NamedTuple):
    """Small arrays that hold nothing from one block to the next."""

    margins: Floats  # (2, WIDTH) float32, how far behind the best a token may be, and a word may end
    exits: Records  # (2, BATCH + 1), those within words and those that end them
    histogram: Ints  # (bins,) int64


class Workspace(NamedTuple):
    """All that a search writes to, apart from its word ends and its progress."""

    scores: Scores
    active: Active
    cross_word: CrossWord
    scratch: Scratch


PROGRESS = np.dtype(
    [
        ("blocks", "i8"),  # how many have been searched
        ("base", "i8"),  # what the survivors' scores count from, so that they fit in 32 bits
        ("beam", "i8"),  # for the next block
        ("survivors", "i8"),  # the rows in use of `Active.survivors`, and of the word ends
        ("ends", "i8"),
        ("best_node", "i8"),  # of the best token: its node, its last word end, its score
        ("best_end", "i8"),
        ("best_score", "i8"),
    ]
)
"""Where a search stands between two blocks. With the survivors and the word ends, it is all of its state."""


class WordEnds(NamedTuple):
    """The back-pointer table: every end of a word or pause within the beam, in order of time.

    Number 0 is the utterance's start. A path that was let in later begins with a row for its entry.
    """

    node: Ints  # int32; -1 for the start, and -2 - s for an entry in grammar state s
    frame: Ints  # int32, the first frame after the word
    previous: Ints  # int32, the word end before it on its path
    score: Floats  # float64, of the whole path


class Entries(NamedTuple):
    """Tokens to let into the graph during a block, such as those that leave a filler model."""

    states: Ints  # (entries,) int32, of the grammar; fewer than BATCH
    tokens: Ints  # (entries, WIDTH) int64, with scores that count from the base
