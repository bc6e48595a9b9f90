"""Reads the grammars of HTK's HParse: `$digit = ONE | TWO; ( SENT-START <$digit> SENT-END )`."""

import re

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.parser import Parser, unescaped
from decoder.language.grammars.rules import Expansion, Repeat, one_of
from decoder.language.text import AnyPath, NumberedLines, Report, refuse


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the expression that follows the variables."""
    parser = _Parser(lines, path)
    parser.sentences = []
    parser.read_statements(report)
    parser.check_references(report)
    if not parser.sentences:
        raise GrammarError("the HTK grammar has only variables", _Parser.layout, path)
    return compile_rules(one_of(parser.sentences), parser.rules, path)


class _Parser(Parser):
    pattern = re.compile(
        r"""(?P<skip> \s+ | /\*.*?\*/ )
          | (?P<unclosed> /\* )
          | (?P<rule> \$ [^\s{}\[\]<>|=$();\\/*]+ )
          | (?P<word> (?: [^\s{}\[\]<>|=$();\\/*] | \\. )++ )
          | (?P<other> << | . )""",
        re.VERBOSE | re.DOTALL,
    )
    layout = "Write variables as `$name = A | B;`, and then the sentence in brackets: `( $name [ C ] )`."
    atoms = ("word", "rule", "(", "[", "{", "<", "<<")
    sentences: list[Expansion]

    def statement(self) -> None:
        if self.next.kind == "rule" and self.waiting[-2].kind == "=":
            name = self.waiting.pop()
            self.define(name.text, name.line)
            self.expect(";", "a semicolon")
        else:
            self.sentences.append(self.choice(0))
            if not self.accept(";") and self.next.kind != "end":
                self.expect("end", "the end of the grammar")

    def part(self, depth: int) -> Expansion:
        lexeme = self.next
        if lexeme.kind == "<<":
            raise self.error("context-dependent loops, << >>, are not read", "Write < > for a plain loop.")
        if self.accept("rule"):
            return self.refer(lexeme.text, lexeme.line)
        if self.accept("{") or self.accept("<"):
            body = self.choice(depth + 1)
            closing = "}" if lexeme.kind == "{" else ">"
            self.expect(closing, f"a closing {closing}")
            return Repeat(body, may_skip=closing == "}")
        if self.accept("word"):
            return unescaped(re.sub(r"(?<=[^\\])%.*", "", lexeme.text))  # WORD%NAME has an external name
        return super().part(depth)
