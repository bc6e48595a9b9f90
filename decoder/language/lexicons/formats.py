"""Tells a lexicon's format by its content, and turns it into plain lines."""

import re
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from itertools import chain, islice

from decoder.errors import LexiconError
from decoder.language import foreign
from decoder.language.foreign import Foreign
from decoder.language.lexicons import ipa
from decoder.language.text import AnyPath, NumberedLines, Report, read_lines, refuse

_REWRITE = "Write each line as WORD PHONE PHONE..., with spaces between."
_A_GRAMMAR = "Give it with --grammar, and pronunciations with --lexicon."
_NAMES = {
    "plain": "a lexicon of words and phones",
    "htk": "an HTK dictionary",
    "ipa": "a lexicon in IPA",
    "pls": "a PLS lexicon",
}
_MARKS: list[tuple[str, str | Foreign]] = [
    (r"(?:<[?!][^>]*>\s*)*<(?:\w+:)?lexicon(?:\s+[\w:]+=|>|$)", "pls"),
    (r"\\data\\$", Foreign("an ARPA language model", _A_GRAMMAR)),
    (r"#\s*JSGF\s+V|#ABNF\s+1|FSG_BEGIN\b|(?:public\s+)?<\w+>\s*=\s.*;$", Foreign("a grammar", _A_GRAMMAR)),
    (r'MNCL$|\(\s*"[^"]+"\s+\S+\s+\(|\(lex\.add\.entry', Foreign("a Festival lexicon")),
    (r"%\s*NS_[BE]$", Foreign("a Julius .voca file", "Give the .dict file that mkdfa makes of it.")),
]
_COLUMNS = re.compile(r'[^\s,;]+[,;]\s*"?[^\s,;]|"[^"]+"\t"|(?:.*\s)?/[^/\s][^/]*/(?:\s|$)')


def read_entries(path: AnyPath, report: Report = refuse) -> NumberedLines:
    """The entries of a lexicon in any format that is read, as lines of the plain one."""
    kind, lines = _open(path)
    entries: NumberedLines = import_module(f"decoder.language.lexicons.{kind}").plain_lines(
        lines, path, report
    )
    return entries


def lexicon_format(path: AnyPath) -> str:
    """What `Lexicon.load` takes a file for, in words such as "an HTK dictionary"."""
    return _NAMES[_open(path)[0]]


def _open(path: AnyPath) -> tuple[str, Iterator[tuple[int, str]]]:
    kind: str | Foreign | None = foreign.binary_format(path)
    rest, opening = foreign.unfenced(read_lines(path)), []
    if isinstance(kind, Foreign):
        kind = Foreign(kind.name, _A_GRAMMAR)
    else:
        opening = list(islice(rest, 1000))
        kind = _tell([line[:2000] for _, line in opening])
    if isinstance(kind, Foreign):
        raise LexiconError(
            f"this is {kind.name}, which is not read as a lexicon", kind.remedy or _REWRITE, path
        )
    return kind, chain(opening, rest)


def _tell(opening: Sequence[str]) -> str | Foreign:
    """The format of a file that opens with these lines. Words and phones are the last guess."""
    for mark, kind in _MARKS:
        if any(map(re.compile(mark).match, opening)):
            return kind
    if not (lines := [line for line in opening if not line.startswith((";;;", "#"))]):
        return "plain"

    def most(test: Callable[[str], object]) -> bool:
        return sum(bool(test(line)) for line in lines) > len(lines) / 2

    if most(re.compile(r"\S+\s+\[[^\]]*\]\s+[\w.]").match):
        return "htk"
    if most(
        lambda line: (entry := ipa.ENTRY.fullmatch(line)) and (entry[2][0] == "/" or ipa.LETTER.search(line))
    ):
        return "ipa"
    if any(re.match(r"\S+\s+\[[^\]]*\]\s+\S", line) for line in lines) or most(
        re.compile(r"\S+\s.*\s(?:sp|sil)$").match
    ):
        return "htk"
    if not most(re.compile(r"\S+(?<![:,])(?:\s+[^\s\"',]+)+$").match) and (
        general := foreign.general_format(lines)
    ):
        return general
    if most(_COLUMNS.match):
        return Foreign("a table", "Save the words and then their phones, with a tab between and no quotes.")
    if len(lines) > 2 and most(re.compile(r"\S+\s+\d+$").match):
        return Foreign("a list of words with numbers, such as Kaldi's words.txt")
    if most(re.compile(r"\S+\s+\S{3,}(?:, \S+)*$").match) and most(
        lambda line: ipa.LETTER.search(line.split()[-1])
    ):
        return "ipa"
    if most(re.compile(r"\S+:\s").match):
        return Foreign("YAML")
    return "plain"
