"""RM1's lexicon, `pcdsril.txt`, in the phone set that published systems use."""

from itertools import pairwise
from pathlib import Path

from voicefit import Lexicon
from voicefit.toolkit.files import read_lines

STOP_AFTER = {"tcl": "t", "dcl": "d", "kcl": "k", "pcl": "p", "bcl": "b", "gcl": "g"}
UNRELEASED = {"tcl": "td", "dcl": "dd", "kcl": "kd", "pcl": "pd", "bcl": "b", "gcl": "g"}
RENAMED = {"zh": "sh", "eng": "ng", "hv": "hh", "em": "m", "axr": "er"} | UNRELEASED


def read_lexicon(path: Path) -> Lexicon:
    """Read `pcdsril.txt`, with its words in upper case and its phones as `usual_phones` gives them."""
    entries = []
    for number, line in read_lines(path):  # what+s  w ah+1 tcl t s
        if line[0].islower():
            word, *phones = line.split()
            entries.append((number, " ".join([word.upper().replace("+", "'"), *usual_phones(phones)])))
    return Lexicon.parse(entries, path)


def usual_phones(written: list[str]) -> list[str]:
    """Put one pronunciation into the phone set of published systems.

    Stress marks and glottal stops are dropped, a closure merges with its release, and `t s` is one phone.
    """
    spoken = [phone for marked in written if (phone := marked.replace("+1", "")) not in ("q", "")]
    phones: list[str] = []
    for phone, following in pairwise([*spoken, ""]):
        if phone == "s" and phones[-1:] == ["t"]:
            phones[-1] = "ts"
        elif STOP_AFTER.get(phone) != following:
            phones.append(RENAMED.get(phone, phone))
    return phones
