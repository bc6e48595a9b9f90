"""Reads OpenFst's text format, with words for labels: `source target WORD [WORD] [cost]`, `final [cost]`."""

import re
from collections.abc import Sequence

from decoder.errors import GrammarError
from decoder.language.foreign import FSTPRINT, command
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_arcs
from decoder.language.grammars.parser import limited
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse

_COST = r"(?:\s+(?P<cost>-?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE]-\d{1,3}|[eE]\+?0?\d)?|Infinity))?"
_ARC = re.compile(rf"(\d{{1,9}})\s+(\d{{1,9}})\s+(\S+)(?:\s+\3(?!\S)|\s+\S+)??{_COST}", re.ASCII)
_FINAL = re.compile(rf"(\d{{1,9}}){_COST}", re.ASCII)
_LAYOUT = "Write an arc as `0 1 WORD WORD 0.69`, and a final state as its number."


def is_automaton(lines: Sequence[str]) -> bool:
    """Whether the opening lines of a file are arcs and final states, and not sentences of numbers."""
    arcs = [arc for line in lines if (arc := _ARC.fullmatch(line))]
    states = {line.split()[0] for line in lines}
    if not arcs or len(arcs) + sum(bool(_FINAL.fullmatch(line)) for line in lines) < 0.9 * len(lines):
        return False
    if not all(arc[3].isdigit() for arc in arcs):
        return len(arcs) > 2 or all(arc[2] in states for arc in arcs)
    return arcs[0][1] == "0" and len(arcs) < len(lines) and all(arc[2] in states for arc in arcs)


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the input labels. The first line's source is the start."""
    arcs, final, start = [], {}, None
    for number, line in limited(lines, path):
        if not (match := _ARC.fullmatch(line) or _FINAL.fullmatch(line)):
            report(GrammarError(f"{excerpt(line)} is not an arc or a final state", _LAYOUT, path, number))
            continue
        start = int(match[1]) if start is None else start
        weight = -float(match["cost"] or 0)
        if match.re is _FINAL:
            final[int(match[1])] = weight
        else:
            is_empty = re.fullmatch(r"#\d+|<epsilon>|-", match[3])  # Kaldi's #0 marks backing off
            arcs.append((int(match[1]), "" if is_empty else match[3], int(match[2]), weight))
    if arcs and all(word.isdigit() for _, word, _, _ in arcs):
        remedy = f"Print the compiled automaton with its words: {command(FSTPRINT, 'G.fst')}"
        raise GrammarError("this OpenFst automaton has numbers for labels", remedy, path)
    return compile_arcs(arcs, final, start or 0, path)
