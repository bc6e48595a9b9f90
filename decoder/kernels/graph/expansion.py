"""Expand the graph: give a node or a junction its arcs, and an arc the nodes that it leads to.

The search has a part expanded when a token first comes to it. So a language model of millions of n-grams
costs only the few thousand histories that an utterance passes, and only the words that sound possible after
them. This is on-the-fly composition. `expand_all` makes the whole of a small graph beforehand.

If the tables run out, the graph is marked as full and the part stays as it was. Python then makes larger
tables, and the call is repeated.
"""

import math
from typing import Any

import numpy as np

from decoder.arrays import Records
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.graph.parts import NONE, branch_at, first_node, has_capacity, junction_at
from decoder.kernels.graph.sources import Sources
from decoder.kernels.graph.tables import PAUSE_LEVEL, Graph
from decoder.kernels.jit import Index, kernel, plain, step, subroutine

_FEW_CHOICES = 32
"""After a grammar state with more, any phone is taken to be possible."""


@subroutine
def expand_node(graph: Graph, number: int) -> None:
    """Give a node within a word the arcs to its next phones. All the nodes of a branch share them."""
    counts, branch = graph.counts[0], graph.branches[graph.origins[number].branch]
    if not branch.end:
        begin, first, stop = counts.arcs, plain(branch.first), plain(branch.stop)
        paid = _look_ahead(graph.sources, first, stop)
        _divide(graph, first, stop, branch.depth + 1, paid, plain(NONE))
        if _completed(counts, begin):
            branch.begin, branch.end = begin, counts.arcs
    graph.nodes[number].begin, graph.nodes[number].end = branch.begin, branch.end


@subroutine
def expand_junction(graph: Graph, number: int) -> None:
    """Give a junction its back-off link, its arcs into pauses, and its arcs into words."""
    if not has_capacity(graph):
        return
    counts, sources, junction = graph.counts[0], graph.sources, graph.junctions[number]
    state, left, begin = plain(junction.state), plain(junction.left), counts.arcs
    shorter = plain(sources.backoff[state])
    junction.backoff = junction_at(graph, shorter, left) if shorter != NONE else NONE
    junction.backoff_weight = _fixed(sources.language_weight * sources.backoff_weight[state])
    for hmm in sources.hmms.pauses:
        arc = _new_arc(graph, plain(hmm), _fixed(-sources.pause_penalty))
        arc.level, arc.opening, arc.first = PAUSE_LEVEL, 0, state
    words, first, stop = counts.arcs, sources.tree.first[state], sources.tree.first[state + 1]
    _divide(graph, plain(first), plain(stop), plain(0), plain(0), left)
    if _completed(counts, begin):
        _heaviest_first(graph.arcs, words, counts.arcs)
        junction.begin, junction.words, junction.end = begin, words, counts.arcs


@subroutine
def expand_arc(graph: Graph, number: int) -> None:
    """Find or make the nodes that an arc leads to.

    That is one, but for the last phone of a word. The next word is not known yet, so that phone fans out into
    a node for each HMM that its right neighbour can call for.
    """
    if not has_capacity(graph):
        return
    (phones, choices, _), fans, arc = graph.sources.tree, graph.sources.hmms.fans, graph.arcs[number]
    branch, junction, word, state, stop = NONE, NONE, NONE, plain(arc.first), arc.fan + 1
    if arc.level == PAUSE_LEVEL:
        junction = junction_at(graph, state, plain(0))
    else:
        phone, state = phones[choices[arc.first].phone + arc.depth], plain(choices[arc.first].target)
        branch, word = branch_at(graph, arc), phone.word
        if phone.sound == NONE:
            junction = junction_at(graph, state, plain(phone.closing))
            stop = fans[arc.fan].stop if arc.depth else stop
    arc.node = first_node(graph, branch, junction, arc.fan)
    is_new = arc.node == graph.counts[0].nodes
    for fan in fans[arc.fan : stop]:
        if stop == arc.fan + 1 or _may_follow(graph, state, fan.followers):
            if is_new:
                node, origin = graph.nodes[arc.node + arc.nodes], graph.origins[arc.node + arc.nodes]
                hmm = graph.sources.hmms.records[fan.hmm]
                node.first, node.second, node.third = hmm.first, hmm.second, hmm.third
                node.level, node.junction, node.followers = arc.level, junction, fan.followers
                node.weight, node.begin, node.end = hmm.weight, 0, 0
                origin.word, origin.opening, origin.branch = word, arc.opening, branch
                graph.counts[0].nodes += 1
            arc.nodes += 1


@kernel
def expand_all(graph: Graph) -> None:
    """Expand everything that can follow a pause in any grammar state, or as much as there is room for."""
    counts = graph.counts[0]
    for state in range(len(graph.sources.backoff)):
        if has_capacity(graph):
            junction_at(graph, state, plain(0))
    arc = node = junction = plain(0)
    while not counts.full:
        if arc < counts.arcs:
            if not graph.arcs[arc].nodes:
                expand_arc(graph, arc)
            arc += 1
        elif node < counts.nodes:
            if graph.nodes[node].junction == NONE and not graph.nodes[node].end:
                expand_node(graph, node)
            node += 1
        elif junction < counts.junctions:
            if not graph.junctions[junction].end:
                expand_junction(graph, junction)
            junction += 1
        else:
            return


@subroutine
def _divide(graph: Graph, first: int, stop: int, depth: int, paid: int, before: int) -> None:
    """Add an arc for each way in which the choices from `first` to `stop` go on after `depth` phones.

    A path has `paid` part of their weights. `before` is the class of the phone that came before the word.
    """
    (phones, choices, _), hmms = graph.sources.tree, graph.sources.hmms
    while first < stop and has_capacity(graph):
        choice, end = choices[first], first + 1
        phone = phones[choice.phone + depth]
        while phone.sound != NONE and end < stop and phones[choices[end].phone + depth].sound == phone.sound:
            end += 1
        weight, left = _look_ahead(graph.sources, first, end) - paid, phone.left if depth else before
        if phone.sound != NONE:
            fan = plain(hmms.number[left, phone.centre, phone.right])
        else:
            fan = plain(hmms.first_fan[left, phone.centre])
        # A word of one phone needs an arc for each of its nodes, since other left contexts share some.
        is_whole_word = phone.sound == NONE and not depth
        for each in range(fan, hmms.fans[fan].stop if is_whole_word else fan + 1):
            if not is_whole_word or _may_follow(graph, plain(choice.target), hmms.fans[each].followers):
                arc = _new_arc(graph, each, weight)
                arc.first, arc.stop, arc.depth, arc.level = first, end, depth, min(depth, PAUSE_LEVEL - 1)
                arc.opening = hmms.opening[phones[choice.phone].centre]
        first = end


@step
def _look_ahead(sources: Sources, first: int, stop: int) -> int:
    """The weight of a range of choices: the log of their total probability, as the search scales it."""
    choices = sources.tree.choices
    top, total = np.float64(choices[first].weight), 1.0  # the probabilities so far are total · exp(top)
    for at in range(first + 1, stop):
        weight = np.float64(choices[at].weight)
        ratio = math.exp(-abs(weight - top))
        top, total = (weight, total * ratio + 1) if weight > top else (top, total + ratio)
    return _fixed(sources.language_weight * (top + math.log(total)) - sources.word_penalty)


@step
def _fixed(weight: float) -> int:
    """A log weight in the units of a token."""
    return plain(np.rint(min(max(weight, -1e5), 1e4) * PER_NAT))


@step
def _may_follow(graph: Graph, state: int, followers: Index) -> bool:
    """Whether what comes next in a grammar state can begin with a phone of this set."""
    (phones, choices, first), classes = graph.sources.tree, graph.followers[followers]
    if classes[0] == 0 or graph.sources.backoff[state] >= 0 or first[state + 1] - first[state] > _FEW_CHOICES:
        return True
    for number in range(first[state], first[state + 1]):
        opening, at = graph.sources.hmms.opening[phones[choices[number].phone].centre], 0
        while 0 <= classes[at] < opening:
            at += 1
        if classes[at] == opening:
            return True
    return False


@step
def _new_arc(graph: Graph, fan: int, weight: int) -> Any:
    arc, hmms = graph.arcs[graph.counts[0].arcs], graph.sources.hmms
    arc.nodes, arc.weight, arc.fan, arc.phone = 0, weight, fan, hmms.records[hmms.fans[fan].hmm].phone
    graph.counts[0].arcs += 1
    return arc


@step
def _completed(counts: Any, begin: int) -> bool:
    """Whether all the arcs from `begin` on had room. If not, they are taken back."""
    counts.arcs = begin if counts.full else counts.arcs
    counts.most_arcs = max(counts.most_arcs, counts.arcs - begin)
    return not counts.full


@step
def _heaviest_first(arcs: Records, begin: int, end: int) -> None:
    """Shell's sort, since a kernel cannot allocate. The arc at `end` is scratch space."""
    gap = 1
    while 9 * gap < end - begin:
        gap = 3 * gap + 1
    while gap:
        for taken in range(begin + gap, end):
            arcs[end], at = arcs[taken], taken
            while at - gap >= begin and arcs[at - gap].weight < arcs[end].weight:
                arcs[at], at = arcs[at - gap], at - gap
            arcs[at] = arcs[end]
        gap //= 3
