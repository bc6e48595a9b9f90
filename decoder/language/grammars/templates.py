"""Parses a sentence with alternatives, optional words and slots: `turn (on|off){state} the [desk] light`."""

import re
from collections.abc import Callable

from decoder.language.grammars.parser import Lexeme, Parser
from decoder.language.grammars.rules import Expansion, Series, one_of, tagged
from decoder.language.slots import Tag
from decoder.language.text import AnyPath, excerpt

MAX_RANGE = 10_000

_RANGE = re.compile(r"(-?\d{1,9})\.\.(-?\d{1,9})(?:,([1-9]\d{0,8}))?")


class Template(Parser):
    """The parser of one line of a list of sentences. `split` turns a run of plain text into words."""

    pattern = re.compile(
        r"""(?P<skip> \s+ )
          | (?P<tag> \{ [^{}]*+ \} )
          | (?P<rule> < [^<>\s]++ > | \$ [^\W\d] [\w/-]*+ )
          | (?P<word> (?: [^()\[\]|{}<$] | \$(?![^\W\d]) )++ )
          | (?P<other> . )""",
        re.VERBOSE,
    )
    layout = "Write alternatives as (on|off), optional words as [desk], and a slot as (desk|floor){lamp}."
    allows_empty = True

    def __init__(
        self, number: int, line: str, path: AnyPath | None, split: Callable[[str], list[str]]
    ) -> None:
        super().__init__([(number, line)], path)
        self.split = split

    def sentence(self) -> Expansion:
        """Read the whole line."""
        expansion = self.choice(0)
        self.expect("end", "a word or the end of the line")
        return expansion

    def part(self, depth: int) -> Expansion:
        """Read plain text, or a reference or a bracket with its tags."""
        lexeme = self.next
        if self.accept("word"):
            return self.text(lexeme)
        body = self.reference(lexeme) if self.accept("rule") else super().part(depth)
        return self.with_tags(body)

    def text(self, lexeme: Lexeme) -> Expansion:
        """Expand a run of plain text. A tag that touches it belongs to its last word."""
        if self.next.kind != "tag":
            return self.words(lexeme.text)
        if lexeme.text[-1].isspace():
            raise self.unfilled(self.next)
        before, _, last = lexeme.text.rpartition(" ")
        return Series((self.words(before), self.with_tags(self.words(last))))

    def words(self, text: str) -> Expansion:
        """Expand plain words, among which `1..10` and `0..100,5` stand for any number of that range."""
        parts: list[Expansion] = []
        at = 0
        for match in _RANGE.finditer(text):
            numbers = range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))
            if not 0 < len(numbers) <= MAX_RANGE:
                raise self.error(f"{match[0]} is not a range of 1 to {MAX_RANGE:,} numbers", "Mend its ends.")
            parts += [*self.split(text[at : match.start()]), one_of([str(number) for number in numbers])]
            at = match.end()
        return Series((*parts, *self.split(text[at:])))

    def with_tags(self, body: Expansion) -> Expansion:
        """The body with the tags that follow: `{name}`, and `{name=value}` or `{name:value}`."""
        tags = []
        while self.next.kind == "tag":
            name, *value = re.split("[:=]", self.waiting.pop().text[1:-1].partition("!")[0], maxsplit=1)
            tags.append(Tag(name.strip(), value[0].strip() if value else None))
        return tagged(body, [tag for tag in tags if tag.name])

    def reference(self, lexeme: Lexeme) -> Expansion:
        """What `<rule>` or `$list` stands for. A plain list of sentences has neither."""
        raise self.unfilled(lexeme)

    def unfilled(self, lexeme: Lexeme) -> Exception:
        """The error for a placeholder, which other tools fill from elsewhere."""
        remedy = "Write its words in its place, as in (kitchen|hall){room}."
        return self.error(f"{excerpt(lexeme.text)} stands for words that the file does not list", remedy)
