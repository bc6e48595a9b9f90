"""What a search graph is made from. No kernel writes to any of this."""

from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints, Records

PHONE = np.dtype(
    [
        ("word", "i4"),
        ("sound", "i4"),  # equal where two words can share the phone; -1 for a last phone, which none can
        ("centre", "u2"),
        ("left", "u2"),  # the classes of its neighbours within the word
        ("right", "u2"),
        ("closing", "u2"),  # its own class, as the left neighbour of the next phone
    ]
)
"""One phone of one pronunciation."""
CHOICE = np.dtype([("phone", "i4"), ("target", "i4"), ("weight", "f4")])
"""An arc of the grammar, said in one way: where its phones begin, where it leads, its log probability."""


class WordTree(NamedTuple):
    """The words that may follow each grammar state, sorted by sound. `decoder.search.word_tree` explains."""

    phones: Records  # all pronunciations, end to end
    choices: Records
    first: Ints  # (states + 1,) int32, where each grammar state's choices begin


HMM = np.dtype([("first", "u4"), ("second", "u4"), ("third", "u4"), ("phone", "u4"), ("weight", "i4")])
"""A phone's three states, its monophone, and the weight of the transitions out of those states."""
FAN = np.dtype(
    [
        ("hmm", "i4"),
        ("followers", "i4"),  # the set of right neighbours that call for it
        ("kind", "i4"),  # equal for rows that have the same of both, and so can share a node
        ("stop", "i4"),  # the row after the last of its fan
    ]
)
"""A row of a fan, which lists the HMMs that a word's last phone can have after one left neighbour.

The table starts with a fan of one row for each HMM. Those serve pauses, and phones within words.
"""


class Hmms(NamedTuple):
    """Which HMM stands for a phone between two neighbours."""

    number: Ints  # (left classes, centres, right classes) int32
    opening: Ints  # (centres,) int32, a phone's class as the right neighbour of the one before
    records: Records
    first_fan: Ints  # (left classes, centres) int32, the row where a last phone's fan begins
    fans: Records
    pauses: Ints  # int32, their HMMs


class Sources(NamedTuple):
    """A grammar, a lexicon and a model, with the search's weights."""

    tree: WordTree
    backoff: Ints  # (states,) int32
    backoff_weight: Floats  # (states,) float32
    hmms: Hmms
    language_weight: float
    word_penalty: float
    pause_penalty: float
