"""The tables of the search graph. Weights are in the fixed-point units of tokens."""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Ints, Records
from decoder.kernels.graph.sources import Sources

PAUSE_LEVEL = 15
"""A node's level is its place in its word, up to one less than this. Pauses have this level."""

NODE = np.dtype(
    [
        ("first", "u4"),  # the three states; a missing one is numbered after the last real one
        ("second", "u4"),
        ("third", "u4"),
        ("weight", "i4"),  # of the transitions out of them
        ("level", "u4"),
        ("begin", "u4"),  # its arcs; both are 0 until it is expanded, and in the last phone of a word
        ("end", "u4"),
        ("junction", "i4"),  # where a last phone leads, else -1
        ("followers", "u4"),  # the set of phone classes that may come next
    ]
)
"""A phone in context: one HMM of three states."""
ARC = np.dtype(
    [
        ("node", "u4"),  # the first of those that it leads to, which lie side by side
        ("nodes", "u2"),  # how many; 0 until it is expanded
        ("level", "u2"),  # these three repeat what its nodes are, so that pruning need not fetch them
        ("phone", "u2"),  # the monophone
        ("opening", "u2"),  # the class of the word's first phone
        ("weight", "i4"),
        ("first", "i4"),  # the rest serves to expand it: its branch, or for a pause the grammar state
        ("stop", "i4"),
        ("depth", "i4"),
        ("fan", "i4"),
    ]
)
"""A way into a phone."""
JUNCTION = np.dtype(
    [
        ("begin", "u4"),  # its arcs: those into pauses, then those into words, heaviest first
        ("words", "u4"),
        ("end", "u4"),  # 0 until it is expanded
        ("backoff", "i4"),  # a junction or -1
        ("backoff_weight", "i4"),
        ("state", "i4"),
        ("left", "i4"),
    ]
)
"""Where words meet: a grammar state together with the phone just heard, which is the next left context."""
ORIGIN = np.dtype([("word", "i4"), ("opening", "i4"), ("branch", "i4")])
"""What a node is part of: a word that passes through it, or -1 for a pause, and that word's first class."""
BRANCH = np.dtype(
    [
        ("first", "i4"),  # the range of choices that pass through it
        ("stop", "i4"),
        ("depth", "i4"),  # how many of their phones come before it
        ("begin", "u4"),  # the arcs that all of its nodes share; both are 0 until it is expanded
        ("end", "u4"),
    ]
)
"""A phone of the word tree. It has a node for each HMM that the words before and after can call for."""
CELL = np.dtype([("key", "i8"), ("number", "i8")])
"""A cell of the hash table that finds the nodes, branches and junctions made so far. Key 0 is empty."""
COUNTS = np.dtype(
    [(name, "i8") for name in ("nodes", "arcs", "junctions", "branches", "keys", "most_arcs", "full")]
)
"""The rows in use of each table, the most arcs of any node or junction, and whether room has run out."""


class Graph(NamedTuple):
    """The search graph. Arcs lead from node to node within a word, and from a junction into a word."""

    nodes: Records
    arcs: Records
    junctions: Records
    followers: Ints  # (sets, classes + 1) int32, each row's classes, then -1; the last set has them all
    monophone: Ints  # (states + 1,) int32, the fast match's state for each of the model's
    start: int  # a grammar state
    whole: bool  # whether nothing is left to expand
    origins: Records  # one for each node
    branches: Records
    cells: Records  # a power of two
    counts: Records  # just one
    sources: Sources
