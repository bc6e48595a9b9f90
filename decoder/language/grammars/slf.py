"""Reads word networks in HTK's Standard Lattice Format, as HParse and HBuild write them.

N=3 L=2
I=0 W=!NULL
I=1 W=YES
I=2 W=!NULL
J=0 S=0 E=1 l=-0.69
J=1 S=1 E=2
"""

import math
import re

from decoder.errors import GrammarError
from decoder.language.grammar import Grammar
from decoder.language.grammars.compiler import compile_arcs
from decoder.language.grammars.parser import limited, unescaped
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse

_FIELD = re.compile(r"""(?<!\S)(\w+)=(?:"((?:[^"\\]|\\.)*+)"|(\S*))""")
_SHORT = {"WORD": "W", "START": "S", "END": "E", "language": "l", "NODES": "N", "LINKS": "L"}
_LAYOUT = "Write a node as `I=1 W=YES` and a link as `J=0 S=0 E=1 l=-0.69`."


def parse(lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse) -> Grammar:
    """The grammar of the paths from the node that nothing enters to the one that nothing leaves."""
    words: dict[int, str] = {}
    links: list[tuple[int, str, int, float]] = []
    header: dict[str, str] = {}
    for number, line in limited(lines, path):
        fields = {_SHORT.get(key, key): unescaped(a or b) for key, a, b in _FIELD.findall(line)}
        if line.startswith("#"):
            continue
        if "SUBLAT" in fields:
            raise GrammarError("sub-lattices are not read", "Give the HParse grammar instead.", path, number)
        try:
            if "J" in fields:
                weight = _natural(float(fields.get("l", "nan")), float(header.get("base", math.e)))
                links.append((int(fields["S"]), fields.get("W", ""), int(fields["E"]), weight))
            elif "I" in fields:
                words[int(fields["I"])] = fields.get("W", "")
            elif fields:
                header |= fields
            else:
                raise ValueError
        except (KeyError, ValueError):
            report(GrammarError(f"{excerpt(line)} is not a node or a link", _LAYOUT, path, number))
    if header.get("L", "").lstrip("0") not in ("", str(len(links))):
        report(
            GrammarError(f"there are {len(links)} links, not L={header['L']}", "Copy the file again.", path)
        )
    sources, targets = {link[0] for link in links}, {link[2] for link in links}
    if not sources - targets or not targets - sources:
        raise GrammarError("the network has no start or no end", "Add a !NULL node for each.", path)
    start = min(sources | targets) - 1
    links += [(start, "", node, 0.0) for node in sorted(sources - targets)]
    arcs = (
        (source, f"{word} {words.get(target, '')}", target, weight) for source, word, target, weight in links
    )
    return compile_arcs(arcs, dict.fromkeys(sorted(targets - sources), 0.0), start, path)


def _natural(score: float, base: float) -> float:
    """A link's score as a natural logarithm. Base 0 means that it is a plain probability."""
    if math.isnan(score):
        return 0.0
    weight = score * math.log(base) if base else math.log(score)
    if not abs(weight) < 1e30:
        raise ValueError
    return weight
