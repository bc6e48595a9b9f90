"""The search graph: a grammar, a lexicon and a model's HMMs as the arrays that the kernel walks.

It depends on a model's states and transitions but not on its Gaussians, so one graph serves every speaker.
"""

from dataclasses import dataclass, replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.beam.network import ARC, JUNCTION, NODE, PAUSE_LEVEL, Graph, Records
from decoder.kernels.beam.tokens import PER_NAT
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.contexts import Junctions, Nodes, pause_nodes, speech_nodes
from decoder.search.fast_match import monophone_states
from decoder.search.options import SearchOptions
from decoder.search.trellis import PAUSE
from decoder.search.word_tree import Edges, Pronunciations, Slots, spell_out

_FEWEST_WORDS = 80
"""Of a language model. Fewer words leave most speech uncovered, in whatever order they may come."""


@dataclass(frozen=True, eq=False)
class SearchGraph:
    """What the search needs of a grammar, a lexicon and a model. Make one with `build`."""

    grammar: Grammar
    options: SearchOptions
    arrays: Graph
    node_word: Ints  # (nodes,) the word that ends with this node, or PAUSE
    node_opening: Ints  # (nodes,) the class of that word's first phone
    may_follow: Flags  # (sets, classes), `arrays.followers` as a table
    junction_state: Ints  # (junctions,)
    most_arcs: int  # of any one node or junction
    language_model: bool  # see `is_language_model`

    @classmethod
    def build(
        cls, model: AcousticModel, lexicon: Lexicon, grammar: Grammar, options: SearchOptions
    ) -> "SearchGraph":
        """Spell a grammar out in HMMs. Its words must be in the lexicon's spelling."""
        topology = model.topology
        spoken = Pronunciations.of(grammar.words, lexicon, topology)
        slots, edges = spell_out(grammar, spoken, topology, options.language_weight, options.word_penalty)
        junctions, size = Junctions.of(grammar, spoken, slots, topology), len(slots.target)
        nodes, edges, may_follow = speech_nodes(grammar, spoken, slots, edges, junctions, topology)
        pauses, source, pause = pause_nodes(
            junctions, np.append(slots.target[slots.target >= 0], grammar.start), topology
        )
        into_pauses = Edges(
            size + source, len(nodes.hmm) + pause, np.full(len(pause), -options.pause_penalty)
        )
        edges = Edges(
            *(np.append(old, new.astype(old.dtype)) for old, new in zip(edges, into_pauses, strict=True))
        )
        nodes = Nodes(*map(np.append, nodes, pauses))

        # A pause's pronunciation is -1, and so picks what is appended.
        word = _int32(np.append(spoken.word, PAUSE))[nodes.pronunciation]
        opening = _int32(np.append(spoken.opening, 0))[nodes.pronunciation]
        arcs, bounds = _arcs(model, nodes, opening, edges, size + len(junctions.keys))
        table = _nodes(model, nodes, slots, bounds)
        arcs["level"] = table["level"][arcs["node"]]
        arrays = Graph(
            nodes=table,
            arcs=arcs,
            junctions=_junctions(grammar, junctions, bounds[size:], source, options.language_weight),
            followers=_listed(np.vstack([may_follow, np.ones_like(may_follow[0])])),
            monophone=_int32(np.append(monophone_states(topology), 0)),
            start=int(junctions.find(grammar.start, 0)),
        )
        most_arcs = int(np.diff(bounds).max())
        return cls(
            grammar,
            options,
            arrays,
            word,
            opening,
            may_follow,
            _int32(junctions.state),
            most_arcs,
            is_language_model(grammar),
        )

    def starting_at(self, state: int) -> "SearchGraph":
        """The same graph, entered after a pause in a grammar state that some word leads to."""
        return replace(self, arrays=self.arrays._replace(start=self.junction_after_pause(state)))

    def junction_after_pause(self, state: int) -> int:
        """The junction of a grammar state whose left context is a pause."""
        return int(np.searchsorted(self.junction_state, np.int32(state)))


def is_language_model(grammar: Grammar) -> bool:
    """Whether this is word pairs, n-grams or a loop over many words, and not a grammar of set sentences.

    A language model has some sentence for nearly any speech, and a path that goes wrong soon finds its way
    back. In a grammar, a path that is pruned takes the whole sentence with it.
    """
    words = len(grammar.words)
    if words < _FEWEST_WORDS:
        return False
    if len(grammar.final) == 1 or (grammar.backoff >= 0).any():
        return True
    state_after = np.zeros(words, np.int32)
    state_after[grammar.word] = grammar.target
    word_pairs = (state_after[grammar.word] == grammar.target).all() and len(np.unique(state_after)) == words
    return bool(word_pairs and len(grammar.word) > 1.5 * words)


def _nodes(model: AcousticModel, nodes: Nodes, slots: Slots, bounds: Ints) -> Records:
    table, hmm_states = np.empty(len(nodes.hmm), NODE), model.topology.hmm_states
    states = _int32(np.where(hmm_states < 0, model.states, hmm_states))
    for name, column in zip(("first", "second", "third"), states.T, strict=True):
        table[name] = column[nodes.hmm]
    # A pause's slot is -1, and so picks what is appended.
    table["level"] = _int32(np.append(np.minimum(slots.position, PAUSE_LEVEL - 1), PAUSE_LEVEL))[nodes.slot]
    for offset, name in enumerate(("begin", "end")):
        table[name] = _int32(np.append(bounds[offset:][: len(slots.position)], 0))[nodes.slot]
    table["junction"], table["followers"] = nodes.junction, nodes.followers
    return table


def _junctions(grammar: Grammar, junctions: Junctions, bounds: Ints, pausing: Ints, scale: float) -> Records:
    """`pausing` has the junction of each arc into a pause."""
    table, below = np.empty(len(junctions.keys), JUNCTION), grammar.backoff[junctions.state]
    table["begin"], table["end"] = bounds[:-1], bounds[1:]
    table["words"] = bounds[:-1] + np.bincount(pausing, minlength=len(table))
    table["backoff"] = np.where(below < 0, -1, junctions.find(below, junctions.left))
    table["backoff_weight"] = _fixed(scale * grammar.backoff_weight[junctions.state])
    return table


def _arcs(
    model: AcousticModel, nodes: Nodes, opening: Ints, edges: Edges, sources: int
) -> tuple[Records, Ints]:
    """The table of arcs, and the bounds of each source's. An arc pays its node's transition costs."""
    hmm_states, hmm = model.topology.hmm_states, nodes.hmm[edges.target]
    transitions = np.append(model.transition_cost, 0.0)[hmm_states].sum(axis=1).astype(np.float32)
    weight = _fixed(edges.weight + transitions[hmm])
    phone = _int32(monophone_states(model.topology)[hmm_states[:, 2]] // 3)[hmm]
    into_word = (nodes.pronunciation >= 0)[edges.target]
    order = np.argsort(((2 * edges.source.astype(np.int64) + into_word) << 32) - weight)
    arcs = np.empty(len(order), ARC)
    columns = {"node": edges.target, "weight": weight, "phone": phone, "opening": opening[edges.target]}
    for name, values in columns.items():
        arcs[name] = values[order]
    return arcs, np.append(0, np.cumsum(np.bincount(edges.source, minlength=sources)))


def _listed(sets: Flags) -> Ints:
    """Each row's members, then -1."""
    members = np.argsort(~sets, axis=1, kind="stable")
    members = np.where(np.take_along_axis(sets, members, axis=1), members, -1)
    return _int32(np.pad(members, ((0, 0), (0, 1)), constant_values=-1))


def _fixed(weights: Floats) -> Ints:
    return _int32(np.rint(np.clip(weights, -1e5, 1e4) * PER_NAT))


def _int32(array: Ints) -> Ints:
    return np.ascontiguousarray(array, np.int32)
