"""What the beam search reads and what it gives: the search graph, and a table of word ends."""

from typing import Any, NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints

Records = Any
"""A structured array. In a kernel, the fields of its records are attributes."""
PAUSE_LEVEL = 15
"""A node's level is its place in its word, up to one less than this. Pauses have this level."""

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
"""A phone in context: one HMM of three states."""
ARC = np.dtype([("node", "u4"), ("weight", "i4"), ("phone", "u2"), ("opening", "u2"), ("level", "u4")])
"""A way into a node. It repeats the node's monophone, class and level, so that pruning need not fetch it."""
JUNCTION = np.dtype(
    [
        ("begin", "u4"),  # its arcs: those into pauses, then those into words, heaviest first
        ("words", "u4"),
        ("end", "u4"),
        ("backoff", "i4"),  # a junction or -1
        ("backoff_weight", "i4"),
    ]
)
"""Where words meet: a grammar state together with the phone just heard, which is the next left context."""


class Graph(NamedTuple):
    """The search graph. Arcs lead from node to node within a word, and from a junction into a word."""

    nodes: Records
    arcs: Records
    junctions: Records
    followers: Ints  # (sets, classes + 1) int32, each row's classes, then -1; the last set has them all
    monophone: Ints  # (states + 1,) int32, the fast match's state for each of the model's
    start: int  # a junction


class WordEnds(NamedTuple):
    """The back-pointer table: every end of a word or pause within the beam, in order of time.

    Number 0 is the utterance's start. A path that was let in later begins with a row for its entry.
    """

    node: Ints  # int32; -1 for the start, and -2 - j for an entry at junction j
    frame: Ints  # int32, the first frame after the word
    previous: Ints  # int32, the word end before it on its path
    score: Floats  # float64, of the whole path
