from dataclasses import replace

import numpy as np
import pytest

from adapt.bayes.canonical import around_canonical, reestimated
from adapt.bayes.channel import ChannelNormalised, likeliest_shift
from adapt.bayes.learning import Prediction, learn
from adapt.bayes.method import Bayes
from adapt.bayes.posterior import OffsetPrior, Posterior
from adapt.bayes.speaker_prior import SpeakerPrior
from tests.adapt.synthetic import Speaker, exact, fitted, hear, make_model, speak, voice


@pytest.fixture(scope="module")
def model():
    return fitted(make_model(phones=10, mixtures=3), Bayes.fit, speakers=20, paired=True)


def dense_covariance(prior, dim):
    """Of all the offsets, Gaussian by Gaussian, written out from the definition."""
    shared = prior.columns * prior.column_variance @ prior.columns.T
    local = prior.state_variance * (prior.state[:, None] == prior.state)
    local += prior.gaussian_variance * np.eye(len(prior.state))
    voices = (prior.columns @ prior.voices).reshape(len(prior.voices), len(prior.state) * dim)
    return np.kron(shared + local, np.eye(dim)) + voices.T @ voices


@pytest.mark.parametrize("seed", range(8))
def test_the_posterior_mean_is_that_of_the_dense_gaussian_process(seed):
    random, gaussians, functions, dim = np.random.default_rng(seed), 17, 6, 3
    prior = OffsetPrior(
        columns=random.normal(size=(gaussians, functions)).astype("f4"),
        state=np.sort(np.append(np.arange(5), random.integers(5, size=gaussians - 5))),
        voices=random.normal(size=(seed % 4, functions, dim)).astype("f4"),
        column_variance=random.uniform(size=functions) * (random.uniform(size=functions) < 0.7),
        state_variance=random.uniform() * (seed != 1),
        gaussian_variance=random.uniform() * (seed != 2),
    )
    precision = random.uniform(0, 5, gaussians) * (random.uniform(size=gaussians) < 0.6)
    pull = precision[:, None] * random.normal(size=(gaussians, dim))
    covariance = dense_covariance(prior, dim)
    system = np.eye(gaussians * dim) + covariance * np.repeat(precision, dim)
    expected = np.linalg.solve(system, covariance @ pull.ravel())
    np.testing.assert_allclose(Posterior(prior, precision).solve(pull).ravel(), expected, atol=2e-3)
    np.testing.assert_allclose(
        prior.coloured(prior.whitened(pull, gaussians)).ravel(), covariance @ pull.ravel(), atol=2e-3
    )


def test_the_gradient_in_the_priors_sizes_equals_its_finite_difference(model):
    prior, means = SpeakerPrior.of(model), voice(model, 77)
    part, rest = hear(model, means, 60, seed=1), hear(model, means, 2000, seed=2)
    sizes = np.linspace(0.004, 0.03, len(prior.part_variances))
    loss = Prediction.of(prior, part, rest).loss
    value, gradient = loss(prior, sizes)
    moved = prior.means(prior.solve(part.counts, part.sums, sizes))
    before, after = (
        rest.statistics.log_likelihood(each, prior.model.variances) for each in (prior.model.means, moved)
    )
    assert value == pytest.approx((before - after) / rest.frames, rel=1e-3)
    for step, slope in zip(0.05 * np.eye(len(sizes)), gradient, strict=True):
        up, down = (loss(prior, sizes * np.exp(sign * step))[0] for sign in (1, -1))
        assert slope == pytest.approx((up - down) / 0.1, rel=0.02, abs=3e-5)


def test_much_speech_gives_the_speakers_own_means(model):
    means = model.means + np.random.default_rng(0).normal(0, 0.3, model.means.shape)
    np.testing.assert_allclose(Bayes().adapt(model, exact(model, means, 1e6)).means, means, atol=0.02)


def test_the_training_voices_help_with_a_new_one_like_them(model):
    def error(method):
        errors = []
        for seed in range(100, 110):
            means = voice(model, seed)
            errors.append(
                np.mean((method.adapt(model, hear(model, means, 25, seed=seed)).means - means) ** 2)
            )
        return np.mean(errors)

    unadapted = np.mean([(voice(model, seed) - model.means) ** 2 for seed in range(100, 110)])
    assert error(Bayes()) < 0.7 * error(Bayes(voices=False)) < 0.7 * unadapted


def test_learning_finds_whether_speakers_differ_gaussian_by_gaussian():
    class Erratic(Speaker):
        @property
        def means(self):
            return self.model.means + np.random.default_rng(self.seed).normal(0, 0.5, self.model.means.shape)

    model = make_model(phones=10, mixtures=3)
    smooth, erratic = (
        learn(model, [kind(model, seed) for seed in range(12)]).part_variances for kind in (Speaker, Erratic)
    )
    assert erratic[-2] > 10 * smooth[-2]


def test_the_canonical_model_recovers_the_variances_within_a_speaker():
    within = make_model(phones=10, mixtures=1)
    speakers = [Speaker(within, seed) for seed in range(1, 25)]
    means = np.array([speaker.means for speaker in speakers])
    across = replace(within, means=means.mean(axis=0), variances=within.variances + means.var(axis=0))
    prior, _ = around_canonical(across, [ChannelNormalised.of(speaker, across) for speaker in speakers])
    assert np.log(across.variances / within.variances).mean() > 0.3
    np.testing.assert_allclose(prior.model.variances, within.variances, rtol=0.15)
    np.testing.assert_allclose(
        np.log(prior.widened(0) / across.variances)[~within.silent].mean(0), 0, atol=1e-6
    )


def test_a_planted_channel_is_found_and_misleads_no_frame(model):
    states, shift = np.random.default_rng(0).integers(model.states, size=4000), np.float32([3, -3, 2, -2])
    clean = speak(model, model.means, states)
    shifted = replace(clean, frames=clean.frames + shift)
    found = likeliest_shift(model, [shifted], likeliest_shift(model, [shifted]))
    np.testing.assert_allclose(found, shift, atol=0.1)

    def misplaced(method):
        one, other = (method.gather(model, model, [aligned]).counts for aligned in (clean, shifted))
        return np.abs(one - other).sum() / len(states)

    assert misplaced(Bayes()) < 0.02 < 0.1 < misplaced(Bayes(channel=False))


def test_learning_measures_how_far_the_speakers_channels_differ():
    class Filtered(Speaker):
        @property
        def means(self):
            return self.model.means + np.random.default_rng(self.seed).normal(0, 0.7, self.model.dim)

    model = make_model(phones=10, mixtures=3)
    speakers = [Filtered(model, seed) for seed in range(12)]
    planted = np.mean([(speaker.means - model.means) ** 2 for speaker in speakers], axis=(0, 1))
    expected = np.mean(planted / model.variances.mean(axis=0))
    assert learn(model, speakers).part_variances[0] == pytest.approx(expected, rel=0.1)


def test_recentring_finds_the_model_that_the_speakers_are_offset_from():
    true, random = make_model(), np.random.default_rng(0)
    wrong = replace(true, means=true.means + 0.5, variances=3 * true.variances)
    aligned = [
        (replace(wrong, means=wrong.means + offsets), exact(true, true.means + offsets, 1e6).statistics)
        for offsets in random.normal(size=(3, *true.means.shape))
    ]
    found = reestimated(wrong, aligned)
    np.testing.assert_allclose(found.means, true.means, atol=1e-4)
    floor = wrong.variances.min(axis=0) / 2
    np.testing.assert_allclose(found.variances, np.maximum(true.variances, floor), rtol=1e-3)


def test_without_the_canonical_model_no_evidence_of_change_changes_no_mean(model):
    evidence = exact(model, model.means, 3.0)
    np.testing.assert_allclose(Bayes(canonical=False).adapt(model, evidence).means, model.means, atol=1e-5)
    assert np.abs(Bayes().adapt(model, evidence).means - model.means).max() > 1e-3


def test_a_sat_model_gets_the_transform_that_undoes_a_planted_one():
    base = make_model(phones=10)
    model = fitted(replace(base, sat_model=base), Bayes.fit)
    aligned = speak(base, base.means, np.random.default_rng(0).integers(base.states, size=20_000))
    aligned = replace(aligned, frames=aligned.frames * np.float32(1.1) + np.float32(0.2))
    profile = Bayes().adapt(model, Bayes().gather(model, model, [aligned]))
    np.testing.assert_allclose(profile.fmllr, np.c_[np.eye(4), np.full(4, -0.2)] / 1.1, atol=0.04)


def test_evidence_in_two_parts_gives_the_profile_of_the_whole(model):
    random, means = np.random.default_rng(0), voice(model, 50)
    aligned = [speak(model, means, random.integers(model.states, size=200), seed=seed) for seed in range(2)]
    parts = Bayes().gather(model, model, aligned[:1]) + Bayes().gather(model, model, aligned[1:])
    whole, summed = Bayes().adapt(model, Bayes().gather(model, model, aligned)), Bayes().adapt(model, parts)
    for name in ("means", "variances", "weights"):
        np.testing.assert_allclose(getattr(summed, name), getattr(whole, name), rtol=1e-4, atol=1e-5)
