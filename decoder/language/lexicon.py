"""Words and their pronunciations."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

from decoder.errors import LexiconError
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt, refuse
from decoder.language.words import fold, match_words, without_variant

MAX_VARIANTS = 200

# Other whole numbers are left alone, being phones in X-SAMPA.
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE]-\d+)|[01]")
_COMMENT = re.compile(r"\s(?:#|;;;)")
_ARPABET_VOWEL = re.compile(r"(?:A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX])(\d)", re.IGNORECASE)
_LAYOUT = "Write each line as WORD PHONE PHONE..., with an optional probability after the word."

_Written: TypeAlias = tuple[tuple[str, float], ...]  # each variant's phones as written, and its probability


class Pronunciation(NamedTuple):
    """One way to say a word, and how likely it is."""

    phones: tuple[str, ...]
    probability: float = 1.0


@dataclass(frozen=True, repr=False)
class Lexicon:
    """A pronunciation dictionary: the phones of each word.

    `Lexicon.load` reads one, and `model.lexicon` is a model's own.

    Attributes:
        entries: The pronunciations of each word, in the lexicon's own spelling.
        phones: The phones that the words use, sorted.
    """

    entries: Mapping[str, tuple[Pronunciation, ...]]
    fillers: frozenset[str] = frozenset()
    """Words without a pronunciation that stand for whatever sound is there, as `fold` gives them."""

    def __post_init__(self) -> None:
        if not isinstance(self.entries, _Entries):
            object.__setattr__(self, "entries", MappingProxyType(dict(self.entries)))

    def __reduce__(self) -> tuple[Any, ...]:
        entries = self.entries if isinstance(self.entries, _Entries) else dict(self.entries)
        return Lexicon, (entries, self.fillers)

    def __repr__(self) -> str:
        return f"<Lexicon of {len(self.entries)} words>"

    @classmethod
    def load(cls, path: AnyPath, *, report: Report = refuse) -> "Lexicon":
        """Read a lexicon file, whose content tells its format.

        Args:
            path: A file of `WORD PHONE...` lines as in CMUdict and Kaldi, an HTK dictionary, IPA or PLS.
            report: Called with the error of each bad line. By default the first is raised.

        Returns:
            The lexicon, without the stress digits of ARPAbet's vowels.

        Raises:
            VoicefitError: The file cannot be read, is malformed, or has no words.
        """
        from decoder.language.lexicons.formats import read_entries

        return cls.parse(read_entries(path, report), path, report=report)

    @classmethod
    def parse(
        cls, numbered_lines: NumberedLines, path: AnyPath | None = None, *, report: Report = refuse
    ) -> "Lexicon":
        """Reads lines such as `READ(2) 0.4 R EH1 D  # past tense`."""
        written: dict[str, _Written] = {}
        for word, phones, probability in _rows(numbered_lines, path, report):
            variants = written.get(word, ())
            if len(variants) < MAX_VARIANTS:
                written[word] = (*variants, (phones, probability))
            elif word[0] != "#":
                cause = f"{excerpt(word)} has more than the limit of {MAX_VARIANTS} pronunciations"
                raise LexiconError(cause, _LAYOUT, path)
        # `#HASH HH AE1 SH` is an entry and `# my words` a comment: only the phones tell them apart.
        doubtful = {word: written.pop(word) for word in list(written) if word[0] == "#"}
        in_use = set(" ".join([phones for variants in written.values() for phones, _ in variants]).split())
        for word, variants in doubtful.items():
            if kept := tuple(variant for variant in variants if in_use.issuperset(variant[0].split())):
                written[word] = kept
        if not written:
            raise LexiconError("the lexicon has no words", _LAYOUT, path)
        return cls(_Entries(written, _phone_names(in_use)))

    def text(self) -> str:
        """Write the lexicon out.

        Returns:
            The lines of a file, which `load` reads back the same.
        """
        lines = []
        for word, variants in self.entries.items():
            head = word if without_variant(word) == word else f"{word}(1)"
            for phones, probability in variants:
                is_plain = probability == 1 and not _NUMBER.fullmatch(phones[0])
                column = "" if is_plain else f"{float(probability)!r} "
                lines.append(f"{head} {column}{' '.join(phones)}\n")
        return "".join(lines)

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """The phones that the words use, sorted."""
        if isinstance(self.entries, _Entries):
            return tuple(sorted(set(self.entries.names.values())))
        variants = (variant for entry in self.entries.values() for variant in entry)
        return tuple(sorted({phone for variant in variants for phone in variant.phones}))

    def find(self, word: str) -> str | None:
        """The lexicon's spelling of a word. An exact match comes first: `Polish` need not be `polish`."""
        return word if word in self.entries else self._spellings.get(fold(word))

    def spell(self, text: str) -> tuple[list[str], list[str]]:
        """All the words of a transcript, and the unknown ones, which stand in both lists as written."""
        matches = list(match_words(text, self.find))
        return [word for word, _ in matches], [word for word, is_known in matches if not is_known]

    def merged(self, other: "Lexicon") -> "Lexicon":
        """Add the words and pronunciations of another lexicon.

        A word that both have keeps this one's spelling. A pronunciation that `other` only repeats, without a
        probability, keeps the one that it has here, which training may have learned.

        Args:
            other: The lexicon to add.

        Returns:
            A new lexicon. Neither of the two is changed.
        """
        ours, theirs = _Entries.of(self.entries), _Entries.of(other.entries)
        if any(ours.names.get(phone, name) != name for phone, name in theirs.names.items()):
            ours, theirs = _Entries.of(dict(ours)), _Entries.of(dict(theirs))  # AO1 is a tone in only one
        written = dict(ours.written)
        for word, variants in theirs.written.items():
            spelling = self.find(word) or word
            if known := written.get(spelling, ()):
                listed = {ours.named(phones) for phones, _ in known}
                variants = tuple(way for way in variants if way[1] < 1 or theirs.named(way[0]) not in listed)
            written[spelling] = (*known, *variants)
        return Lexicon(_Entries(written, ours.names | theirs.names), self.fillers | other.fillers)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {fold(word): word for word in reversed(list(self.entries))}


def packed(lexicon: Lexicon) -> bytes:
    """A lexicon as two lines of JSON, which `unpacked` takes back far sooner than its text is parsed."""
    entries = _Entries.of(lexicon.entries)
    if isinstance(entries, _PackedEntries):
        words = entries.packed
    else:
        words = json.dumps([entries.written, dict(sorted(entries.names.items()))]).encode()
    return json.dumps(sorted(lexicon.fillers)).encode() + b"\n" + words


def unpacked(content: bytes) -> Lexicon:
    """The lexicon that `packed` gave this for. Its words are not read until one is needed."""
    fillers, _, words = content.partition(b"\n")
    return Lexicon(_PackedEntries(words), frozenset(json.loads(fillers)))


class _Entries(Mapping[str, tuple[Pronunciation, ...]]):
    """Makes pronunciations when asked: most runs use few of a large lexicon's words, and start sooner."""

    def __init__(self, written: dict[str, _Written], names: dict[str, str]) -> None:
        self.written, self.names = written, names

    @classmethod
    def of(cls, entries: Mapping[str, tuple[Pronunciation, ...]]) -> "_Entries":
        if isinstance(entries, _Entries):
            return entries
        written = {word: tuple((" ".join(phones), p) for phones, p in ways) for word, ways in entries.items()}
        return cls(
            written, {phone: phone for ways in entries.values() for way in ways for phone in way.phones}
        )

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return _distinct(
            Pronunciation(self.named(phones), probability) for phones, probability in self.written[word]
        )

    def named(self, phones: str) -> tuple[str, ...]:
        """Phones as they were written, by the names that they go by."""
        return tuple(map(self.names.__getitem__, phones.split()))

    def __contains__(self, word: object) -> bool:
        return word in self.written

    def __iter__(self) -> Iterator[str]:
        return iter(self.written)

    def __len__(self) -> int:
        return len(self.written)


class _PackedEntries(_Entries):
    """A search whose grammar comes from the cache never looks at them."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def __getattr__(self, name: str) -> Any:
        if name not in ("written", "names"):
            raise AttributeError(name)
        self.written, self.names = json.loads(self.packed)
        return vars(self)[name]


def _rows(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[str, str, float]]:
    for number, line in lines:
        fields = (_COMMENT.split(line, 1)[0] if "#" in line or ";" in line else line).split(None, 1)
        if len(fields) == 2 and fields[0][0] != ";" and fields[1][0].isalpha():  # nearly every line
            yield without_variant(fields[0]), fields[1], 1.0
        elif fields and not fields[0].startswith(";;;"):
            word, *rest = " ".join(fields).split()
            try:
                probability = _pop_probability(rest)
                if not rest:
                    raise ValueError(f"{excerpt(word)} has no phones")
            except ValueError as error:
                if not word.startswith("#"):
                    report(LexiconError(str(error), _LAYOUT, path, number))
            else:
                yield without_variant(word), " ".join(rest), probability


def _phone_names(phones: Collection[str]) -> dict[str, str]:
    """Strips stress from ARPAbet vowels. Pinyin has `ao1` and `er2` too, but its other tones give it away."""
    digits = {phone: vowel[1] for phone in phones if (vowel := _ARPABET_VOWEL.fullmatch(phone))}
    if any(digit > "2" for digit in digits.values()):
        digits = {}
    elif any(phone[-1].isdigit() and phone not in digits for phone in phones):
        digits = {phone: digit for phone, digit in digits.items() if phone.isupper()}
    return {phone: phone[:-1] if phone in digits else phone for phone in phones}


def _pop_probability(fields: list[str]) -> float:
    """Leaves only the phones in the fields that follow a word."""
    if not fields or not _NUMBER.fullmatch(fields[0]):
        return 1.0
    probability = float(fields.pop(0).replace(",", "."))
    if not 0 < probability <= 1:
        raise ValueError(f"the probability {probability:g} is not above 0 and at most 1")
    if len(fields) > 3 and all(map(_NUMBER.fullmatch, fields[:3])):
        del fields[:3]  # the three columns about silence in Kaldi's and MFA's lexicons
    return probability


def _distinct(variants: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
    """Variants that sound the same become one, with the higher probability."""
    best: dict[tuple[str, ...], Pronunciation] = {}
    for variant in variants:
        best[variant.phones] = max(variant, best.get(variant.phones, variant))
    return tuple(best.values())
