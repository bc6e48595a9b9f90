"""Tidies the lexicons of CMU, Kaldi, Sphinx and MFA: `WORD [probability] PHONE...`."""

import logging
import re
from collections.abc import Iterator
from itertools import chain, islice

from decoder.language.text import AnyPath, NumberedLines, Report, excerpt

log = logging.getLogger(__name__)

_SYLLABLE_MARK = re.compile(r"\s[-.](?=\s+\S)")
_POSITION = re.compile(r"(?<=\S)_[BEIS](?!\S)")


def plain_lines(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[int, str]]:
    """Without what some of these add: a heading, marks between syllables, and entries of several words.

    Kaldi's align_lexicon.txt also loses its second copy of the word, and its phones their place in the word.
    """
    rest = iter(lines)
    opening = list(islice(rest, 1000))
    if opening and re.fullmatch(
        r"(?i)words?\s+(?:phone(?:me)?s|pronunciations?|transcriptions?)", opening[0][1]
    ):
        del opening[0]
    rows = [line.split() for _, line in opening]
    repeats_word = len(rows) > 1 and all(len(row) > 2 and row[0] == row[1] for row in rows)
    # Only where a tab ends the word and spaces part the phones can a word be seen to hold a space.
    has_columns = sum(bool(re.match(r"\S+\t.*\S \S", line)) for _, line in opening) > len(rows) / 2
    phrases = []
    for number, line in chain(opening, rest):
        if has_columns and (phrase := re.match(r"[^\s#;]\S* +[^\W\d][^\t]*(?=\t[^#;])", line)):
            phrases.append(phrase[0])
        elif repeats_word:
            yield number, _POSITION.sub("", line.split(None, 1)[-1])
        else:
            yield number, _SYLLABLE_MARK.sub("", line) if " - " in line or " . " in line else line
    if phrases:
        log.warning(
            "%s: a word has no spaces, so %d entries such as %s are left out.",
            path,
            len(phrases),
            excerpt(phrases[0]),
        )
