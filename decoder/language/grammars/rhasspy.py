"""Reads Rhasspy's sentences.ini. The name of a sentence's section goes into the slot `intent`.

[SetLight]
rooms = (kitchen | living room:lounge)
turn (on | off){state} the <rooms>{room} light
"""

import os
import re
from collections.abc import Callable
from pathlib import Path

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.parser import Lexeme, limited, undefined
from decoder.language.grammars.rules import Choice, Expansion, Reference, one_of, tagged
from decoder.language.grammars.templates import Template
from decoder.language.slots import Tag
from decoder.language.text import AnyPath, NumberedLines, Report, read_lines, refuse

SECTION = re.compile(r"\[([\w.:-]+)\]$")

_RULE = re.compile(r"([\w-]+)\s*=(.*)")
_SUBSTITUTION = re.compile(r"(\{[^{}]*\})|(?:(?<!\d):|:(?!\d\d))(?:\([^()]*\)|[^\s()\[\]|{}]*)|![a-z]\w*")


def parse(
    lines: NumberedLines, path: AnyPath | None, *, split: Callable[[str], list[str]], report: Report = refuse
) -> Grammar:
    """The grammar of exactly the file's sentences. `$name` is the lines of slots/name, beside the file."""
    rules: dict[str, Expansion] = {}
    references: list[Reference] = []
    sentences, intent = [], ""

    def read(number: int, line: str, source: AnyPath | None) -> Expansion:
        template = _Template(number, _SUBSTITUTION.sub(lambda match: match[1] or "", line), source, split)
        template.intent = intent
        try:
            expansion = template.sentence()
        except GrammarError as error:
            report(error)
            return Choice()
        references.extend(template.references)
        return expansion

    for number, line in limited(lines, path):
        line = re.sub(r"\s[#;]\s.*", "", line).rstrip()
        if section := SECTION.match(line):
            intent = section[1]
        elif rule := _RULE.match(line):
            rules[f"{intent}.{rule[1]}"] = read(number, rule[2], path)
        elif not line.startswith(("#", ";")):
            sentences.append(tagged(read(number, line.removeprefix("\\"), path), [Tag("intent", intent)]))
    for reference in references:  # which grows
        if reference.name in rules:
            continue
        values = Path(path or "").parent / "slots" / reference.name[1:].lstrip("/")
        if re.fullmatch(r"\$[\w/-]+", reference.name) and os.path.isfile(values):  # noqa: PTH113  (never raises)
            rules[reference.name] = one_of(
                [read(*each, values) for each in limited(read_lines(values), values)]
            )
            continue
        error = undefined(reference)
        if reference.name[0] == "$":
            error.remedy = f"List its values in {values}, one a line."
        report(error)
        rules[reference.name] = Choice()
    return compile_rules(one_of(sentences), rules, path)


class _Template(Template):
    intent: str

    def text(self, lexeme: Lexeme) -> Expansion:
        return super().text(lexeme._replace(text=lexeme.text.rstrip()))

    def reference(self, lexeme: Lexeme) -> Expansion:
        name = lexeme.text.strip("<>")
        return self.refer(name if name[0] == "$" or "." in name else f"{self.intent}.{name}", lexeme.line)
