"""The options of the search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from decoder.options import Between, Share, Signed


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How the search weighs and prunes its paths."""

    FORMER_NAMES: ClassVar[Mapping[str, str]] = {"most_active": "max_active"}

    beam: Annotated[float, Between(1, 10_000)] = 100.0
    """Paths that fall this far behind the best, in log-likelihood, are dropped. Wider is slower and safer."""
    word_beam: Share = 0.8
    """The share of the beam within which a word may end."""
    max_active: Annotated[int, Between(1, 1e9)] = 6000
    """The beam narrows while more phones than this are active."""
    min_active: Annotated[int, Between(0, 1e9)] | None = None
    """The beam widens, up to three times, while fewer phones than this are active. With `auto`, it is 4000
    for a grammar of set sentences, and 0 for a language model."""
    look_ahead: Share = 1.0
    """How far pruning trusts the acoustic look-ahead, a fast match of the frames to come."""
    compensation: Annotated[float, Between(0, 10)] = 1.0
    """How freely each utterance is corrected for its own channel, noise and voice. 0 turns that off."""
    language_weight: Annotated[float, Between(0.01, 100)] = 6.0
    """How much the grammar's log probabilities count against the acoustic ones."""
    word_penalty: Signed = 0.0
    """What each word costs. Raise it against insertions, lower it against deletions."""
    pause_penalty: Signed = 0.0
    """What each pause costs."""
    strictness: Share = 0.5
    """How sure it must be that the audio is a sentence of the grammar, to accept it. 0 accepts any."""

    def for_large_model(self) -> "SearchOptions":
        """The defaults for a large n-gram model. Any word may follow any other, so pruning loses less."""
        return replace(self, beam=max(0.8 * self.beam, 1.0), word_beam=0.7 * self.word_beam)
