"""Loads a grammar of any format. The content tells the format, never the file's name."""

import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import chain, islice
from typing import NamedTuple

from decoder.errors import GrammarError
from decoder.language import foreign
from decoder.language.foreign import Foreign
from decoder.language.grammar import Grammar
from decoder.language.grammars import openfst, rhasspy
from decoder.language.grammars.sentences import COMMENT, UTTERANCE_ID, Split
from decoder.language.text import AnyPath, Report, lines_of, read_blocks, refuse
from decoder.language.words import fold
from decoder.language.written.annotations import without_sounds
from decoder.language.written.forms import WrittenForms

_OPENING_LINES = 1000
_OPENING_CHARACTERS = 2000
_REWRITE = "Give a JSGF grammar, an ARPA model, or plain sentences, one a line."


class _Format(NamedTuple):
    name: str
    module: str  # imported when it is needed, to start sooner
    function: str = "parse"
    splits: bool = False  # whether it holds running text, to be cut into words


_ARPA = _Format("an ARPA language model", "grammars.arpa")
_JSGF = _Format("a JSGF grammar", "grammars.jsgf")
_HTK = _Format("an HTK grammar", "grammars.htk")
_WORD_PAIRS = _Format("word pairs", "wordpairs")
_SENTENCES = _Format("plain sentences", "grammars.sentences", splits=True)

# The first mark that any of the opening lines begins with decides.
_MARKS: list[tuple[str, _Format | Foreign]] = [
    (r"(?i)#\s*JSGF\b", _JSGF),
    (r"#ABNF\s+1\.0", _Format("an SRGS grammar in ABNF", "grammars.abnf")),
    (r"(?i)\\data\\$|\\1-grams:$", _ARPA),
    (r"(?:<[?!][^>]*>\s*)*<(?:\w+:)?grammar(?:\s|>|$)", _Format("an SRGS grammar in XML", "grammars.srgs")),
    (r"FSG_BEGIN\b", _Format("a Sphinx FSG", "grammars.fsg")),
    (
        r"(?:N|NODES)=\d+\s+(?:L|LINKS)=\d|J=\d+\s+S(?:TART)?=\d",
        _Format("an HTK word network", "grammars.slf"),
    ),
    (r"(?i)grammar\s+[\w.$-]+\s*;|(?:public\s*)?<[^<>\s]+>\s*=|import\s*<", _JSGF),
    (r"root\s+\$\w+\s*;|(?:public|private)\s+\$\w+\s*=", _Format("an SRGS grammar in ABNF", "grammars.abnf")),
    (r"\$[^\s=]+\s*=|\(\s*(?i:sent[-_]start|!enter|sil)\s", _HTK),
    (r"(?i)>\s*SENTENCE-END\b|SENTENCE-END$|>[^\s>]+$", _WORD_PAIRS),
    (r"<?[\w-]+>?\s*(?:::=|:=|->|→)\s|(?:export\s+)?[\w-]+\s*=\s*[\"'(].*[\"';]$", Foreign("a BNF grammar")),
    (r"\w+\s*:\s*NS_B\b|%\s*NS_[BE]$", Foreign("a Julius grammar")),
    (r";GSL|\.[A-Z]\w+\s*[(\[]", Foreign("a Nuance GSL grammar")),
    (r"#!MLF!#", Foreign("an HTK label file")),
]
_LIST = re.compile(r"""(?:\w+\s*=\s*)?['"]?\[\s*(?:["“]|['‘](?!\w+\])|[^\[\]]*,[^\[\]]*\]$)""")
_ARPABET = re.compile(
    r"\S+(?:\s+[\d.]+)*(?:\s+(?:[AEIOU][AEHORWXY][012]?|[CDHJNSTZ][HG]|[B-Z]|sp|sil))+", re.I
)


def load_grammar(path: AnyPath, *, split: Split | None = None, report: Report = refuse) -> Grammar:
    """Reads a grammar or a language model. `split` cuts the running text of a list of sentences into words.

    Each bad line goes to `report`. A fault of the whole file raises a GrammarError or a TextError.
    """
    kind, blocks = _open(path)
    parse = getattr(import_module(f"decoder.language.{kind.module}"), kind.function)
    options = {"split": split or _first_spelling()} if kind.splits else {}
    grammar: Grammar = parse(
        blocks if kind is _ARPA else foreign.unfenced(lines_of(blocks, path)), path, report=report, **options
    )
    return grammar


def grammar_format(path: AnyPath) -> str:
    """What `load_grammar` takes a file for, in words such as "a JSGF grammar"."""
    return _open(path)[0].name


def is_only_arcs(path: AnyPath) -> bool:
    """Whether a grammar is all in its automaton: it names no other file, and has no tags or exact form."""
    return _open(path)[0] in (_ARPA, _WORD_PAIRS)


def _open(path: AnyPath) -> tuple[_Format, Iterator[tuple[int, str]]]:
    kind: _Format | Foreign | None = foreign.binary_format(path)
    blocks, seen = read_blocks(path), []

    def remembered() -> Iterator[tuple[int, str]]:
        for block in blocks:
            seen.append(block)
            yield block

    if kind is None:
        opening = islice(foreign.unfenced(lines_of(remembered(), path, warn=False)), _OPENING_LINES)
        if not (lines := [line[:_OPENING_CHARACTERS] for _, line in opening]):
            raise GrammarError("the grammar is empty", _REWRITE, path)
        kind = _tell(lines, path)
    if isinstance(kind, Foreign):
        raise GrammarError(
            f"this is {kind.name}, which is not read as a grammar", kind.remedy or _REWRITE, path
        )
    return kind, chain(seen, blocks)


def _tell(opening: Sequence[str], path: AnyPath) -> _Format | Foreign:
    """The format of a file that opens with these lines. Plain sentences are the last guess."""
    if opening[0].split()[0] in ("iARPA", "qARPA"):
        return Foreign(
            f"IRSTLM's {opening[0][:5]}", f"Convert it: {foreign.command(foreign.COMPILE_LM, path)}"
        )
    lines = [line for line in opening if not COMMENT.match(line)] or opening
    if _LIST.match(" ".join(lines[:2])):
        return _Format("a JSON list of sentences", "grammars.json_list", splits=True)
    is_ini = len(lines) > 1 and rhasspy.SECTION.match(lines[0]) and without_sounds(lines[0]).strip()
    if not all(map(str.isalpha, " ".join(opening).split())):  # words alone have no marks
        for mark, kind in _MARKS:
            if not (is_ini and isinstance(kind, Foreign)) and any(map(re.compile(mark).match, opening)):
                return kind
    if is_ini:
        return _Format("Rhasspy's sentences.ini", "grammars.rhasspy", splits=True)
    if openfst.is_automaton(lines):
        return _Format("an OpenFst automaton in text", "grammars.openfst")
    if general := foreign.general_format(lines):
        return general
    if (
        lines[0][0] == "("
        and lines[-1][-1] == ")"
        and re.search(r"<\s|\s>|\{\s|<\w+\s*\||^\($", "\n".join(lines), re.M)
    ):
        return _HTK
    ids = {match[0] for line in lines if (match := UTTERANCE_ID.search(line))}
    if len(ids) == len(lines) > 1:
        return _Format("transcripts with ids", "grammars.sentences", "parse_transcripts", splits=True)
    if foreign.is_table(lines):
        return Foreign("a table", "Save its column of sentences alone, without the heading.")
    entries = [line for line in lines if _ARPABET.fullmatch(line)]
    if (
        len(entries) > 0.9 * len(lines)
        and sum(bool(re.search(r"(?i)\s(?:A[AEOWY]|[EIU][HY])\d?\b", line)) for line in entries)
        > len(lines) / 4
    ):
        return Foreign("a lexicon", "Give it with --lexicon, and sentences with --grammar.")
    return _SENTENCES


def _first_spelling() -> Split:
    """With no lexicon to settle the spelling of a word, its first one stands for all."""
    forms, first = WrittenForms(), dict[str, str]()
    return lambda text: [first.setdefault(fold(word), word) for word in forms.split(text)]
