"""Find a junction, a branch or a node of the graph by what it stands for, and make it if it is new.

One hash table holds the numbers of all three. A new part has no arcs until it is expanded.
"""

from typing import Any

import numpy as np

from decoder.arrays import Records
from decoder.kernels.graph.tables import Graph
from decoder.kernels.jit import Index, kernel, plain, step

KINDS = 4
JUNCTION_KEY, _BRANCH_KEY, _TAIL_KEY, _NODE_KEY = range(KINDS)
NONE = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ divided by the golden ratio. Multiplying by it spreads neighbouring keys far apart."""


@step
def _cell(cells: Records, key: int) -> Any:
    """The cell that has this key, or else the empty one that would."""
    last = np.uint64(len(cells) - 1)
    at = (np.uint64(key) * _GOLDEN >> np.uint64(32)) & last
    while cells[at].key != key and cells[at].key != 0:
        at = (at + np.uint64(1)) & last
    return cells[at]


@kernel
def rehash(old: Records, new: Records) -> None:
    """Put the filled cells of one hash table into an empty one."""
    for at in range(len(old)):
        if old[at].key:
            cell = _cell(new, old[at].key)
            cell.key, cell.number = old[at].key, old[at].number


@step
def _look_up(cells: Records, counts: Any, key: int, spare: int) -> int:
    """The number of the part with this key. If there is none yet, it gets the `spare` one."""
    cell = _cell(cells, key + KINDS)  # since 0 is no key
    if not cell.key:
        cell.key, cell.number = key + KINDS, spare
        counts.keys += 1
    return cell.number


@step
def has_capacity(graph: Graph) -> bool:
    """Whether the arcs or the nodes of one more branch would fit. If not, the graph is marked as full."""
    counts, most = graph.counts[0], graph.followers.shape[1] + 4
    counts.full |= max(counts.keys, counts.nodes) + most > len(graph.nodes)
    counts.full |= counts.arcs + most > len(graph.arcs)
    return not counts.full


@step
def junction_at(graph: Graph, state: int, left: int) -> int:
    """The junction of a grammar state after a phone of this class."""
    counts, name = graph.counts[0], state * len(graph.sources.hmms.number) + left
    number = _look_up(graph.cells, counts, name * KINDS + JUNCTION_KEY, counts.junctions)
    if number == counts.junctions:
        counts.junctions += 1
        junction = graph.junctions[number]
        junction.begin = junction.words = junction.end = 0
        junction.state, junction.left = state, left
    return number


@step
def branch_at(graph: Graph, arc: Any) -> int:
    """The branch of the word tree that an arc leads into."""
    (phones, choices, _), counts, depth = graph.sources.tree, graph.counts[0], plain(arc.depth)
    if arc.stop - arc.first > 1:
        key = (depth * len(choices) + arc.first) * KINDS + _BRANCH_KEY
    else:  # a tail: nothing matters any more but the rest of the word, and the state that it leads to
        choice = choices[arc.first]
        key = (plain(choice.target) * len(phones) + choice.phone + depth) * KINDS + _TAIL_KEY
    number = _look_up(graph.cells, counts, key, counts.branches)
    if number == counts.branches:
        counts.branches += 1
        branch = graph.branches[number]
        branch.first, branch.stop, branch.depth, branch.begin, branch.end = arc.first, arc.stop, depth, 0, 0
    return number


@step
def first_node(graph: Graph, branch: int, junction: int, fan: Index) -> int:
    """The number of the first node of a branch's fan. If those nodes are new, it is the next to be added.

    A pause has no branch, and goes by the junction that it leads to.
    """
    counts, hmms = graph.counts[0], graph.sources.hmms
    owner = 2 * branch if branch != NONE else 2 * junction + 1
    key = (owner * len(hmms.fans) + hmms.fans[fan].kind) * KINDS + _NODE_KEY
    return _look_up(graph.cells, counts, key, counts.nodes)
