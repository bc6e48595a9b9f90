"""Tidies the lexicons of CMU, Kaldi, Sphinx and MFA: `WORD [probability] PHONE...`."""

import logging
import re
from collections.abc import Iterator
from itertools import chain, islice

from decoder.errors import LexiconError
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt

log = logging.getLogger(__name__)

_SYLLABLE_MARK = re.compile(r"\s[-.](?=\s+\S)")
_PHRASE = re.compile(r"[^\s#;]\S*[^\S\t]+[^\W\d][^\t]*(?=\t[^#;])")
_STRAY_NUMBER = re.compile(r"[^\s#;]\S*+(?>(?:\s+[\d.][\d.,eE+-]*+){4}|\s+[\d.]\S*|)[^#;]*?\s\d+\.\d+(?!\S)")
_POSITION = re.compile(r"(?<=\S)_[BEIS](?!\S)")


def plain_lines(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[int, str]]:
    """Tidy a lexicon's lines: drop a heading, marks between syllables, and entries of several words."""
    rest = iter(lines)
    opening = list(islice(rest, 1000))
    if opening and re.fullmatch(
        r"(?i)words?\s+(?:phone(?:me)?s|pronunciations?|transcriptions?)", opening[0][1]
    ):
        del opening[0]
    rows = [line.split() for _, line in opening]
    repeats_word = len(rows) > 1 and all(len(row) > 2 and row[0] == row[1] for row in rows)
    has_columns = sum(bool(re.match(r"\S+ *\t|[#;]", line)) for _, line in opening) > len(rows) / 2
    phrases = []
    for number, line in chain(opening, rest):
        if has_columns and (phrase := _PHRASE.match(line)):
            phrases.append(phrase[0])
        elif "." in line and _STRAY_NUMBER.match(line):
            remedy = "After the word, give one probability or Kaldi's four numbers, and then the phones."
            report(LexiconError(f"{excerpt(line)} has a number among its phones", remedy, path, number))
        elif repeats_word:
            yield number, _POSITION.sub("", line.split(None, 1)[-1])
        else:
            yield number, _SYLLABLE_MARK.sub("", line) if " - " in line or " . " in line else line
    warn_of_phrases(phrases, path)


def warn_of_phrases(phrases: list[str], path: AnyPath | None) -> None:
    """Say that these entries were left out, if there are any."""
    if phrases:
        cause = f"entries of several words are left out: {len(phrases)}, such as {excerpt(phrases[0])}"
        log.warning("%s", LexiconError(cause, "Give each word an entry of its own.", path))
