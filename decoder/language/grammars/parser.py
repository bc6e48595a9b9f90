"""What the parsers of all rule formats share: alternatives of series of words, references and brackets."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from decoder.errors import GrammarError
from decoder.language.grammars.rules import NOTHING, Choice, Expansion, Reference, Series, one_of, optional
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt

MAX_CHARACTERS = 5_000_000
MAX_NESTING = 100


class Lexeme(NamedTuple):
    """A word or mark of a grammar's text."""

    kind: str  # a named group of the format's pattern, or the operator itself
    text: str
    line: int


def limited(lines: NumberedLines, path: AnyPath | None) -> Iterator[tuple[int, str]]:
    """The lines of a grammar that is held in memory whole. Raises if they are too many."""
    size = 0
    for number, line in lines:
        if (size := size + len(line) + 1) > MAX_CHARACTERS:
            cause = f"the grammar is longer than the limit of {MAX_CHARACTERS:,} characters"
            raise GrammarError(cause, "Use an ARPA model for a language this large.", path, number)
        yield number, line


class Parser:
    """The base of the rule formats' parsers.

    It is recursive descent, with one method for each level of precedence. A format overrides what it adds.
    """

    pattern: ClassVar[re.Pattern[str]]
    """Has the groups `skip`, `word` and `other`, and perhaps `unclosed`, `weight` and `quoted`."""
    layout: ClassVar[str]
    """The remedy for a syntax error."""
    atoms: ClassVar[tuple[str, ...]] = ("word", "quoted", "rule", "(", "[")
    """The kinds of lexeme with which a part may begin."""
    allows_empty: ClassVar[bool] = False
    """Whether an alternative may be nothing, as in `(the|)`."""

    def __init__(self, lines: NumberedLines, path: AnyPath | None) -> None:
        self.path = path
        self.rules: dict[str, Expansion] = {}
        self.lines: dict[str, int] = {}
        self.references: list[Reference] = []
        self.waiting = list(self._lexemes(lines))[::-1]

    @property
    def next(self) -> Lexeme:
        """The lexeme that will be read next."""
        return self.waiting[-1]

    def read_statements(self, report: Report) -> None:
        """Read to the end. A bad statement is reported, and skipped up to its semicolon."""
        while self.next.kind != "end":
            try:
                self.statement()
            except GrammarError as error:
                report(error)
                while self.next.kind != "end" and self.waiting.pop().kind != ";":
                    pass

    def statement(self) -> None:
        """Read one declaration or rule."""
        raise NotImplementedError

    def define(self, name: str, line: int) -> None:
        """Read `= expansion` as the rule of this name."""
        if name in self.rules:
            cause = f"the rule {_shown(name)} is already defined on line {self.lines[name]}"
            raise GrammarError(cause, "Rename it.", self.path, line)
        self.rules[name], self.lines[name] = Choice(), line  # stands if the rest is malformed
        self.expect("=", "an equals sign")
        self.rules[name] = self.choice(0)

    def refer(self, name: str, line: int) -> Reference:
        """Make a reference to a rule, and note it for `check_references`."""
        self.references.append(Reference(name, line, self.path))
        return self.references[-1]

    def check_references(self, report: Report) -> None:
        """Report each rule that is used but not defined. It then matches nothing."""
        for reference in self.references:
            if reference.name not in self.rules:
                report(undefined(reference))
                self.rules[reference.name] = Choice()

    def choice(self, depth: int) -> Expansion:
        """Read alternatives between bars."""
        self.require_shallow(depth)
        weights, options = [self.weight()], [self.series(depth)]
        while self.accept("|"):
            weights.append(self.weight())
            options.append(self.series(depth))
        return one_of(options, weights)

    def weight(self) -> float:
        """Read an alternative's weight, which is 1 if it has none."""
        if self.next.kind != "weight":
            return 1.0
        try:
            weight = float(self.next.text.strip("/ ").rstrip("fFdD").replace(",", "."))  # Java's 8f
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e100:
            raise self.error(f"{self.next.text} is not a weight", "Write a number from 0, as in /2.5/.")
        self.waiting.pop()
        return weight

    def series(self, depth: int) -> Expansion:
        """Read parts up to a bar or a closing mark."""
        if self.allows_empty and self.next.kind not in self.atoms:
            return NOTHING
        parts = [self.part(depth)]
        while self.next.kind in self.atoms:
            parts.append(self.part(depth))
        return parts[0] if len(parts) == 1 else Series(tuple(parts))

    def part(self, depth: int) -> Expansion:
        """Read a word or a bracket. A format adds its references, and the operators that may follow."""
        lexeme = self.next
        if self.accept("(") or self.accept("["):
            inner = self.choice(depth + 1)
            closing = ")" if lexeme.kind == "(" else "]"
            self.expect(closing, f"a closing {closing}")
            return inner if closing == ")" else optional(inner)
        if self.accept("quoted"):
            return Series(tuple(unescaped(lexeme.text[1:-1]).split()))
        return self.expect("word", "a word, a rule or a bracket").text

    def accept(self, kind: str, text: str | None = None) -> bool:
        """Take the next lexeme if it is this one."""
        if found := self.next.kind == kind and text in (None, self.next.text):
            self.waiting.pop()
        return found

    def expect(self, kind: str, description: str) -> Lexeme:
        """Take the next lexeme, which must be of this kind."""
        if self.next.kind != kind:
            found = self.next.text if self.next.kind == "end" else excerpt(self.next.text)
            raise self.error(f"expected {description}, but found {found}", self.layout)
        return self.waiting.pop()

    def require_shallow(self, depth: int) -> None:
        """Raise before Python's stack would overflow."""
        if depth > MAX_NESTING:
            raise self.error(f"brackets nest deeper than the limit of {MAX_NESTING}", "Flatten the rule.")

    def error(self, cause: str, remedy: str) -> GrammarError:
        """An error at the next lexeme's line."""
        return GrammarError(cause, remedy, self.path, self.next.line)

    def _lexemes(self, lines: NumberedLines) -> Iterator[Lexeme]:
        offsets, numbers, texts = [0], [], []
        for number, line in limited(lines, self.path):
            offsets.append(offsets[-1] + len(line) + 1)
            numbers.append(number)
            texts.append(line)
        for match in self.pattern.finditer("\n".join(texts)):
            if (kind := str(match.lastgroup)) != "skip":
                number = numbers[bisect_right(offsets, match.start()) - 1]
                if kind == "unclosed":
                    raise GrammarError(f"this {match[0]} is never closed", "Close it.", self.path, number)
                yield Lexeme(match[0] if kind == "other" else kind, match[0], number)
        yield Lexeme("end", "the end", max(numbers, default=1))


def undefined(reference: Reference) -> GrammarError:
    """The error for a reference that leads nowhere."""
    cause = f"the rule {_shown(reference.name)} is not defined"
    return GrammarError(cause, "Define it, or mend the name; case matters.", reference.path, reference.line)


def _shown(name: str) -> str:
    return name if name.startswith("$") else f"<{name.rpartition(' ')[2]}>"


def unescaped(text: str) -> str:
    """The text with each backslash taken away from the character that it protects."""
    return re.sub(r"\\(.)", r"\1", text)
