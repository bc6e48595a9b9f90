"""Files of bare sentences, which have no ids and are paired line by line."""

import re

from asr.data.formats.listings import PLAIN, Listing
from decoder.errors import DataError

_WORD = re.compile(r"""[("'“‘¿¡<[]*[^\W\d_]+(?:['’][^\W\d_]+)?[]>)"'”’.,;:!?]*""")
_TOO_MANY_FOR_CHANCE = 20
"""Among so many sentences, some would begin with the same word, or be misheard at the start."""


def lack_ids(references: Listing, hypothesis: Listing) -> bool:
    """Whether the lines of both files begin with spoken words, and not with ids."""
    if not all(side.format == PLAIN and side.lines for side in (references, hypothesis)):
        return False
    said, heard = ([line.split()[0] for _, line in side.lines] for side in (references, hypothesis))
    if not (_begins_with_words(references) and _begins_with_words(hypothesis)):
        return False
    if all(len(line.split()) == 1 for _, line in references.lines):
        return True
    if len(set(said)) < len(said) or len(set(heard)) < len(heard) or not set(heard) <= set(said):
        return True
    # They would serve as ids, so look for any sign that they are.
    return not (
        heard != said
        or len(said) >= _TOO_MANY_FOR_CHANCE
        or all(len(word) == 1 and word.islower() for word in said)
        or references.path.with_name("wav.scp").exists()
    )


def _begins_with_words(side: Listing) -> bool:
    return 2 * sum(_begins_with_word(line) for _, line in side.lines) > len(side.lines)


def _begins_with_word(line: str) -> bool:
    first, *others = line.split()
    rest = "".join(others)
    if line[len(first) :].startswith("\t"):
        return False
    if first.isdigit():
        return rest.isdigit()
    is_in_style = first.isupper() or (first[1:] == first[1:].lower() and not rest.isupper())
    return bool(_WORD.fullmatch(first)) and is_in_style


def pair_lines(references: Listing, hypothesis: Listing) -> tuple[dict[str, str], dict[str, str]]:
    """The two sides by the reference's line. A blank line is an empty sentence, if both files end level."""
    said, heard = dict(references.lines), dict(hypothesis.lines)
    if len(said) == len(heard) and max(said, default=0) != max(heard, default=0):
        heard = dict(zip(said, heard.values(), strict=True))
    elif max(said, default=0) != max(heard, default=0):
        raise DataError(
            f"the lines have no ids, and there are {len(heard)} of them for the {len(said)} references",
            "Begin each line of both files with its id, or give a hypothesis for each reference.",
            hypothesis.path,
        )
    numbers = sorted(said.keys() | heard.keys())
    first, second = ({f"line {number}": side.get(number, "") for number in numbers} for side in (said, heard))
    return first, second
