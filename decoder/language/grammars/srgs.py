"""Reads the XML form of the W3C's Speech Recognition Grammar Specification (SRGS, .grxml)."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_rules
from decoder.language.grammars.parser import MAX_NESTING, limited, undefined
from decoder.language.grammars.rules import (
    MAX_COUNT,
    NOTHING,
    Choice,
    Expansion,
    Reference,
    Series,
    one_of,
    repeated,
    tagged,
)
from decoder.language.slots import Tag
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse
from decoder.language.xml_files import read_xml

SPECIAL: dict[str, Expansion] = {"NULL": NOTHING, "VOID": Choice(), "GARBAGE": NOTHING}
ONE_FILE = "Copy that rule into this file, and refer to it by its name."
COUNTS = f"Write a count as 3, 0-1 or 2-, up to {MAX_COUNT:,}."

_LITERAL = re.compile(r"""(?:\bout|\$)\.(\w+)\s*=\s*("[^"]*"|'[^']*'|-?[\d.]+|true|false)\s*(?:;|$)""")


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the root rule, or else of the public rules."""
    root = read_xml(limited(lines, path), path, GrammarError)
    elements = {rule.get("id", ""): rule for rule in root.findall("rule")}
    if len(elements) < len(root.findall("rule")):
        report(GrammarError("two rules have the same id", "Rename one.", path))

    def refer(name: str) -> Expansion:
        if name in elements:
            return Reference(name, None, path)
        report(undefined(Reference(name, None, path)))
        return Choice()

    rules = {name: _content(rule, refer, path, 0) for name, rule in elements.items()}
    public = [name for name, rule in elements.items() if rule.get("scope") == "public"]
    roots = [root.attrib["root"]] if "root" in root.attrib else public or list(elements)[:1]
    return compile_rules(one_of([refer(name) for name in roots]), rules, path)


def literal_tags(script: str) -> list[Tag]:
    """The slots that a semantic tag sets to a constant, as in `out.room = "kitchen"`. Scripts are not run."""
    return [Tag(name, value.strip("\"'")) for name, value in _LITERAL.findall(script[:10_000].strip())]


def _content(
    element: Element, refer: Callable[[str], Expansion], path: AnyPath | None, depth: int
) -> Expansion:
    if depth > MAX_NESTING:
        raise GrammarError(f"items nest deeper than the limit of {MAX_NESTING}", "Flatten the rule.", path)
    parts: list[Expansion] = [*_words(element.text)]
    for child in element:
        if child.tag == "one-of":
            items = child.findall("item")
            weights = [_weight(item, path) for item in items]
            parts.append(one_of([_content(item, refer, path, depth + 1) for item in items], weights))
        elif child.tag in ("item", "token"):
            parts.append(_content(child, refer, path, depth + 1))
        elif child.tag == "tag":
            parts.append(tagged(NOTHING, literal_tags(child.text or "")))
        elif child.tag == "ruleref" and child.get("special") in SPECIAL:
            parts.append(SPECIAL[child.attrib["special"]])
        elif child.tag == "ruleref":
            if not (uri := child.get("uri", "")).startswith("#"):
                raise GrammarError(f"the rule {excerpt(uri)} is outside this file", ONE_FILE, path)
            parts.append(refer(uri[1:]))
        elif child.tag != "example":
            cause = f"SRGS has no element {excerpt(child.tag)} in a rule"
            raise GrammarError(cause, "Use item, one-of, ruleref, token and tag.", path)
        parts += _words(child.tail)
    body = Series(tuple(parts))
    try:
        return repeated(body, element.attrib["repeat"]) if "repeat" in element.attrib else body
    except ValueError:
        raise GrammarError(f"{excerpt(element.attrib['repeat'])} is not a count", COUNTS, path) from None


def _words(text: str | None) -> list[str]:
    return (text or "").replace('"', " ").split()


def _weight(item: Element, path: AnyPath | None) -> float:
    if not re.fullmatch(r"\d{1,20}\.?\d{0,20}|\.\d{1,20}", written := item.get("weight", "1").strip()):
        raise GrammarError(f"{excerpt(written)} is not a weight", "Write a number from 0, such as 2.5.", path)
    return float(written)
