"""Graphemic lexicons, in which a word's phones are its letters. They serve a language that has no lexicon."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

from decoder.language.lexicon import Lexicon, Pronunciation
from decoder.language.words import fold

MAX_LETTERS = 120
"""The table of triphones grows with the cube of the number of phones."""
RARE = "<rare>"
"""The phone that the letters beyond the commonest `MAX_LETTERS` share."""


def alphabet(words: Iterable[str]) -> set[str]:
    """Choose the letters of this running text that become a graphemic model's phones."""
    counts = Counter(letter for word in words for letter in _letters(word))
    commonest = sorted(counts, key=lambda letter: (-counts[letter], letter))
    return {*commonest[:MAX_LETTERS], *([RARE] if len(commonest) > MAX_LETTERS else [])}


def spell_by_letters(words: Iterable[str], phones: Collection[str]) -> Lexicon:
    """Make a lexicon that spells these words, in lower case, by their letters.

    A letter that is not among the phones is tried without its accent.
    """
    entries = {}
    for word in words:
        spelt = [
            next(
                (
                    phone
                    for phone in (letter, unicodedata.normalize("NFD", letter)[0], RARE)
                    if phone in phones
                ),
                "",
            )
            for letter in _letters(word)
        ]
        if spelt and all(spelt):
            entries[unicodedata.normalize("NFC", word.lower())] = (Pronunciation(tuple(spelt)),)
    return Lexicon(entries)


def _letters(word: str) -> list[str]:
    """Vowel signs count as letters, and a Korean syllable as its two or three. Apostrophes do not."""
    if any(map(str.isdigit, word)):
        return []
    parts = (unicodedata.normalize("NFD", each) if "가" <= each <= "힣" else each for each in fold(word))
    return [letter for part in parts for letter in part if unicodedata.category(letter)[0] in "LM"]
