"""Whether two systems differ by more than chance: the four two-sided tests of NIST's sc_stats."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from asr.scoring.alignment import Alignment
from asr.scoring.rates import Counts, Score
from decoder.errors import DataError

LEVEL = 0.05
_TIED = 0.005
"""A speaker whose two error rates differ by no more than this, in percent, is a tie."""


@dataclass(frozen=True)
class Significance:
    """The outcome of one test."""

    p_value: float
    better: Literal["first", "second"] | None
    """The system with fewer errors, or None if the difference is not significant at the 5% level."""
    samples: int
    """How many segments, speakers or sentences were compared."""


def compare(first: Score | Sequence[Score], second: Score | Sequence[Score]) -> dict[str, Significance]:
    """Test whether two systems differ by more than chance, with the results of NIST's sc_stats.

    Args:
        first: The `Score` of one system, or a list of its scores over the same sentences, such as one for
            each adaptation set. Its errors are then averaged in each segment, speaker and sentence, so a
            repeated sentence still counts once.
        second: The same for the other system.

    Returns:
        The outcome of four tests by name, each with `p_value`, and `better`: "first", "second" or None.
        `matched_pairs` compares the word errors in each segment (Gillick and Cox, 1989); `sign` which
        system has the lower error rate for each speaker; `wilcoxon` the same, ranked by the size of the
        difference; and `mcnemar` which sentences are wholly right.

    Raises:
        VoicefitError: The two were not scored against the same references and speakers.
    """
    sides = [[side] if isinstance(side, Score) else list(side) for side in (first, second)]
    runs = sides[0] + sides[1]
    if not all(sides) or any(_references(run) != _references(runs[0]) for run in runs[1:]):
        raise DataError(
            "the two systems were not scored on the same sentences and speakers",
            "Score at least one run of each against the same references.",
        )
    # Gives the first system's mean less the second's, in whole numbers so that ties stay exact.
    contrast = np.array([len(sides[1])] * len(sides[0]) + [-len(sides[0])] * len(sides[1]))  # (runs,)
    segments, sentences = [], []
    for name in runs[0].alignments:
        errors = np.array([_errors_by_place(run.alignments[name]) for run in runs])  # (runs, places)
        segments += [contrast @ segment.sum(axis=1) for segment in _segments(errors)]
        sentences.append(contrast @ errors.any(axis=1))
    speakers = _speaker_rates(sides[0], runs[0].speakers) - _speaker_rates(sides[1], runs[0].speakers)
    return {
        "matched_pairs": _matched_pairs(np.array(segments)),
        "sign": _sign(speakers),
        "wilcoxon": _wilcoxon(speakers),
        "mcnemar": _mcnemar(np.array(sentences)),
    }


def _references(run: Score) -> tuple[dict[str, list[str]], dict[str, int]]:
    sentences = {name: [word for word, _ in pairs if word] for name, pairs in run.alignments.items()}
    return sentences, {speaker: counts.words for speaker, counts in run.speakers.items()}


def _speaker_rates(runs: Sequence[Score], speakers: Mapping[str, Counts]) -> np.ndarray:
    """Each speaker's word error rate in percent, averaged over the runs."""
    errors = np.mean([[run.speakers[speaker].errors for speaker in speakers] for run in runs], axis=0)
    return errors / [max(counts.words, 1) for counts in speakers.values()] * 100


def _errors_by_place(alignment: Alignment) -> list[int]:
    """Errors at each reference word (the odd places) and insertions in the gaps around them (the even)."""
    errors = [0]
    for said, heard in alignment:
        if said is None:
            errors[-1] += 1
        else:
            errors += [said != heard, 0]
    return errors


def _segments(errors: np.ndarray) -> Iterator[np.ndarray]:
    """The stretches with errors, parted wherever every run has two words in a row right."""
    start = 0
    wrong = errors.sum(axis=0).tolist()
    cuts = [gap for gap in range(2, len(wrong) - 1, 2) if not any(wrong[gap - 1 : gap + 2])]
    for end in [*cuts, len(wrong)]:
        if any(wrong[start:end]):
            yield errors[:, start:end]
        start = end


def _matched_pairs(differences: np.ndarray) -> Significance:
    """The mean difference over its standard error. Like sc_stats, it finds nothing without any spread."""
    count = len(differences)
    if count < 2 or np.ptp(differences) == 0:
        return Significance(1.0, None, count)
    return _normal(differences.mean() / differences.std(ddof=1) * math.sqrt(count), count)


def _sign(differences: np.ndarray) -> Significance:
    """Tied speakers are shared out evenly. An odd one counts for the system with the higher mean error."""
    worse, tied = int((differences > _TIED).sum()), int((abs(differences) <= _TIED).sum())
    worse += (tied + (differences.sum() <= 0)) // 2
    return _binomial(worse, len(differences) - worse, len(differences))


def _wilcoxon(differences: np.ndarray) -> Significance:
    """Tied speakers keep their ranks, and count for each system in turn, the better one first."""
    _, group, sizes = np.unique(abs(differences), return_inverse=True, return_counts=True)
    ranks = (sizes.cumsum() - (sizes - 1) / 2)[group]  # equal differences share their mean rank
    signs, tied = np.sign(differences), abs(differences) <= _TIED
    if tied.all():
        return Significance(1.0, None, len(differences))
    signs[tied] = np.resize([1, -1] if differences.sum() > 0 else [-1, 1], tied.sum())
    count = len(differences)
    return _normal(signs @ ranks / math.sqrt(count * (count + 1) * (2 * count + 1) / 6), count)


def _mcnemar(differences: np.ndarray) -> Significance:
    """The exact test, on the sentences that only one system has right."""
    if len(set(abs(differences)) - {0}) <= 1:
        return _binomial(int((differences > 0).sum()), int((differences < 0).sum()), len(differences))
    # Averaged runs give differences of several sizes: the form for clusters (Durkalski and others, 2003).
    return _normal(differences.sum() / math.sqrt(differences @ differences), len(differences))


def _normal(statistic: float, samples: int) -> Significance:
    return _outcome(math.erfc(abs(statistic) / math.sqrt(2)), statistic, samples)


def _binomial(worse: int, better: int, samples: int) -> Significance:
    from scipy.special import bdtr

    tail = 0.5 if worse == better else bdtr(min(worse, better), worse + better, 0.5)
    return _outcome(min(2 * tail, 1.0), worse - better, samples)


def _outcome(p_value: float, excess: float, samples: int) -> Significance:
    """`excess` is positive when the first system errs more."""
    if p_value >= LEVEL:
        return Significance(float(p_value), None, samples)
    return Significance(float(p_value), "second" if excess > 0 else "first", samples)
