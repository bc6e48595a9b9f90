"""The alignment of a hypothesis with its reference, as NIST's sclite makes it.

RapidFuzz gives the cost under sclite's weights, and the tests check ours against it. But it gives an
alignment only for equal weights, which would change the counts and the significance tests.
"""

from collections.abc import Sequence

Alignment = tuple[tuple[str | None, str | None], ...]
"""Pairs of a reference word and a hypothesis word. None stands opposite an insertion or a deletion."""


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> Alignment:
    """Pair the words at the least cost, where a substitution costs 4 and a deletion or an insertion 3.

    Those are sclite's weights, and ties are broken as it breaks them: going back from the end, a pair of
    words comes before an insertion, and an insertion before a deletion.
    """
    if reference == hypothesis:
        return tuple(zip(reference, hypothesis, strict=True))
    columns = _reward_columns(reference, hypothesis)

    def reward(row: int, column: int) -> int:
        return 3 * row - (columns[column] & ((1 << 3 * row) - 1)).bit_count()

    pairs: list[tuple[str | None, str | None]] = []
    row, column = len(reference), len(hypothesis)
    while row and column:
        said, heard = reference[row - 1], hypothesis[column - 1]
        if said == heard or (best := reward(row, column)) == reward(row - 1, column - 1) + 1:
            pairs.append((said, heard))
            row, column = row - 1, column - 1
        elif best == reward(row, column - 1):
            pairs.append((None, heard))
            column -= 1
        else:
            pairs.append((said, None))
            row -= 1
    leading = [(word, None) for word in reference[:row]], [(None, word) for word in hypothesis[:column]]
    return (*leading[0], *leading[1], *reversed(pairs))


def _reward_columns(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    """The table of dynamic programming, with each column packed into one integer.

    The least cost is the greatest reward, where a correct word earns 3 and a substitution 1. Write each word
    as three symbols: a mark that all words share, then the word twice. The reward is then the length of the
    longest common subsequence, whose columns take a few integer operations each (Hyyrö, 2004). In column j,
    a zero bit marks each symbol of the reference that adds 1 to the reward of the first j hypothesis words.
    """
    places: dict[str, int] = {}
    for index, word in enumerate(reference):
        places[word] = places.get(word, 0) | 0b110 << 3 * index
    every = (1 << 3 * len(reference)) - 1
    marks, column, columns = every // 0b111, every, [every]
    for word in hypothesis:
        for symbol in (marks, place := places.get(word, 0), place):
            matches = column & symbol
            column = (column + matches | column - matches) & every
        columns.append(column)
    return columns
