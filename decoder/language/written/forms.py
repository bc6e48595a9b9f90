"""Lets a grammar hold words such as `911` and `Dr.`: each gets a pronunciation for every usual reading."""

from itertools import islice, product

from decoder.language.lexicon import MAX_VARIANTS, Lexicon, Pronunciation
from decoder.language.written.abbreviations import UNITS, expansions, unit
from decoder.language.written.numbers import ordinal
from decoder.language.written.tokens import Kind, pieces

_VARIANTS_A_READING = 4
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
        for written, readings in self.readings.items():
            variants = []
            for said in readings:
                words = [found for word in said.split() if (found := lexicon.find(word))]
                if len(words) == len(said.split()):
                    ways = islice(product(*(lexicon.entries[word] for word in words)), _VARIANTS_A_READING)
                    variants += [tuple(phone for variant in way for phone in variant.phones) for way in ways]
            if variants:
                entries[written] = tuple(map(Pronunciation, dict.fromkeys(variants)))[:MAX_VARIANTS]
        return Lexicon(entries)
