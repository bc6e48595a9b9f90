"""A transcript made ready for alignment: its tokens, their lines, and where its sentences end."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asr.data.utterance import Utterance
from asr.recognition.vocabulary import Vocabulary
from decoder.arrays import Flags
from decoder.errors import DataError, LexiconError
from decoder.language.lexicon import Lexicon
from decoder.language.text import excerpt
from decoder.language.written.tokens import Kind, Token

SENTENCE_END = re.compile(r"[.!?…。！？]\W*$")
_FEW_UNKNOWN = 3


@dataclass(frozen=True, eq=False)
class Script:
    """A transcript as tokens, with the lexicon that holds their readings."""

    text: str
    tokens: list[Token]
    """Those that may take time: words, numbers and tags."""
    unspoken: list[Token]
    lexicon: Lexicon
    first_line: int

    @classmethod
    def of(cls, utterance: Utterance, vocabulary: Vocabulary) -> "Script":
        """Read an utterance's transcript. Raises if there is none, or if the lexicon lacks most of it."""
        if (text := utterance.written) is None:
            remedy = "Put its words in a .txt file beside the audio."
            raise DataError(f"{utterance.id} has no transcript", remedy)
        tokens = vocabulary.tokens(text)
        spoken, unspoken = (
            [t for t in tokens if (t.kind is Kind.UNSPOKEN) == flag] for flag in (False, True)
        )
        script = cls(text, spoken, unspoken, vocabulary.lexicon, (utterance.origin or (None, 1))[1])
        unknown = [token.label for token in script.unknown]
        if len(set(unknown)) > _FEW_UNKNOWN and 2 * len(unknown) > len(spoken):
            raise LexiconError(
                f"the lexicon lacks most of the words: {excerpt(', '.join(dict.fromkeys(unknown)))}",
                "Add them with --lexicon, or use a model of this language.",
                *utterance.origin or (),
            )
        return script

    @cached_property
    def unknown(self) -> list[Token]:
        """The words that have no pronunciation."""
        return [token for token in self.tokens if token.kind is Kind.UNKNOWN]

    @cached_property
    def is_expected(self) -> Flags:
        """Which tokens must be heard. A tag need not be, nor a word that may be a speaker's name."""
        return np.array([t.kind is not Kind.TAG and () not in t.readings for t in self.tokens], bool)

    @cached_property
    def is_break(self) -> Flags:
        """For the place before each token, and after the last: whether a line or a sentence ends there."""
        inner = [
            bool(SENTENCE_END.search(before.written)) or self.text.find("\n", before.end, after.start) >= 0
            for before, after in zip(self.tokens, self.tokens[1:], strict=False)
        ]
        return np.array([True, *inner, True][: len(self.tokens) + 1])

    @property
    def fewest_phones(self) -> int:
        """The phones of the shortest way to say all of it."""
        words = (word for token in self.tokens for word in min(token.readings, key=len, default=()))
        return sum(min(len(way.phones) for way in self.lexicon.entries[word]) for word in words)

    def line(self, token: Token) -> int:
        """The line of the transcript's file that a token stands on."""
        return self.first_line + bisect_left(self._line_ends, token.start)

    def quoted(self, first: int, last: int) -> str:
        """The text from one token to another, on one line."""
        return " ".join(self.text[self.tokens[first].start : self.tokens[last].end].split())

    @cached_property
    def _line_ends(self) -> list[int]:
        return [found.start() for found in re.finditer("\n", self.text)]
