"""Judge a paper's claims on our results: held, did not hold, or cannot tell at this size."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from recipes.experiments.results import Runs
from recipes.reports import Column, Report
from voicefit.toolkit.methods import Floats

HELD, FAILED, OPEN = "held", "did not hold", "cannot tell at this size"
MARGIN = 0.5
"""Two systems count as level if they are within so many points of error rate."""
_RESAMPLES = 10_000


class Gain(NamedTuple):
    """By how many points one system's error rate is below another's, with its 95% interval."""

    points: float
    low: float
    high: float


class Verdict(NamedTuple):
    """A claim, the comparison that decides it, and how that came out."""

    claim: str
    against: str
    gain: Gain
    outcome: str


def resampled(saved: Floats, words: Floats) -> Gain:
    """The gain of a group of speakers or sentences, from the errors saved on each and the words of each.

    The interval is a bootstrap's percentiles. Those are too narrow for a dozen speakers, so they are moved
    out as far as Student's t is from the normal distribution: the expanded percentile interval.
    """
    count, points = len(words), 100 * saved.sum() / max(words.sum(), 1)
    if count < 2:
        return Gain(points, -np.inf, np.inf)
    picks = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    gains = 100 * saved[picks].sum(axis=1) / np.maximum(words[picks].sum(axis=1), 1)
    tail = stats.norm.cdf(np.sqrt(count / (count - 1)) * stats.t.ppf(0.025, count - 1))
    return Gain(points, *np.quantile(gains, [tail, 1 - tail]))


def gain(ours: Runs, theirs: Runs) -> Gain:
    """How far `ours` is ahead, in the mean over the draws, with an interval from resampling the speakers."""
    speakers = ours[0].score.speakers
    our_errors, their_errors = (
        np.mean([[score.speakers[name].errors for name in speakers] for score in runs.scores], axis=0)
        for runs in (ours, theirs)
    )
    return resampled(their_errors - our_errors, np.array([counts.words for counts in speakers.values()]))


def beats(claim: str, ours: Runs, others: Mapping[str, Runs]) -> Verdict:
    """The claim that one system makes fewer errors than each of the others."""
    return _all_ahead(claim, {name: gain(ours, theirs) for name, theirs in others.items()})


def level(claim: str, ours: Runs, name: str, theirs: Runs) -> Verdict:
    """The claim that two systems are within `MARGIN` of each other."""
    found = gain(ours, theirs)
    inside, outside = max(-found.low, found.high) < MARGIN, max(found.low, -found.high) > MARGIN
    return Verdict(claim, name, found, HELD if inside else FAILED if outside else OPEN)


def no_better(claim: str, ours: Runs, name: str, theirs: Runs) -> Verdict:
    """The claim that one system gains less than `MARGIN` on another."""
    found = gain(ours, theirs)
    return Verdict(
        claim, name, found, HELD if found.high < MARGIN else FAILED if found.low > MARGIN else OPEN
    )


def helps_everyone(claim: str, ours: Runs, theirs: Runs, speakers: Mapping[str, Sequence[str]]) -> Verdict:
    """The claim that every speaker gains. Each one's sentences, named in `speakers`, are resampled."""

    def errors(runs: Runs, ids: Sequence[str]) -> Floats:
        counts = [[sum(a != b for a, b in score.alignments[id]) for id in ids] for score in runs.scores]
        return np.mean(counts, axis=0)

    gains, alignments = {}, ours[0].score.alignments
    for name, ids in speakers.items():
        words = np.array([sum(said is not None for said, _ in alignments[id]) for id in ids])
        gains[f"SI, speaker {name}"] = resampled(errors(theirs, ids) - errors(ours, ids), words)
    return _all_ahead(claim, gains)


def _all_ahead(claim: str, gains: Mapping[str, Gain]) -> Verdict:
    """One clear loss refutes the claim, and it holds only if the least sure gain is clear."""
    worst = min(gains, key=lambda name: gains[name].high)
    if gains[worst].high < 0:
        return Verdict(claim, worst, gains[worst], FAILED)
    weakest = min(gains, key=lambda name: gains[name].low)
    return Verdict(claim, weakest, gains[weakest], HELD if gains[weakest].low > 0 else OPEN)


def section(report: Report, verdicts: Sequence[Verdict]) -> None:
    """Add the table of verdicts to a report, if there are any."""
    if not verdicts:
        return
    report.section(
        "The paper's claims",
        "Each claim is judged with the paper's own settings, unless it says otherwise. The gain is by how "
        "many points of error rate the claim's subject is ahead, and its 95% interval comes from resampling "
        "the speakers. A claim held if the whole interval agrees with it, and did not hold if none of it "
        f"does. Level means within {MARGIN} points. Where a claim takes several comparisons, the one that "
        "decides it is shown. There is no correction for the number of claims.",
    )
    report.table(
        "verdicts",
        ["Claim", "Against", *(Column(title, format="+.2f") for title in ("Gain", "From", "To")), "Verdict"],
        [[each.claim, each.against, *each.gain, each.outcome] for each in verdicts],
        caption="The paper's claims on eval.",
    )
