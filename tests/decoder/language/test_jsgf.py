import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.errors import GrammarError
from decoder.language.grammars import compiler, jsgf
from tests.decoder.language.scoring import accepted, numbered, sequences, weight


def parse(text, **options):
    return jsgf.parse(numbered(text), "g.gram", **options)


def wrapped(inner, rule, pattern):
    return st.tuples(inner, inner).map(
        lambda pair: (rule.format(pair[0][0], pair[1][0]), pattern.format(pair[0][1], pair[1][1]))
    )


# Each expansion comes with the regular expression that means the same.
ATOMS = [
    ("a", "a"),
    ("b {tag}", "b"),
    ('"a b"', "ab"),
    ("<NULL>", ""),
    ("<VOID>", "(?!)"),
    ("<other>", "b*a"),
]
FORMS = [("{} {}", "{}{}"), ("({} | {})", "({}|{})"), ("[{}] {}", "({})?{}"), ("({})*", "({})*")]
FORMS += [("({})+ {}", "({})+{}"), ("(/2/ {} | /0/ {} | /1/ b)", "({}|b)")]
EXPANSIONS = st.recursive(
    st.sampled_from(ATOMS), lambda inner: st.one_of([wrapped(inner, *form) for form in FORMS]), max_leaves=8
)


@given(EXPANSIONS)
def test_accepts_exactly_what_the_regular_expression_does(expansion):
    rule, pattern = expansion
    grammar = parse(f"public <s> = {rule}; <other> = a | b <other>; public <t> = b b b a;")
    for sentence in sequences("ab", 5):
        assert (weight(grammar, sentence) > -math.inf) == bool(
            re.fullmatch(f"{pattern}|bbba", "".join(sentence))
        )


def test_the_whole_syntax():
    grammar = parse(r"""#JSGF V1.0 UTF-8 en;
        /** A comment; with <things> = in it.
         */ grammar com.acme.lights; // another
        public <go> = <lights.verb> {a \} tag
            on two lines} "c++" | <com.acme.lights.verb>"\"" ;
        <verb> = public|it's;""")
    assert accepted(grammar, 3) == {"public c++", "it's c++", 'public "', "it's \""}


def test_weights_become_probabilities():
    grammar = parse("public <s> = /3/ a | /1e0f/ (b | c [d]);")
    found = [math.exp(weight(grammar, sentence)) for sentence in ("a", "b", "c", "cd")]
    assert found == pytest.approx([3 / 4, 1 / 8, 1 / 16, 1 / 16])


def test_right_recursion_through_other_rules_returns_to_its_caller():
    grammar = parse("public <s> = <x> c | c <x>; <x> = a [<y>] {t}; <y> = b <x> <NULL>;")
    assert accepted(grammar, 4) == {"a c", "a b a c", "c a", "c a b a"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <s> = <s> a | a;", "right recursion"),
        ("public <s> = a <t> b | c;\n<t> = <s>;", "line 2: .*right recursion"),
        ("<s> = a;", "no rule is public"),
        ("public <s> = <VOID>;", "accepts no sentence"),
        ("import <other.*>;", "other was not found"),
        ("public <s> = a; /* b", "never closed"),
        ("public <s> = a", "semicolon"),
        ("public <s> = /-1/ a | /2/ b;", "not a weight"),
        ("public <s> = " + "(" * 101 + "a" + ")" * 101 + ";", "limit of 100"),
        ("public " + "".join(f"<r{n}> = a <r{n + 1}>;" for n in range(100)) + "<r100> = a;", "limit of 100"),
        (("a" * 10**5 + "\n") * 51, "limit of 5,000,000"),
    ],
    ids=range(11),
)
def test_refusals(text, message):
    with pytest.raises(GrammarError, match=message):
        parse(text)


def test_nesting_up_to_the_limit_compiles():
    assert accepted(parse("public <s> = " + "[a | b " * 100 + "a" + "]*" * 100 + ";"), 1) == {"", "a", "b"}


def test_a_grammar_that_doubles_with_each_rule_is_refused(monkeypatch):
    monkeypatch.setattr(compiler, "MAX_STEPS", 10_000)
    with pytest.raises(GrammarError, match="larger than the limit"):
        parse("public " + "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(60)) + "<r60> = a;")


def test_every_bad_rule_is_reported():
    errors = []
    parse("public <s> = a | <t> | <u>;\n<t> = (b;\n<s> = c;\n<v> = | d;", report=errors.append)
    assert sorted(error.line for error in errors) == [1, 2, 3, 4]
