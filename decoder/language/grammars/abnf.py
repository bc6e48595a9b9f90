"""Reads the ABNF form of SRGS: `root $command; $command = turn (on | off) $lamp<1-3>;`."""

import re

from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.parser import Parser
from decoder.language.grammars.rules import NOTHING, Expansion, Reference, one_of, repeated, tagged
from decoder.language.grammars.srgs import COUNTS, ONE_FILE, SPECIAL, literal_tags
from decoder.language.text import AnyPath, NumberedLines, Report, refuse

_DECLARATIONS = ("language", "mode", "tag-format", "base", "lexicon", "meta", "http-equiv")


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the root rule, or else of the public rules."""
    parser = _Parser(lines, path)
    parser.root, parser.public = [], []
    parser.read_statements(report)
    parser.check_references(report)
    roots = parser.root or [Reference(name) for name in parser.public or list(parser.rules)[:1]]
    return compile_rules(one_of(roots), parser.rules, path)


class _Parser(Parser):
    pattern = re.compile(
        r"""(?P<skip> \s+ | //[^\n]* | /\*.*?\*/ | \#ABNF[^;\n]*;? | ![a-zA-Z-]+ )
          | (?P<tag> \{!\{ .*? \}!\} | \{ (?!!\{) [^}]*+ \} )
          | (?P<quoted> " [^"\n]*+ " )
          | (?P<unclosed> /\* | [{"] )
          | (?P<weight> /[^/\n]{1,40}/ )
          | (?P<rule> \$ (?: [\w.-]+ | <[^<>\n]*+> ) )
          | (?P<angled> < [^<>\n]*+ > )
          | (?P<word> [^\s;=|<>()\[\]{}/"$!*+]+ )
          | (?P<other> . )""",
        re.VERBOSE | re.DOTALL,
    )
    layout = "Write a rule as `$name = words | (other words)<1->;`, and quote a word with symbols."
    atoms = (*Parser.atoms, "tag")
    allows_empty = True
    root: list[Reference]
    public: list[str]

    def statement(self) -> None:
        if self.next.text in _DECLARATIONS or self.next.kind == "tag":
            while self.next.kind not in (";", "end"):
                self.waiting.pop()
        elif self.accept("word", "root"):
            name = self.expect("rule", "a rule's name")
            self.root = [self.refer(name.text, name.line)]
        elif self.next.kind != ";":
            is_public = not self.accept("word", "private") and self.accept("word", "public")
            name = self.expect("rule", "a rule's name")
            self.define(name.text, name.line)
            if is_public:
                self.public.append(name.text)
        self.expect(";", "a semicolon")

    def part(self, depth: int) -> Expansion:
        lexeme = self.next
        if lexeme.text.startswith("$<"):
            raise self.error(f"the rule {lexeme.text} is outside this file", ONE_FILE)
        if self.accept("tag"):
            return tagged(NOTHING, literal_tags(lexeme.text.strip("{!}")))
        if self.accept("rule"):
            body = SPECIAL.get(lexeme.text[1:]) or self.refer(lexeme.text, lexeme.line)
        else:
            body = super().part(depth)
        if self.next.kind == "angled":
            try:
                body = repeated(body, self.next.text.strip("<>").partition("/")[0])
            except ValueError:
                raise self.error(f"{self.next.text} is not a count", COUNTS) from None
            self.waiting.pop()
        return body
