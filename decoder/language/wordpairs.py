"""Word-pair grammars: each word lists those that may follow it, and each of N successors gets 1/N.

The file layout is that of Resource Management:

    >SENTENCE-END
     SHOW
    >SHOW
     SHIPS
    >SHIPS
     SENTENCE-END
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse
from decoder.language.words import fold

BOUNDARY = "SENTENCE-END"
MAX_PAIRS = 5_000_000


def from_sentences(sentences: Iterable[Sequence[str]], path: AnyPath | None = None) -> Grammar:
    """The grammar of the word pairs in these sentences."""
    pairs = (pair for words in sentences if words for pair in pairwise([BOUNDARY, *words, BOUNDARY]))
    return _build(_successors(pairs, path), path)


def from_grammar(grammar: Grammar, path: AnyPath | None = None) -> Grammar:
    """The grammar of the word pairs in the sentences of another, which has no back-off."""
    entering, leaving = defaultdict[int, set[str]](set), defaultdict[int, set[str]](set)
    entering[grammar.start].add(BOUNDARY)
    for source, word, target in zip(
        grammar.source.tolist(), grammar.word, grammar.target.tolist(), strict=True
    ):
        leaving[source].add(grammar.words[word])
        entering[target].add(grammar.words[word])
    for state in entering:
        if state != grammar.start and grammar.final[state] > -math.inf:
            leaving[state].add(BOUNDARY)
    pairs = (pair for state, words in entering.items() for pair in product(words, leaving[state]))
    return _build(_successors(pairs, path), path)


def require_few(pairs: int, path: AnyPath | None) -> None:
    """Raise if this many word pairs are past the limit."""
    if pairs > MAX_PAIRS:
        cause = f"the grammar has more than the limit of {MAX_PAIRS:,} word pairs"
        raise GrammarError(cause, "Make an ARPA model of the text instead.", path)


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of a word-pair file."""
    successors = _successors(_pairs(lines, path, report), path)
    blocks = {fold(word): word for word in successors} | {fold(BOUNDARY): BOUNDARY}
    if BOUNDARY not in successors:
        remedy = "Add one, listing the words that may start a sentence."
        raise GrammarError(f"there is no block >{BOUNDARY} with words in it", remedy, path)
    for word, following in successors.items():
        successors[word] = {
            name if name in successors else blocks.get(fold(name), name) for name in following
        }
    for word in sorted(set().union(*successors.values()) - successors.keys()):
        remedy = f"Add a block >{word} that lists its successors, or {BOUNDARY}."
        report(GrammarError(f"nothing may follow {excerpt(word)}", remedy, path))
    return _build(successors, path)


def to_text(grammar: Grammar) -> str:
    """Write out a grammar that `from_sentences` or `parse` made, as a word-pair file."""
    names = {grammar.start: BOUNDARY}
    names.update(zip(grammar.target.tolist(), (grammar.words[word] for word in grammar.word), strict=True))
    blocks = {state: [f">{name}\n"] for state, name in sorted(names.items())}
    for source, word in zip(grammar.source.tolist(), grammar.word.tolist(), strict=True):
        if grammar.words[word].startswith((">", "/*")):
            cause = f"{excerpt(grammar.words[word])} cannot be written in a word-pair file"
            raise GrammarError(cause, "Spell the word without its first character.")
        blocks[source].append(f" {grammar.words[word]}\n")
    for state, block in blocks.items():
        if grammar.final[state] > -math.inf:
            block.append(f" {BOUNDARY}\n")
    return "".join(line for block in blocks.values() for line in block)


def _pairs(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[str, str]]:
    block, comment_line = None, None
    for number, line in lines:
        if block and comment_line is None and line.isalpha():  # nearly every line
            yield block, line
            continue
        if comment_line is not None or line.startswith("/*"):
            _, closed, line = line.partition("*/")
            comment_line = None if closed else comment_line or number
        is_heading = line.lstrip().startswith(">")
        words = line.lstrip().removeprefix(">").split()
        words = [BOUNDARY if word.upper() == BOUNDARY else word for word in words]
        if is_heading and words:
            block = words.pop(0)
        elif is_heading or (words and block is None):
            cause = f"{excerpt(line)} is not in a word's block"
            report(GrammarError(cause, "Open each block with a line >WORD.", path, number))
        if block is not None:
            yield from ((block, word) for word in words)
    if comment_line is not None:
        report(GrammarError("the comment is never closed", "End it with */.", path, comment_line))


def _successors(pairs: Iterable[tuple[str, str]], path: AnyPath | None) -> dict[str, set[str]]:
    successors = defaultdict[str, set[str]](set)
    for count, (word, successor) in enumerate(pairs, 1):
        require_few(count, path)
        successors[word].add(successor)
    return dict(successors)


def _build(successors: Mapping[str, set[str]], path: AnyPath | None) -> Grammar:
    states = {word: at for at, word in enumerate([BOUNDARY, *sorted(successors.keys() - {BOUNDARY})])}
    arcs, final = [], {}
    for word, following in successors.items():
        weight = -math.log(len(following))
        for successor in following:
            if successor == BOUNDARY:
                final[states[word]] = weight
            elif successor in states:
                arcs.append((states[word], successor, states[successor], weight))
    return Grammar.from_arcs(arcs, final).trimmed(path)
