"""Finds the slots of a recognised sentence, by parsing it with the grammar's tags."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

END = 0
"""The one final state of a `Network`."""

_Place: TypeAlias = tuple[int, int]  # a state, and how many words come before it
_NEW_SENTENCE = 1e6  # so that the words are cut into as few sentences as can be


class Tag(NamedTuple):
    """Fills a slot: with `value`, or if that is None, with the words of the tagged part."""

    name: str
    value: str | None = None
    needs_words: bool = True  # a tag on an optional part holds only if that part is said


@dataclass
class Network:
    """An automaton with epsilon arcs, which carry no word. Some states open or close a tagged part."""

    start: int = END
    word_arcs: dict[int, tuple[tuple[str, ...], int]] = field(default_factory=dict)
    """A state has one arc with words..."""
    epsilon_arcs: dict[int, list[tuple[float, int]]] = field(default_factory=dict)
    """...or any number of epsilon arcs, each with its log probability."""
    opening: set[int] = field(default_factory=set)
    closing: dict[int, tuple[Tag, ...]] = field(default_factory=dict)
    postponed: dict[int, tuple[int, list[int]]] = field(default_factory=dict)
    """Where right recursion loops back past closing states: the state at which they fall due, and a list."""

    def respelled(self, spellings: Mapping[str, Sequence[str]]) -> "Network":
        """A copy with each word in the lexicon's spelling. A word that has none cannot be said."""
        word_arcs = {
            state: (tuple(part for word in words for part in spellings[word]), target)
            for state, (words, target) in self.word_arcs.items()
            if all(map(spellings.get, words))
        }
        return replace(self, word_arcs=word_arcs)

    def slots(self, words: Sequence[str]) -> dict[str, str]:
        """The slots of a sentence, from the tags on its likeliest parse.

        If several tags fill one slot, the last holds.
        """
        slots: dict[str, str] = {}
        opened: list[int] = []
        due = defaultdict[int, list[int]](list)
        for state, at in self._parse(tuple(words)):
            for closed in [*reversed(due.pop(state, [])), state]:
                if closed in self.closing:
                    said = " ".join(words[opened.pop() : at])
                    for name, value, needs_words in self.closing[closed]:
                        if said or not needs_words:
                            slots[name] = said if value is None else value
            if state in self.opening:
                opened.append(at)
            if state in self.postponed:
                exit_state, skipped = self.postponed[state]
                due[exit_state] += reversed(skipped)
        return slots

    def _parse(self, words: tuple[str, ...]) -> list[_Place]:
        """The best path through one or more sentences (Dijkstra), or nothing if there is none."""
        goal = (END, len(words))
        before: dict[_Place, _Place | None] = {}
        frontier: list[tuple[float, int, _Place, _Place | None]] = [(0.0, 0, (self.start, 0), None)]
        pushes = 0  # of two equal parses, the one written first wins
        while frontier and goal not in before:
            cost, _, place, previous = heapq.heappop(frontier)
            if place not in before:
                before[place] = previous
                for step, following in self._steps(place, words):
                    heapq.heappush(frontier, (cost + step, pushes := pushes + 1, following, place))
        path = [goal] if goal in before else []
        while path and (previous := before[path[-1]]):
            path.append(previous)
        return path[::-1]

    def _steps(self, place: _Place, words: tuple[str, ...]) -> Iterator[tuple[float, _Place]]:
        state, at = place
        if state == END:
            yield _NEW_SENTENCE, (self.start, at)
        elif state in self.word_arcs:
            wanted, target = self.word_arcs[state]
            if words[at : at + len(wanted)] == wanted:
                yield 0.0, (target, at + len(wanted))
        else:
            yield from ((-weight, (target, at)) for weight, target in self.epsilon_arcs.get(state, ()))
