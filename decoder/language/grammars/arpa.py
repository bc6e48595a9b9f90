"""Reads back-off n-gram models in the ARPA format."""

import logging
import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from decoder.arrays import Floats
from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.ngrams import RESERVED, Ngrams, compile_ngrams
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, lines_of, refuse

log = logging.getLogger(__name__)

MAX_NGRAMS = 10_000_000
MAX_ORDER = 20
_IMPOSSIBLE = -98.0  # -99 stands for log 0, which the CMU toolkit writes as -98.9 or so

_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_HEADING = re.compile(r"\\(\d{1,9})-grams\s*:", re.IGNORECASE)
_IS_SPACE = np.isin(np.arange(256), list(b" \t\n\r\v\f"))  # other spaces may be inside a word, as in KenLM


def parse(blocks: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of a model, from single lines or from the runs of them that `read_blocks` gives."""
    vocabulary = _Vocabulary()
    sections, declared = _read_sections(blocks, vocabulary, path, report)
    highest = max(sections, default=1)
    orders = [sections.pop(order, _Section(order)).ngrams() for order in range(1, highest + 1)]
    for order, count in declared.items():
        found = len(orders[order - 1].words) if 0 < order <= len(orders) else 0
        if found != count:
            log.warning("%s: the header promises %d %d-grams, but there are %d.", path, count, order, found)
    return compile_ngrams(orders, vocabulary.words, path)


class _Vocabulary(dict[bytes, int]):
    """Numbers words as they come. The reserved ones have their numbers in any case."""

    def __init__(self) -> None:
        self.words = list(RESERVED)

    def __missing__(self, written: bytes) -> int:
        try:
            word = written.decode()
        except UnicodeError:
            word = written.decode("cp1252", "replace")
        if word.lower() in RESERVED:
            self[written] = RESERVED.index(word.lower())
        else:
            self[written] = len(self.words)
            self.words.append(word)
        return self[written]


class _Section:
    """The n-grams of one order, packed: a million Python tuples would take ten times the memory."""

    def __init__(self, order: int) -> None:
        self.order, self.words, self.probabilities, self.backoffs = order, array("i"), array("f"), array("f")

    def add(self, text: str, vocabulary: _Vocabulary) -> list[int]:
        """Takes lines of `log10-probability WORD... [log10-back-off]`, and says which are malformed."""
        data = text.encode("utf-8", "surrogateescape")
        characters, fields = np.frombuffer(b"\n" + data, np.uint8), np.array(data.split(), object)
        is_space = _IS_SPACE[characters]
        starts = np.flatnonzero(is_space[:-1] & ~is_space[1:])
        first = np.searchsorted(starts, np.flatnonzero(characters == ord("\n")))  # each line's first field
        count = np.diff(first, append=len(fields))

        lines = np.flatnonzero((count == self.order + 1) | (count == self.order + 2))
        probability, backoff = _numbers(fields[first[lines]]), np.zeros(len(lines))
        backs_off = count[lines] == self.order + 2
        backoff[backs_off] = _numbers(fields[first[lines[backs_off]] + self.order + 1])
        good = (probability < 1e-3) & (backoff < 100)  # NaN fails too

        words = fields[first[lines[good], None] + np.arange(1, self.order + 1)].ravel().tolist()
        self.words.frombytes(np.fromiter(map(vocabulary.__getitem__, words), np.int32, len(words)).tobytes())
        for column, log10 in ((self.probabilities, probability[good]), (self.backoffs, backoff[good])):
            column.frombytes(
                np.where(log10 > _IMPOSSIBLE, log10 * math.log(10), -np.inf).astype("f4").tobytes()
            )
        count[lines[good]] = 0
        return list(np.flatnonzero(count).tolist())

    def ngrams(self) -> Ngrams:
        words = np.asarray(self.words).reshape(-1, self.order)
        return Ngrams(words, np.asarray(self.probabilities), np.asarray(self.backoffs))


def _numbers(fields: np.ndarray) -> Floats:
    """NaN for a field that is not a number."""
    try:
        return np.fromiter(map(float, fields.tolist()), float, len(fields))
    except ValueError:
        if len(fields) == 1:
            return np.array([math.nan])
        return np.concatenate([_numbers(half) for half in np.array_split(fields, 2)])


def _read_sections(
    blocks: NumberedLines, vocabulary: _Vocabulary, path: AnyPath | None, report: Report
) -> tuple[dict[int, _Section], dict[int, int]]:
    """The n-grams of each order, and how many the header promises."""
    sections: dict[int, _Section] = {}
    declared: dict[int, int] = {}
    section, has_begun, total = None, False, 0
    for first, text in _runs(blocks):
        rest: NumberedLines = [(first, text)]
        if section is not None:
            bad = section.add(text, vocabulary)
            lines = text.split("\n") if bad else []
            rest = [(first + at, lines[at]) for at in bad]
        for number, line in lines_of(rest, path, warn=False):
            if not has_begun:
                has_begun = line.lower() == "\\data\\"
            elif heading := _HEADING.fullmatch(line):
                if not 1 <= (order := int(heading[1])) <= MAX_ORDER:
                    cause = f"the order {order} is outside the limits of 1 to {MAX_ORDER}"
                    raise GrammarError(cause, "Make a model of a lower order.", path, number)
                section = sections.setdefault(order, _Section(order))
            elif line.lower() == "\\end\\":
                return sections, declared
            elif section is not None:
                if section.add(
                    " ".join(line.split()), vocabulary
                ):  # a word processor's spaces may part fields
                    remedy = (
                        f"Write a log10 probability, {section.order} word(s) and perhaps a back-off weight."
                    )
                    report(
                        GrammarError(f"{excerpt(line)} is not a {section.order}-gram", remedy, path, number)
                    )
            elif count := _COUNT.fullmatch(line):
                declared[int(count[1])] = int(count[2])
            else:
                remedy = "Write counts as `ngram 1=100`, then a heading \\1-grams:."
                report(GrammarError(f"{excerpt(line)} is not a count or a heading", remedy, path, number))
        total = sum(len(each.probabilities) for each in sections.values())
        if (total if section else sum(declared.values())) > MAX_NGRAMS:
            cause = f"the model has more than the limit of {MAX_NGRAMS:,} n-grams"
            raise GrammarError(cause, "Prune it.", path, first)
    if not has_begun:
        raise GrammarError("the ARPA model has no line \\data\\", "Add it above the n-gram counts.", path)
    if not declared or total < sum(declared.values()):
        report(GrammarError("the ARPA model is cut short: it has no \\end\\", "Copy it again.", path))
    return sections, declared


def _runs(blocks: NumberedLines) -> Iterator[tuple[int, str]]:
    """Cuts blocks after each line that may be a heading, so that a run belongs to one section."""
    for number, block in blocks:
        at = 0
        for heading in re.finditer(r"\\(?:\d|end\\)[^\n]*\n", block, re.IGNORECASE) if "\\" in block else ():
            yield number, block[at : heading.end() - 1]
            number, at = number + block.count("\n", at, heading.end()), heading.end()
        yield number, block[at:]
