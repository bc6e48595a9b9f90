"""What an experiment gives back: trained models, decoded test sets, and their means over draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

from voicefit import Corpus, Model, Score, compare, score


@dataclass(frozen=True, eq=False)
class Trained:
    """A trained model, its file, and the digest by which results know it."""

    model: Model
    path: Path
    digest: str
    seconds: float | None
    """The wall time of training. None if it went on from a stopped run."""


@dataclass(frozen=True, eq=False)
class Result:
    """One decoding of a test set. Times are CPU seconds."""

    score: Score
    hypotheses: Mapping[str, str]
    confidences: Mapping[str, list[tuple[str, float]]]
    """Each utterance's words with their confidences, if those were asked for."""
    decode_seconds: float
    """In this process, so without a cluster's workers. It includes two-pass and incremental adaptation."""
    adapt_seconds: Mapping[str, float]
    """By enrolled speaker."""
    profile_bytes: Mapping[str, int]
    """The size of the first speaker's profile."""
    left_out: Sequence[str] = ()
    """The enrolment's utterances that could not be used."""

    @classmethod
    def joined(cls, test: Corpus, parts: Sequence["Result"]) -> "Result":
        """The results on the parts of a test set, as one result on all of it."""
        hypotheses = {id: text for part in parts for id, text in part.hypotheses.items()}
        numbered = list(enumerate(parts, start=1))
        return cls(
            score(test, hypotheses),
            hypotheses,
            {id: words for part in parts for id, words in part.confidences.items()},
            sum(part.decode_seconds for part in parts),
            {f"{name} {at}": value for at, part in numbered for name, value in part.adapt_seconds.items()},
            {f"{name} {at}": value for at, part in numbered for name, value in part.profile_bytes.items()},
            list(dict.fromkeys(id for part in parts for id in part.left_out)),
        )

    @property
    def wer(self) -> float:
        """The word error rate, in percent."""
        return self.score.wer


class Runs(tuple[Result, ...]):
    """One system on the same test set, once for each draw of the enrolment.

    In a run by thirds there is one result, in which the three draws share the test set between them.
    """

    @property
    def scores(self) -> list[Score]:
        """One for each result, as `compare` takes them."""
        return [result.score for result in self]

    @property
    def wer(self) -> float:
        """The mean word error rate, in percent."""
        return fmean(result.wer for result in self)

    @property
    def accuracy(self) -> float:
        """The word accuracy, in percent, which is what most of the papers print."""
        return 100 - self.wer

    def wer_of(self, speakers: Sequence[str]) -> float:
        """The word error rate of a group of speakers."""
        counts = [score.speakers[name] for score in self.scores for name in speakers]
        return 100 * sum(each.errors for each in counts) / max(sum(each.words for each in counts), 1)

    @property
    def speakers(self) -> dict[str, float]:
        """Each speaker's word error rate."""
        return {
            name: fmean(score.speakers[name].wer for score in self.scores) for name in self[0].score.speakers
        }

    @property
    def adapt_seconds(self) -> float:
        """The CPU time to adapt to one speaker: the median, since the first few also load the kernels."""
        return median(seconds for result in self for seconds in result.adapt_seconds.values())

    @property
    def profile_bytes(self) -> float:
        """The size of a profile's file."""
        return median(size for result in self for size in result.profile_bytes.values())


def reduction(before: float, after: float) -> float | None:
    """The share of the errors that was removed, in percent. None if there were none."""
    return 100 * (1 - after / before) if before else None


def contrast(ours: Runs, theirs: Runs) -> tuple[float | None, float]:
    """How many percent fewer errors `ours` makes, and the p-value by matched pairs."""
    return reduction(theirs.wer, ours.wer), compare(ours.scores, theirs.scores)["matched_pairs"].p_value


def fewer(before: float, after: float) -> str:
    """The change in words, whichever way it went."""
    if not (share := reduction(before, after)):
        return "more errors" if after > before else "no fewer errors"
    return f"{abs(share):.1f}% {'fewer' if share > 0 else 'more'} errors"
