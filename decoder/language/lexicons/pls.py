"""Reads the W3C's Pronunciation Lexicon Specification (PLS), the XML that speech services take."""

import logging
from collections.abc import Iterator

from decoder.errors import LexiconError
from decoder.language.lexicons import ipa
from decoder.language.text import AnyPath, NumberedLines, Report
from decoder.language.xml_files import read_xml

log = logging.getLogger(__name__)


def plain_lines(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[int, str]]:
    """Turn PLS into a plain line for each pair of a grapheme and a phoneme.

    Alphabets other than IPA must have spaces between their phones.
    """
    root, skipped = read_xml(lines, path, LexiconError), []
    for number, lexeme in enumerate(root.findall("lexeme"), 1):
        ways = []
        for phoneme in lexeme.findall("phoneme"):
            alphabet, written = phoneme.get("alphabet") or root.get("alphabet", "ipa"), phoneme.text or ""
            if alphabet == "x-sampa" and len(written.split()) == 1 and len(written.strip()) > 2:
                raise LexiconError(
                    "X-SAMPA without spaces is not read", "Put spaces between the phones.", path
                )
            ways.append(" ".join(ipa.phones(written) if alphabet == "ipa" else written.split()))
        for word in ((grapheme.text or "").strip() for grapheme in lexeme.findall("grapheme")):
            if len(word.split()) == 1 and any(ways):
                yield from ((number, f"{word} {way}") for way in ways if way)
            else:
                skipped.append(word)
    if skipped:
        log.warning(
            "%s: entries with spaces or with no phoneme are left out: %s.", path, ", ".join(skipped[:20])
        )
