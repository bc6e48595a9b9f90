"""Names the formats that look like a grammar or a lexicon but are not read, and says how to convert them."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from decoder.language.text import AnyPath, NumberedLines

FSTPRINT = "fstprint --isymbols=words.txt --osymbols=words.txt {0} {1}"
COMPILE_LM = "compile-lm --text=yes {0} {1}"
SPHINX_LM_CONVERT = "sphinx_lm_convert -i {0} -o {1} -ofmt arpa"

_BINARY = (
    (rb"mmap lm ", "a binary KenLM model", ""),
    (rb"Trie Language Model|.{4}Darpa Trigram LM", "a binary Sphinx language model", SPHINX_LM_CONVERT),
    (rb"\xd6\xfd\xb2\x7e", "a compiled OpenFst automaton", FSTPRINT),
    (rb"Q?blmtI? \d", "a binary IRSTLM model", COMPILE_LM),
    (rb"SRILM_BINARY_NGRAM", "a binary SRILM model", ""),
)
_HEADINGS = re.compile(
    r"(?:sentence|text|phrase|command|utterance|intent|action|label|id|word|phone|phoneme|pronunciation|ipa)s?",
    re.IGNORECASE,
)
_NO_WORD = re.compile(r'-?[\d.]+|\w+_\w+|[A-Za-z][a-z]+[A-Z]\w+|".*"')


class Foreign(NamedTuple):
    """A format that is not read."""

    name: str
    remedy: str = ""
    """Empty if the file must be written again in a format that is read."""


def command(template: str, path: AnyPath | None) -> str:
    """A shell command that converts the file into one beside it, whose name ends in `.txt`."""
    name = os.fspath(path or "FILE")
    name = f"./{name}" if name.startswith("-") else name
    return template.format(shlex.quote(name), shlex.quote(f"{name}.txt"))


def unfenced(lines: NumberedLines) -> Iterator[tuple[int, str]]:
    """The lines without Markdown's fences, which come along when text is copied from a page or a chat."""
    return (each for each in lines if not each[1].startswith("```"))


def binary_format(path: AnyPath) -> Foreign | None:
    """The binary language model that a file's first bytes give away, if any."""
    head = b""
    with suppress(OSError, ValueError):  # reading it as text will say what is wrong
        if Path(path).is_file():  # a pipe cannot be read twice
            with Path(path).open("rb") as file:
                head = file.read(64)
    for magic, name, template in _BINARY:
        if re.match(magic, head, re.DOTALL):
            convert = f"Convert it: {command(template, path)}"
            return Foreign(name, convert if template else "Give the ARPA file that it was built from.")
    return None


def general_format(lines: Sequence[str]) -> Foreign | None:
    """The format for general data that a file's opening lines are in, if any."""
    if re.match(r'\{\s*(?:["\'}]|$)|\[\s*(?:[{\["\']|$)', lines[0]) and not lines[0].startswith("{ "):
        return Foreign("JSON")
    if re.match(r'\{\s+"', lines[0]):
        return Foreign("JSON")
    if re.match(r"<\?xml|<!DOCTYPE|<!--|<html|<\w+\s+[\w:]+=", lines[0], re.IGNORECASE):
        return Foreign("XML or HTML")
    keys = sum(bool(re.match(r"(?:- )?[a-z_][\w-]*:(?:\s|$)", line)) for line in lines)
    nests = any(re.fullmatch(r"(?:- )?[\w-]+:(?: [|>])?", line) for line in lines)
    if (keys and nests) or keys == len(lines) > 1 or (keys and lines[0] == "---"):
        return Foreign("YAML")
    if any(re.match(r"(?:\d+:)?\d\d:\d\d[.,]\d+\s*-->", line) for line in lines):
        return Foreign("a subtitle file")
    if lines[0].startswith('File type = "ooTextFile'):
        return Foreign("a Praat file")
    return None


def is_table(lines: Sequence[str]) -> bool:
    """Whether lines have the same columns, with a heading or a column that is plainly not words."""
    import csv

    for separator in ",;\t":
        with suppress(csv.Error):
            rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
            if len(rows) < 2 or len({len(row) for row in rows}) > 1 or sum(map(bool, rows[0])) < 2:
                continue
            if sum(bool(_HEADINGS.fullmatch(cell)) for cell in rows[0]) >= len(rows[0]) / 2:
                return True
            columns = [all(map(_NO_WORD.fullmatch, column)) for column in zip(*rows[1:], strict=True)]
            has_spaces = any(" " in cell for row in rows for cell in row)
            if any(columns) and not all(columns) and (has_spaces or separator != "\t"):
                return True
    return False
