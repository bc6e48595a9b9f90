"""Reads a plain list of sentences, one a line. It means its word pairs, and on request just the sentences."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from decoder.errors import GrammarError
from decoder.language import wordpairs
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.rules import Expansion, Sentences, Series
from decoder.language.grammars.templates import Template
from decoder.language.text import AnyPath, NumberedLines, Report, refuse
from decoder.language.written.annotations import without_sounds

log = logging.getLogger(__name__)

Split = Callable[[str], list[str]]

COMMENT = re.compile(r"(?:#(?!\d)|//|;).*|/\*.*\*/$")
UTTERANCE_ID = re.compile(
    r"^(?=\S*\d)(?:\w+[-_][\w.-]+|[a-zA-Z]+\d{3,}\w*)\s+(?=\S)|\s\((?=\S*[\d_-])[\w.-]+\)$"
)
"""The id that opens a line of Kaldi's `text`, or closes one of a `trn` file."""

_TRAILING_COMMENT = re.compile(r"\s(?:#|//)\s+\S.*")
_LIST_MARKER = re.compile(
    r"(?:\(?\d{1,4}[.)]|\(?[a-z]\)|[-*+•·–—‣▪])\s+(?:\[[ xX]\]\s+)?|\d{1,4}[.)](?=[^\W\d])"
)
_THRESHOLD = re.compile(r"/\s*\d[\d.]*(?:e[-+]?\d+)?\s*/$", re.IGNORECASE)  # of a Sphinx keyphrase
_TEMPLATE = re.compile(r"[|\[{]|<[^<>\s]+>|\$[^\W\d]|\d\.\.-?\d")


def parse(lines: NumberedLines, path: AnyPath | None, *, split: Split, report: Report = refuse) -> Grammar:
    """The grammar of the sentences' word pairs, whose `exact` method gives that of the sentences."""
    sequences = read_sequences(_without_notes(lines), path, split, report)
    if all(isinstance(part, str) for sequence in sequences for part in sequence):
        pairs = wordpairs.from_sentences(sequences, path)  # type: ignore[arg-type]
        return replace(pairs, make_exact=partial(exactly, sequences, path))
    exact = exactly(sequences, path)
    return replace(wordpairs.from_grammar(exact, path), tags=exact.tags, make_exact=exact.exact)


def parse_transcripts(
    lines: NumberedLines, path: AnyPath | None, *, split: Split, report: Report = refuse
) -> Grammar:
    """Like `parse`, for lines that each have an utterance's id."""
    log.warning("%s: each line has what looks like an utterance's id, which is left out.", path)
    bare = ((number, UTTERANCE_ID.sub("", line, count=1)) for number, line in lines)
    return parse(bare, path, split=split, report=report)


def exactly(sequences: Sequence[Sequence[Expansion]], path: AnyPath | None) -> Grammar:
    """The grammar of these sentences and no others, all equally likely."""
    return compile_rules(Sentences(sequences), {}, path)


def read_sequences(
    lines: NumberedLines, path: AnyPath | None, split: Split, report: Report
) -> list[tuple[Expansion, ...]]:
    """The parts of each sentence: words, and the choices of a template."""
    sequences: list[tuple[Expansion, ...]] = []
    size = 0
    for number, line in lines:
        try:
            if _TEMPLATE.search(line) and _is_template(bare := without_sounds(line), split):
                sequence = tuple(_flat([Template(number, bare, path, split).sentence()]))
            else:
                sequence = tuple(map(sys.intern, split(line)))
        except GrammarError as error:
            report(error)
            continue
        if sequence:
            sequences.append(sequence)
            wordpairs.require_few(size := size + len(sequence) + 1, path)
    return sequences


def _is_template(line: str, split: Split) -> bool:
    """Marks are no operators inside a word of the lexicon."""
    return any(_TEMPLATE.search(chunk) and not _is_whole(chunk, split) for chunk in line.split())


def _is_whole(chunk: str, split: Split) -> bool:
    is_tag = chunk[0] + chunk[-1] in ("[]", "<>", "{}")
    return is_tag and [word.lower() for word in split(chunk)] == [chunk.lower()]


def _without_notes(lines: NumberedLines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if not COMMENT.match(line):
            if marker := _LIST_MARKER.match(line):
                line = line[marker.end() :]
            if "#" in line or "/" in line:
                line = _THRESHOLD.sub("", _TRAILING_COMMENT.sub("", line))
            yield number, line


def _flat(parts: Iterable[Expansion]) -> Iterator[Expansion]:
    for part in parts:
        yield from _flat(part.parts) if isinstance(part, Series) else [part]
