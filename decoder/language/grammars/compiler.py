"""Compiles rules and automata with epsilon arcs into a `Grammar` of exactly their sentences."""

import heapq
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.rules import (
    Choice,
    Counted,
    Expansion,
    Reference,
    Repeat,
    Sentences,
    Series,
    Tagged,
)
from decoder.language.slots import END, Network
from decoder.language.text import AnyPath
from decoder.language.words import is_pause

MAX_STEPS = 2_000_000
"""Roughly, words and operators once every reference to a rule is written out."""
MAX_RULE_DEPTH = 100

_HALF = -math.log(2)


def compile_rules(sentence: Expansion, rules: Mapping[str, Expansion], path: AnyPath | None) -> Grammar:
    """The grammar of `sentence`, whose references are all to `rules`."""
    compiler = _Compiler(rules, path)
    compiler.expand(sentence)
    return compiler.grammar()


def compile_arcs(
    arcs: Iterable[tuple[int, str, int, float]], final: Mapping[int, float], start: int, path: AnyPath | None
) -> Grammar:
    """The grammar of arcs (source, words, target, log probability). An arc may have no words.

    Weights above 0 count as 0, since a loop could otherwise gain without end.
    """
    compiler, numbers = _Compiler({}, path), dict[int, int]()

    def number(state: int) -> int:
        return numbers.get(state) or numbers.setdefault(state, compiler.new_state([]))

    for source, words, target, weight in arcs:
        entry = compiler.build(Series(tuple(words.split())), number(target), ())
        compiler.network.epsilon_arcs[number(source)].append((min(weight, 0.0), entry))
    for state, weight in final.items():
        compiler.network.epsilon_arcs[number(state)].append((min(weight, 0.0), END))
    compiler.network.start = number(start)
    return compiler.grammar()


_Callers = tuple[tuple[str, int], ...]  # the rules being expanded, each with the state that follows it


class _Compiler:
    """Builds a `Network` from the end backward, then removes its epsilon arcs.

    A rule is built once for each state that follows it. A right-recursive reference is followed by the same
    state as its rule, so it finds the copy that is there and closes a loop.
    """

    def __init__(self, rules: Mapping[str, Expansion], path: AnyPath | None) -> None:
        self.rules, self.path, self.network = rules, path, Network()
        self.states, self.steps = 1, 0
        self.copies: dict[tuple[str, int], int] = {}
        self.unbuilt: deque[_Callers] = deque()

    def expand(self, sentence: Expansion) -> None:
        """Make the network that of `sentence`."""
        self.network.start = self.build(sentence, END, ())
        while self.unbuilt:  # a queue, so that Python's stack is only as deep as one rule's brackets
            callers = self.unbuilt.popleft()
            name, following = callers[-1]
            entry = self.build(self.rules[name], following, callers)
            self.network.epsilon_arcs[self.copies[name, following]] = [(0.0, entry)]

    def grammar(self) -> Grammar:
        """The network without its epsilon arcs, and with itself attached if it has tags."""
        network = self.network
        arcs: dict[tuple[int, str, int], float] = {}
        final = {}
        numbers, waiting = {network.start: 0}, [network.start]
        while waiting:
            origin = waiting.pop()
            for state, weight in self._closure(origin):
                if state == END:
                    final[numbers[origin]] = weight
                elif state in network.word_arcs:
                    (word,), target = network.word_arcs[state]
                    while target in network.closing:  # or each tagged alternative would have its own sequel
                        target = network.epsilon_arcs[target][0][1]
                    if target not in numbers:
                        numbers[target] = len(numbers)
                        waiting.append(target)
                    arcs.setdefault((numbers[origin], word, numbers[target]), weight)
        grammar = Grammar.from_arcs(((*arc, weight) for arc, weight in arcs.items()), final)
        return replace(grammar.trimmed(self.path), tags=network if network.closing else None)

    def build(self, expansion: Expansion, following: int, callers: _Callers) -> int:
        """The state from which `expansion` leads to `following`."""
        self._step()
        match expansion:
            case Series(parts):
                for part in reversed(parts):
                    following = self.build(part, following, callers)
                return following
            case Reference():
                return self._refer(expansion, following, callers)
            case Choice(options):
                return self.new_state(
                    [(weight, self.build(one, following, callers)) for weight, one in options]
                )
            case Repeat(body, may_skip):
                again = self.new_state([])
                first = self.build(body, again, callers)
                self.network.epsilon_arcs[again] += [(_HALF, first), (_HALF, following)]
                return again if may_skip else first
            case Counted(body, least, most):
                state = following
                for count in reversed(range(most)):
                    state = self.build(body, state, callers)
                    if count >= least:
                        state = self.new_state([(_HALF, state), (_HALF, following)])
                return state
            case Tagged(body, tags):
                closing = self.new_state([(0.0, following)])
                self.network.closing[closing] = tags
                opening = self.new_state([(0.0, self.build(body, closing, callers))])
                self.network.opening.add(opening)
                return opening
            case Sentences(sequences):
                return self._prefix_tree(sequences, following, callers)
            case word if is_pause(word):  # the search allows a pause between any two words
                return following
            case word:
                self.network.word_arcs[self.states] = ((word,), following)
                self.states += 1
                return self.states - 1

    def new_state(self, epsilon_arcs: list[tuple[float, int]]) -> int:
        """Add a state with these epsilon arcs."""
        self.network.epsilon_arcs[self.states] = epsilon_arcs
        self.states += 1
        return self.states - 1

    def _prefix_tree(
        self, sequences: Sequence[Sequence[Expansion]], following: int, callers: _Callers
    ) -> int:
        root = self.new_state([])
        children: dict[tuple[int, Expansion], int] = {}
        passing, ending = Counter[int](), set[int]()
        for sequence in dict.fromkeys(map(tuple, sequences)):
            passing[node := root] += 1
            for part in sequence:
                if (node, part) not in children:
                    self._step()
                    children[node, part] = self.new_state([])
                passing[node := children[node, part]] += 1
            ending.add(node)
        for (node, part), child in children.items():
            share = math.log(passing[child] / passing[node])
            is_leaf = passing[child] == 1 and child in ending
            self.network.epsilon_arcs[node].append(
                (share, self.build(part, following if is_leaf else child, callers))
            )
        for node in ending:
            self.network.epsilon_arcs[node].append((-math.log(passing[node]), following))
        return root

    def _refer(self, rule: Reference, following: int, callers: _Callers) -> int:
        if (rule.name, following) in self.copies:
            return self.copies[rule.name, following]
        if (exit_state := dict(callers).get(rule.name)) is not None:
            return self._loop_back(rule, following, exit_state)
        if len(callers) == MAX_RULE_DEPTH:
            cause = f"rules nest deeper than the limit of {MAX_RULE_DEPTH}"
            raise GrammarError(cause, "Merge some of them.", rule.path, rule.line)
        entry = self.copies[rule.name, following] = self.new_state([])
        self.unbuilt.append((*callers, (rule.name, following)))
        self._step(len(callers) // 4)  # for the memory that `callers` takes
        return entry

    def _loop_back(self, rule: Reference, following: int, exit_state: int) -> int:
        """A rule refers to itself, and nothing but tags may stand between that and its end."""
        skipped = []
        while following != exit_state and following in self.network.closing:
            skipped.append(following)
            following = self.network.epsilon_arcs[following][0][1]
        if following != exit_state:
            cause = f"<{rule.name}> refers to itself other than at its very end"
            raise GrammarError(cause, "Only right recursion is allowed: use a repeat.", rule.path, rule.line)
        state = self.new_state([(0.0, self.copies[rule.name, exit_state])])
        self.network.postponed[state] = (exit_state, skipped)
        return state

    def _closure(self, origin: int) -> Iterator[tuple[int, float]]:
        """The states that epsilon arcs lead to, with their best weights, best first (Dijkstra)."""
        frontier, seen = [(0.0, origin)], set()
        while frontier:
            self._step()
            cost, state = heapq.heappop(frontier)
            if state not in seen:
                seen.add(state)
                yield state, -cost
                for weight, target in self.network.epsilon_arcs.get(state, ()):
                    heapq.heappush(frontier, (cost - weight, target))

    def _step(self, count: int = 1) -> None:
        self.steps += count
        if self.steps > MAX_STEPS:
            cause = f"written out, the grammar is larger than the limit of {MAX_STEPS:,} words and links"
            raise GrammarError(cause, "Use repeats in place of copies, or an ARPA model.", self.path)
