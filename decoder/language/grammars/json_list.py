"""Reads a JSON list of sentences, as Vosk takes: `["turn on the light", "stop", "[unk]"]`."""

import ast
import json
import re
import warnings

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.parser import limited
from decoder.language.grammars.sentences import COMMENT, Split, exactly, read_sequences
from decoder.language.text import AnyPath, NumberedLines, Report, refuse

_LAYOUT = 'Give a flat list of sentences, such as ["turn on the light", "stop"].'


def parse(lines: NumberedLines, path: AnyPath | None, *, split: Split, report: Report = refuse) -> Grammar:
    """The grammar of exactly these sentences. "[unk]" is left out: any grammar may reject what it hears."""
    numbered = [(number, line) for number, line in limited(lines, path) if not COMMENT.match(line)]
    text = "\n".join(line for _, line in numbered)
    text = re.sub(r"\A\w+ *= *", "", text)
    if '"' not in text:
        text = re.sub("[“”]", '"', text)
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        if (value := _python_list(text)) is None:
            line = numbered[min(error.lineno, len(numbered)) - 1][0]
            raise GrammarError(f"the JSON is malformed: {error.msg}", _LAYOUT, path, line) from None
    except (RecursionError, ValueError):
        value = None
    if not isinstance(value, list) or not all(isinstance(sentence, str) for sentence in value):
        raise GrammarError("this JSON is not a list of sentences", _LAYOUT, path)
    sentences = ((numbered[0][0], " ".join(each.encode(errors="replace").decode().split())) for each in value)
    return exactly(read_sequences(sentences, path, split, report), path)


def _python_list(text: str) -> object:
    """Lists are often pasted from a program, with single quotes, comments or a last comma."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(text) if len(text) < 100_000 else None
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None
