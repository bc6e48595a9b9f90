"""The search graph: a grammar, a lexicon and a model's HMMs as the arrays that the kernel walks.

It depends on a model's states and transitions but not on its Gaussians, so one graph serves every speaker.

A small graph is expanded whole, and all searches share it. That of a large language model would not fit in
memory, so a search expands just the parts that its tokens come to, in tables of its own. The next search
takes those over, until they are half full.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Ints, Records
from decoder.kernels.beam.workspace import Workspace
from decoder.kernels.graph.expansion import expand_all
from decoder.kernels.graph.parts import JUNCTION_KEY, KINDS, rehash
from decoder.kernels.graph.sources import Sources, WordTree
from decoder.kernels.graph.tables import ARC, BRANCH, CELL, COUNTS, JUNCTION, NODE, ORIGIN, Graph
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.contexts import hmm_tables
from decoder.search.fast_match import monophone_states
from decoder.search.options import SearchOptions
from decoder.search.word_tree import word_tree

_FEWEST_WORDS = 80
"""Of a language model. Fewer words leave most speech uncovered, in whatever order they may come."""
_MOST_CHOICES = 50_000
"""In the word tree of a graph that is expanded whole."""
_FIRST_CAPACITY = 1 << 19
"""The rows with which a search's own tables start."""
_ARCS_A_NODE = 4
"""Most arcs of a language model are never taken, so their nodes are never made."""
_TABLES = {"nodes": NODE, "origins": ORIGIN, "arcs": ARC, "junctions": JUNCTION, "branches": BRANCH}


class Spares(list[tuple[Graph, Workspace]]):
    """What finished searches have left for the next ones: the graph as they expanded it, and their memory.

    Fresh memory would cost a fifth of a search's time. Spares are not sent to other processes.
    """

    def __reduce__(self) -> tuple[type["Spares"], tuple[()]]:
        return Spares, ()


@dataclass(frozen=True, eq=False)
class SearchGraph:
    """What the search needs of a grammar, a lexicon and a model. Make one with `build`."""

    grammar: Grammar
    options: SearchOptions
    arrays: Graph
    may_follow: Flags  # (sets, classes), `arrays.followers` as a table
    language_model: bool  # see `is_language_model`
    spares: Spares = field(default_factory=Spares, repr=False)

    @classmethod
    def build(
        cls,
        model: AcousticModel,
        lexicon: Lexicon,
        grammar: Grammar,
        options: SearchOptions,
        tree: WordTree | None = None,
    ) -> "SearchGraph":
        """The graph of a grammar in the lexicon's spelling. `tree` spares making its word tree again."""
        tree = tree or word_tree(grammar, lexicon, model.topology)
        hmms, may_follow = hmm_tables(model, tree.phones)
        backoff = _int32(grammar.backoff), np.ascontiguousarray(grammar.backoff_weight, np.float32)
        weights = float(options.language_weight), float(options.word_penalty), float(options.pause_penalty)
        arrays = Graph(
            followers=_listed(np.vstack([may_follow, np.ones_like(may_follow[0])])),
            monophone=_int32(np.append(monophone_states(model.topology), 0)),
            start=int(grammar.start),
            whole=False,
            sources=Sources(tree, *backoff, hmms, *weights),
            cells=np.zeros(0, CELL),
            counts=np.zeros(1, COUNTS),
            **{name: np.empty(0, kind) for name, kind in _TABLES.items()},
        )
        arrays = _expanded(arrays) if len(tree.choices) <= _MOST_CHOICES else arrays
        return cls(grammar, options, arrays, may_follow, is_language_model(grammar))

    @property
    def whole(self) -> bool:
        """Whether nothing is left to expand."""
        return self.arrays.whole

    @property
    def node_word(self) -> Ints:
        """(nodes,) a word that passes through each node, or PAUSE. In a last phone it is the only one."""
        return np.asarray(self.arrays.origins["word"])

    def starting_at(self, state: int) -> "SearchGraph":
        """The same graph, entered after a pause in another grammar state."""
        return replace(self, arrays=self.arrays._replace(start=int(state)))

    def with_capacity(self) -> "SearchGraph":
        """A graph for a search to expand: a copy in larger tables, or this one if it is whole."""
        return self if self.whole else replace(self, arrays=_moved(self.arrays, _FIRST_CAPACITY))

    @property
    def is_reusable(self) -> bool:
        """Whether the next search should take these tables: they have not grown, and have rows to spare."""
        (counts,), most = self.arrays.counts, _FIRST_CAPACITY // 2
        used = max(counts["nodes"], counts["keys"], counts["arcs"] // _ARCS_A_NODE)
        return self.whole or bool(used < most and len(self.arrays.nodes) == _FIRST_CAPACITY)

    def so_far(self) -> "SearchGraph":
        """The part that has been expanded, without the spare rows."""
        if self.whole or not self.arrays.counts["nodes"][0]:
            return self
        return replace(self, arrays=self.arrays._replace(**_in_use(self.arrays)))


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
    word_pairs = (state_after[grammar.word] == grammar.target).all() and np.bincount(state_after).max() == 1
    return bool(word_pairs and len(grammar.word) > 1.5 * words)


def is_large_model(grammar: Grammar) -> bool:
    """Whether this is an n-gram model too large for its graph to be expanded whole."""
    return len(grammar.word) > _MOST_CHOICES and bool((grammar.backoff >= 0).any())


def _expanded(graph: Graph) -> Graph:
    """The whole graph. From then on only junctions are looked up, so the rest of the hash table goes."""
    least = 8 * len(graph.sources.tree.choices) + 4 * graph.followers.shape[1]
    expand_all(graph := _moved(graph, least))
    while graph.counts["full"][0]:
        expand_all(graph := _moved(graph, least))
    keys = graph.cells["key"]
    junctions = graph.cells[(keys % KINDS == JUNCTION_KEY) & (keys > 0)]
    tables = {name: rows.copy() for name, rows in _in_use(graph).items()}
    tables["branches"] = np.empty(0, BRANCH)
    return graph._replace(**tables, whole=True, cells=_hash_table(junctions, len(junctions)))


def _moved(graph: Graph, least: int) -> Graph:
    """A copy with twice the rows, and at least so many. Memory goes only to the pages that are touched."""
    size, counts = 1 << (max(2 * len(graph.nodes), least) - 1).bit_length(), graph.counts.copy()
    tables: dict[str, Records] = {name: np.empty(size, kind) for name, kind in _TABLES.items()}
    tables["arcs"] = np.empty(_ARCS_A_NODE * size, ARC)
    tables["nodes"][0] = 0  # which stands in for the utterance's start, even before any node has been made
    for name, rows in _in_use(graph).items():
        tables[name][: len(rows)] = rows
    counts["full"] = False
    return graph._replace(**tables, cells=_hash_table(graph.cells, size), counts=counts)


def _in_use(graph: Graph) -> dict[str, Records]:
    (counts,) = graph.counts
    return {name: getattr(graph, name)[: counts["nodes" if name == "origins" else name]] for name in _TABLES}


def _hash_table(cells: Records, keys: int) -> Records:
    """The filled ones of these cells, in a table that so many keys would fill at most half."""
    table = np.zeros(1 << (2 * keys - 1).bit_length(), CELL)
    rehash(cells, table)
    return table


def _listed(sets: Flags) -> Ints:
    """Each row's members, then -1."""
    members = np.argsort(~sets, axis=1, kind="stable")
    members = np.where(np.take_along_axis(sets, members, axis=1), members, -1)
    return _int32(np.pad(members, ((0, 0), (0, 1)), constant_values=-1))


def _int32(array: Ints) -> Ints:
    return np.ascontiguousarray(array, np.int32)
