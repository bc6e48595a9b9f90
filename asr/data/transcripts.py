"""Puts transcripts into a lexicon's spelling, and accounts for the words that it lacks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from asr.data.utterance import Utterance
from decoder.language.lexicon import Lexicon
from decoder.language.words import fold
from decoder.language.written.tokens import Kind, Token, likeliest_words, read_tokens


@dataclass(frozen=True)
class UnknownWord:
    """A word of the transcripts that the lexicon lacks, and where it occurs."""

    word: str
    count: int
    utterance: str
    """The id of the utterance in which it first occurs."""
    origin: tuple[Path, int] | None

    def __str__(self) -> str:
        place = f"{self.origin[0]}, line {self.origin[1]}" if self.origin else f"utterance {self.utterance}"
        return f"{self.word} ({self.times}, first in {place})"

    @property
    def times(self) -> str:
        """The count in words, for a message."""
        return "once" if self.count == 1 else f"{self.count} times"


def spell_transcripts(
    corpus: Iterable[Utterance], lexicon: Lexicon
) -> tuple[dict[str, list[str]], list[UnknownWord]]:
    """Like `tokenize_transcripts`, with each token's likeliest reading in place of the tokens."""
    tokens, unknown = tokenize_transcripts(corpus, lexicon)
    return {name: likeliest_words(each) for name, each in tokens.items()}, unknown


def tokenize_transcripts(
    corpus: Iterable[Utterance], lexicon: Lexicon
) -> tuple[dict[str, list[Token]], list[UnknownWord]]:
    """The tokens of each utterance whose words are all known, and the unknown words, commonest first.

    Utterances without a transcript are left out.
    """
    spelled = {}
    counts: Counter[str] = Counter()
    sightings: dict[str, tuple[str, Utterance]] = {}
    for utterance in corpus:
        if utterance.text is None:
            continue
        tokens = read_tokens(utterance.written or "", lexicon)
        missing = [token.label for token in tokens if token.kind is Kind.UNKNOWN]
        if not missing:
            spelled[utterance.id] = tokens
        for word in missing:
            counts[key := fold(word)] += 1
            if key not in sightings or _comes_before(utterance, sightings[key][1]):
                sightings[key] = (word, utterance)
    unknown = [
        UnknownWord(word, counts[key], first.id, first.origin) for key, (word, first) in sightings.items()
    ]
    return spelled, sorted(unknown, key=lambda entry: (-entry.count, entry.word))


def describe_unknown(unknown: Sequence[UnknownWord]) -> str:
    """List the unknown words for a message: a heading, then each on a line of its own."""
    heading = f"The lexicon lacks {len(unknown)} word{'' if len(unknown) == 1 else 's'}:"
    return "\n  ".join([heading, *map(str, unknown)])


def _comes_before(one: Utterance, other: Utterance) -> bool:
    """A corpus is sorted by id, but its file need not be."""
    return one.origin is not None and other.origin is not None and one.origin < other.origin
