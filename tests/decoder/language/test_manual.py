"""What docs/grammars-and-lexicons.md shows is so."""

import re
from pathlib import Path

import pytest

from decoder.language import foreign
from decoder.language.formats import load_grammar
from decoder.language.lexicon import Lexicon
from decoder.language.written.tokens import pieces

PAGE = (Path(__file__).parents[3] / "docs/grammars-and-lexicons.md").read_text(encoding="utf-8")


@pytest.fixture
def examples(tmp_path):
    blocks = re.findall(r"```text \w+\n(.*?)```", PAGE, re.DOTALL)
    for number, block in enumerate(blocks):
        (tmp_path / str(number)).write_text(block, "utf-8")
    return [tmp_path / str(number) for number in range(len(blocks))]


def test_the_example_files(examples):
    listed, rules, lexicon = examples
    assert load_grammar(listed).slots(["set", "it", "to", "72", "°F"]) == {"degrees": "72"}
    assert load_grammar(rules).slots(["turn", "on", "the", "desk", "lamp"]) == {"state": "on", "lamp": "desk"}
    assert Lexicon.load(lexicon).text() == "READ R IY D\nREAD 0.3 R EH D\n"


def test_the_table_of_readings():
    rows = re.findall(
        r"^\| `(.+)` \| (.+) \|$", PAGE.partition("### Numbers")[2].partition("###")[0], re.MULTILINE
    )
    assert rows
    for written, readings in rows:
        (piece,) = pieces(written, Lexicon({}))
        assert set(readings.split("; ")) <= set(piece.readings)


def test_the_commands_are_those_that_the_messages_print():
    for template in (foreign.COMPILE_LM, foreign.SPHINX_LM_CONVERT, foreign.FSTPRINT):
        assert f"`{foreign.command(template, 'FILE')}`" in PAGE
