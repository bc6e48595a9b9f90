"""Reads the JSpeech Grammar Format 1.0: `public <command> = turn (on | off) {state} the <lamp>;`."""

import os
import re
from pathlib import Path

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.parser import Parser, undefined, unescaped
from decoder.language.grammars.rules import NOTHING, Choice, Expansion, Reference, Repeat, one_of, tagged
from decoder.language.slots import Tag
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, read_lines, refuse

MAX_FILES = 100

_SPECIAL: dict[str, Expansion] = {"NULL": NOTHING, "VOID": Choice()}
_GRAMMAR_NAME = re.compile(r"[\w$-]{1,100}(?:\.[\w$-]{1,100}){0,20}")  # so never a path out of the folder
_ASSIGNMENT = re.compile(r"""([^=;]+)(?:=\s*("[^"]*"|'[^']*'|[^;]*))?""")


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of exactly the sentences of the file's public rules."""
    library = _Library(path, report)
    main = library.read(lines, path, "")
    rules = library.linked()
    if not main.public:
        raise GrammarError("no rule is public", "Write `public` before the rule for a whole sentence.", path)
    return compile_rules(one_of([Reference(name) for name in main.public]), rules, path)


class _File(Parser):
    """One file. Its rules' names get its `prefix`, which keeps them apart from those of other files."""

    pattern = re.compile(
        r"""(?P<skip> \s+ | //[^\n]* | /\*.*?\*/ | \#\ ?(?i:JSGF)[^;\n]*;? | (?<![^\n]) \#(?:ABNF|\ )[^\n]* )
          | (?P<tag> \{ (?:[^\\}]|\\.)*+ \} )
          | (?P<quoted> " (?:[^\\"\n]|\\.)*+ " )
          | (?P<unclosed> /\* | [{"] )
          | (?P<weight> /[^/\n]{1,40}/ )
          | (?P<rule> < \ *[^<>\s]+\ * > )
          | (?P<word> [^\s;=|*+<>()\[\]{}/"]+ )
          | (?P<other> . )""",
        re.VERBOSE | re.DOTALL,
    )
    layout = "Write a rule as `public <name> = words | (other words);`, and quote a word with symbols."

    def __init__(self, lines: NumberedLines, path: AnyPath | None, prefix: str) -> None:
        super().__init__(lines, path)
        self.prefix, self.name = prefix, ""
        self.public: list[str] = []
        self.imports: list[Reference] = []

    def statement(self) -> None:
        line = self.next.line
        if self.accept("word", "import"):
            name = self.expect("rule", "a name such as <grammar.rule>").text.strip("<> ")
            self.imports.append(Reference(name, line, self.path))
        elif self.accept("word", "grammar"):
            self.name = self.expect("word", "the grammar's name").text
        elif self.next.kind != ";":
            is_public = self.accept("word", "public")
            if (name := self._local(self.expect("rule", "a rule's name").text)) in _SPECIAL:
                raise GrammarError(f"<{name}> is already defined by JSGF", "Rename it.", self.path, line)
            if is_public and self.prefix + name not in self.rules:
                self.public.append(name)
            self.define(self.prefix + name, line)
        self.expect(";", "a semicolon")

    def part(self, depth: int) -> Expansion:
        lexeme = self.next
        if self.accept("rule"):
            name = self._local(lexeme.text)
            body = _SPECIAL[name] if name in _SPECIAL else self.refer(self.prefix + name, lexeme.line)
        else:
            body = super().part(depth)
        before: list[Tag] = []  # the tags before the first * or +, which are inside the repeat
        after: list[Tag] = []
        repeats = set[str]()
        while self.next.kind in ("*", "+", "tag"):
            if (operator := self.waiting.pop()).kind == "tag":
                (after if repeats else before).extend(_tags(operator.text))
            else:
                repeats.add(operator.kind)
        body = tagged(body, before)
        return tagged(Repeat(body, "*" in repeats), after) if repeats else body

    def _local(self, written: str) -> str:
        """<com.acme.lights.on> and <lights.on> are <on> in the grammar com.acme.lights."""
        name = written.strip("<> ")
        qualifier, _, simple = name.rpartition(".")
        return simple if qualifier in (self.name, self.name.rpartition(".")[2]) else name


def _tags(written: str) -> list[Tag]:
    """From `{room}`, `{state=on}` or `{state="on"; level=2}`."""
    return [
        Tag(match[1].strip(), None if match[2] is None else match[2].strip().strip("\"'"))
        for match in _ASSIGNMENT.finditer(unescaped(written[1:-1]))
        if match[1].strip()
    ]


class _Library:
    """A file and all that it imports."""

    def __init__(self, path: AnyPath | None, report: Report) -> None:
        self.folder, self.report = Path(path or "").parent, report
        self.files: list[_File] = []

    def read(self, lines: NumberedLines, path: AnyPath | None, prefix: str) -> _File:
        self.files.append(file := _File(lines, path, prefix))
        file.read_statements(self.report)
        return file

    def linked(self) -> dict[str, Expansion]:
        """The rules of all the files. A name that a file imports is a rule that refers to the real one."""
        rules: dict[str, Expansion] = {}
        for file in self.files:  # which grows
            rules |= file.rules
            imported = self._imported(file)
            for reference in file.references:
                if reference.name not in rules:
                    try:
                        rules[reference.name] = self._resolve(reference, file, imported)
                    except GrammarError as error:
                        self.report(error)
                        rules[reference.name] = Choice()
        return rules

    def _imported(self, file: _File) -> dict[str, set[str]]:
        """What each name that a file may use for an imported rule stands for."""
        names: dict[str, set[str]] = {}
        for wanted in dict.fromkeys(file.imports):
            grammar, _, rule = wanted.name.rpartition(".")
            try:
                other = self._file(grammar, wanted)
                if rule != "*" and rule not in other.public:
                    cause = f"the grammar {grammar} has no public rule <{rule}>"
                    raise GrammarError(cause, "Make it public there.", wanted.path, wanted.line)
            except GrammarError as error:
                self.report(error)
                continue
            for name in other.public if rule == "*" else [rule]:
                for alias in (name, f"{grammar.rpartition('.')[2]}.{name}"):
                    names.setdefault(alias, set()).add(other.prefix + name)
        return names

    def _resolve(self, reference: Reference, file: _File, imported: dict[str, set[str]]) -> Reference:
        name = reference.name.removeprefix(file.prefix)
        if len(meanings := imported.get(name, set())) > 1:
            cause, remedy = (
                f"several imports have a rule <{name}>",
                "Write its grammar's full name before it.",
            )
            raise GrammarError(cause, remedy, reference.path, reference.line)
        grammar, _, rule = name.rpartition(".")
        if not meanings and grammar and rule in (other := self._file(grammar, reference)).public:
            meanings = {other.prefix + rule}  # a full name needs no import
        if not meanings:
            raise undefined(Reference(name, reference.line, reference.path))
        return Reference(min(meanings), reference.line, reference.path)

    def _file(self, grammar: str, wanted: Reference) -> _File:
        """The grammar `a.b` is in a/b.gram, a.b.gram or b.gram (or .jsgf), beside a file that is in use."""
        for file in self.files:
            if file.prefix == f"{grammar} " or (grammar and file.name == grammar):
                return file
        if not _GRAMMAR_NAME.fullmatch(grammar) or len(self.files) == MAX_FILES:
            cause = f"{excerpt(wanted.name)} cannot be imported"
            remedy = (
                f"Write `import <grammar.rule>;` or `import <grammar.*>;`, for at most {MAX_FILES} files."
            )
            raise GrammarError(cause, remedy, wanted.path, wanted.line)
        stems = (grammar.replace(".", "/"), grammar, grammar.rpartition(".")[2])
        suffixes = (".gram", ".jsgf", Path(wanted.path or "").suffix)
        for folder in (Path(wanted.path or "").parent, self.folder):
            for path in (folder / (stem + suffix) for stem in stems for suffix in suffixes):
                if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for a name that is too long)
                    return self.read(read_lines(path), path, f"{grammar} ")
        cause = f"the grammar {grammar} was not found"
        raise GrammarError(cause, f"Put {stems[2]}.gram beside this file.", wanted.path, wanted.line)
