import numpy as np
import pytest
from scipy import stats

from asr import score
from recipes.experiments import verdicts
from recipes.experiments.results import Result, Runs
from recipes.experiments.verdicts import FAILED, HELD, OPEN

WORDS = 400


def system(*draws):
    """Each draw gives the errors of each speaker, who says one sentence."""
    results = []
    for errors in draws:
        heard = {f"s{number}": "x " * (WORDS - count) for number, count in enumerate(errors)}
        results.append(Result(score(dict.fromkeys(heard, "x " * WORDS), heard), heard, {}, 0.0, {}, {}))
    return Runs(results)


def test_the_interval_is_close_to_students_for_normal_gains():
    saved = stats.norm(5, 10).ppf((np.arange(12) + 0.5) / 12)
    found = verdicts.resampled(saved, np.full(12, 100))
    assert found.points == pytest.approx(saved.mean())
    assert found[1:] == pytest.approx(tuple(stats.ttest_1samp(saved, 0).confidence_interval()), abs=0.5)


def test_equal_systems_are_told_apart_one_time_in_twenty(monkeypatch):
    monkeypatch.setattr(verdicts, "_RESAMPLES", 1000)
    random = np.random.default_rng(0)
    gains = [verdicts.resampled(random.normal(0, 9, 12), random.integers(300, 700, 12)) for _ in range(600)]
    assert 0.025 < np.mean([each.low > 0 or each.high < 0 for each in gains]) < 0.075


def test_a_gain_is_the_mean_over_the_draws():
    assert verdicts.gain(system([8, 16], [16, 8]), system([20, 20])) == pytest.approx((2, 2, 2))


def test_a_gain_that_one_speaker_makes_decides_nothing():
    base = system([100] * 8)
    assert verdicts.beats("", system([20] + [101] * 7), {"base": base}).outcome == OPEN
    assert verdicts.beats("", system([98, 99] * 4), {"base": base}).outcome == HELD
    assert verdicts.beats("", system([0]), {"base": system([100])}).outcome == OPEN


def test_to_be_best_is_to_beat_everyone():
    ours, worse, mixed, better = (system(pair * 4) for pair in ([50, 50], [60, 70], [40, 62], [48, 49]))
    found = [
        verdicts.beats("", ours, {"worse": worse} | others)
        for others in ({}, {"mixed": mixed}, {"mixed": mixed, "better": better})
    ]
    assert [(each.against, each.outcome) for each in found] == [
        ("worse", HELD),
        ("mixed", OPEN),
        ("better", FAILED),
    ]


@pytest.mark.parametrize(
    ("errors", "level", "no_better"),
    [([49, 51], HELD, HELD), ([30, 70], OPEN, OPEN), ([40, 42], FAILED, FAILED), ([60, 62], FAILED, HELD)],
)
def test_level_needs_a_narrow_interval(errors, level, no_better):
    pair = system(errors * 4), "base", system([50] * 8)
    assert (verdicts.level("", *pair).outcome, verdicts.no_better("", *pair).outcome) == (level, no_better)


def test_one_harmed_speaker_refutes_that_all_are_helped():
    speakers = {"ann": ["s0", "s1", "s2"], "bob": ["s3", "s4", "s5"]}
    found = verdicts.helps_everyone("", system([0, 0, 0, 12, 13, 14]), system([10] * 6), speakers)
    assert (found.against, found.gain.points, found.outcome) == ("SI, speaker bob", -0.75, FAILED)
