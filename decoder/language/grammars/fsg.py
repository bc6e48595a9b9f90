"""Reads the finite-state grammars of CMU Sphinx.

FSG_BEGIN yes
NUM_STATES 2
START_STATE 0
FINAL_STATE 1
TRANSITION 0 1 1.0 YES
FSG_END
"""

import math

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_arcs
from decoder.language.grammars.parser import limited
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse

_LAYOUT = "Give START_STATE, FINAL_STATE, lines `TRANSITION from to probability [WORD]`, and FSG_END."


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the paths from the start state to the final one."""
    arcs, final, start, is_whole = [], {}, None, False
    for number, line in limited(lines, path):
        try:
            match line.split():
                case ["T" | "TRANSITION", source, target, probability, *words] if len(words) < 2:
                    if not 0 <= float(probability) < math.inf:
                        raise ValueError
                    if float(probability):
                        arcs.append((int(source), "".join(words), int(target), math.log(float(probability))))
                case ["S" | "START_STATE", state]:
                    start = int(state)
                case ["F" | "FINAL_STATE", state]:
                    final[int(state)] = 0.0
                case ["FSG_END"]:
                    is_whole = True
                case [key, *_] if key not in ("FSG_BEGIN", "N", "NUM_STATES") and key[0] != "#":
                    raise ValueError
        except ValueError:
            report(GrammarError(f"{excerpt(line)} is not a line of an FSG", _LAYOUT, path, number))
    if start is None or not is_whole:
        raise GrammarError(f"the FSG has no {'START_STATE' if is_whole else 'FSG_END'}", _LAYOUT, path)
    return compile_arcs(arcs, final, start, path)
