"""Lets a grammar hold words such as `911` and `Dr.`: each gets a pronunciation for every usual reading."""

from collections.abc import Container, Iterable, Iterator
from itertools import chain, combinations, islice, product, zip_longest

from decoder.acoustic.topology import PAUSE_NAMES, SILENCE
from decoder.language.lexicon import MAX_VARIANTS, Lexicon, Pronunciation
from decoder.language.written.abbreviations import UNITS, expansions, unit
from decoder.language.written.numbers import ordinal
from decoder.language.written.tokens import Kind, pieces

_VARIANTS_A_READING = 4
_VARIANTS_IN_ALL, _FEWEST_VARIANTS = 50_000, 4
_MOST_WORDS_WITH_PAUSES = 20
_MONTHS = frozenset({"january", "february", "april", "june", "july", "august", "september", "october"})


class WrittenForms:
    """Cuts a grammar's text into words, and notes the readings of those that are not said as spelt."""

    def __init__(self, lexicon: Lexicon | None = None) -> None:
        self.lexicon = lexicon or Lexicon({})
        self.readings: dict[str, dict[str, None]] = {}  # ordered sets

    def split(self, text: str) -> list[str]:
        """The words of a sentence: in the lexicon's spelling if it has them, and otherwise as written."""
        known = [word for chunk in text.split() if (word := self.lexicon.find(chunk))]
        if len(known) == len(text.split()) and not {"<s>", "</s>"} & set(known):
            return known
        words = []
        for piece in pieces(text, self.lexicon):
            if piece.kind is Kind.SPEECH or text[piece.start].isalpha():  # in a grammar, `LIGHTS:` is said
                written = text[piece.start : piece.end]
                if piece.kind is not Kind.SPEECH:
                    words += self.split(written.rstrip(":").replace("_", " ") if ":" in written else written)
                    continue
                words.append(word := piece.word or " ".join(written.split()))
                if piece.readings:
                    self.readings.setdefault(word, {}).update(dict.fromkeys(piece.readings))
        return words

    def spell(self, words: tuple[str, ...]) -> list[list[str]]:
        """`split` for each word of a grammar. A unit may follow any number, and a number any month."""
        spellings = []
        has_dates = not _MONTHS.isdisjoint(map(str.lower, words))
        for word in words:
            if word in self.readings or word in self.lexicon.entries:
                spellings.append([word])
            elif len(word) > 1 and word.lower() in UNITS and not self.lexicon.find(word):
                itself = [word.lower()] if set(word.lower()) & set("aeiou") else []  # Oz, Min
                self.readings[word] = dict.fromkeys(
                    [*unit(word, is_one=False), *expansions(word, ""), *itself]
                )
                spellings.append([word])
            elif word.isalpha() and not expansions(word, ""):  # nearly every word of a large model
                spellings.append([word])
            else:
                spellings.append(self.split(word))
                if has_dates and word in self.readings and word.isdecimal() and len(word) <= 2:
                    self.readings[word].update(dict.fromkeys(ordinal(int(word))))
        return spellings

    def needed(self) -> set[str]:
        """The words that the readings are made of."""
        return {word for readings in self.readings.values() for said in readings for word in said.split()}

    def pronounced(self, lexicon: Lexicon) -> Lexicon:
        """An entry for each noted word, from those of its readings that `lexicon` has all the words of."""
        entries = {}
        share = min(max(_VARIANTS_IN_ALL // max(len(self.readings), 1), _FEWEST_VARIANTS), MAX_VARIANTS)
        for written, readings in self.readings.items():
            ways = []
            for said in readings:
                words = [lexicon.entries[found] for word in said.split() if (found := lexicon.find(word))]
                if len(words) == len(said.split()):
                    ways.append(_ways_to_say(words))
            in_turn = (phones for turn in zip_longest(*ways) for phones in turn if phones)
            if variants := dict.fromkeys(islice(in_turn, max(share, len(ways)))):
                entries[written] = tuple(map(Pronunciation, variants))[:MAX_VARIANTS]
        return Lexicon(entries)


def _ways_to_say(words: list[tuple[Pronunciation, ...]]) -> Iterator[tuple[str, ...]]:
    """The phones of a reading. The search puts no pause inside a word, so pauses are spelled out."""

    def said(ways: Iterable[Pronunciation], pauses: Container[int]) -> tuple[str, ...]:
        parts = ((PAUSE_NAMES[SILENCE],) * (at in pauses) + way.phones for at, way in enumerate(ways))
        return tuple(chain.from_iterable(parts))

    yield from (said(ways, ()) for ways in islice(product(*words), _VARIANTS_A_READING))
    if 1 < len(words) <= _MOST_WORDS_WITH_PAUSES:
        usual, gaps = [ways[0] for ways in words], range(1, len(words))
        for pauses in chain([gaps], combinations(gaps, 1), combinations(gaps, 2)):
            yield said(usual, pauses)
