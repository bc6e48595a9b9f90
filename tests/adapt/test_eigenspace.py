from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp

from adapt.eigenspace.ekev import Ekev, Preimage
from adapt.eigenspace.emllr import Emllr, EmllrB, EmllrC
from adapt.eigenspace.ev import Ev, speaker_coordinates
from adapt.eigenspace.kemllr import Kemllr, RowKernels, RowLoss
from adapt.eigenspace.kernels import FLOOR
from adapt.eigenspace.kev import FrameKernels, Kev
from adapt.eigenspace.pca import Components
from decoder.acoustic.statistics import extended
from decoder.errors import ModelError
from tests.adapt.synthetic import Speaker, exact, fitted, hear, make_model, voice

MODEL = fitted(make_model(mixtures=3), Ev.fit, speakers=13)
MEANS = voice(MODEL, 100)
EVIDENCE = hear(MODEL, MEANS, 400)
FRAMES, STATES = EVIDENCE.utterances[0].frames, EVIDENCE.utterances[0].states
PLAIN = {"eigenvectors": 4, "classes": 3, "joint": True, "silence": True, "robust": False, "prior": 0.0}
(SPACE,) = Ev(**PLAIN).spaces(MODEL)
VOICES = np.array([MODEL.means + SPACE.mixed(alone) for alone in np.eye(13)])  # (speakers, gaussians, dim)


def means(method, evidence=EVIDENCE, **options):
    return method(**PLAIN | options).means(MODEL, evidence)


def best_along(centre, directions):
    """The likeliest means in a flat, by ordinary least squares."""
    roots = np.sqrt(EVIDENCE.counts[:, None] / MODEL.variances)
    targets = roots * (EVIDENCE.sums / np.maximum(EVIDENCE.counts, 1e-30)[:, None] - centre)
    weights = np.linalg.lstsq((directions * roots).reshape(len(directions), -1).T, targets.ravel())[0]
    return centre + np.tensordot(weights, directions, 1)


def principal(rows, *, correlation=False):
    """The eigenvectors, each as long as its standard deviation and shaped like a row."""
    flat = (rows - rows.mean(axis=0)).reshape(len(rows), -1)
    scale = flat.std(axis=0) if correlation else 1
    _, lengths, directions = np.linalg.svd(flat / scale, full_matrices=False)
    return (lengths[:, None] * directions * scale).reshape(rows.shape)


def test_the_kept_transforms_give_the_training_speakers_means():
    speakers = [
        SimpleNamespace(copy=0, evidence=partial(exact, MODEL, own, 1e4)) for own in (VOICES[0], MEANS)
    ]
    model, true = replace(MODEL, learned=Ev.fit(MODEL, speakers)), MEANS - MODEL.means
    for classes in (1, 2, 16):
        (space,) = Ev(classes=classes, silence=True).spaces(model)
        assert np.std(space.mixed(np.array([0, 1])) - true) < 0.01 * np.std(true)


def test_warped_copies_are_left_out_and_too_few_speakers_are_refused():
    speakers = [Speaker(MODEL, 1), Speaker(MODEL, 2), Speaker(MODEL, 1, copy=1)]
    with pytest.raises(ModelError, match="the model has 2"):
        Kemllr().check(replace(MODEL, learned=Ev.fit(MODEL, speakers)))


def test_a_large_model_keeps_little_and_is_too_slow_for_kev():
    model = fitted(make_model(phones=26, mixtures=200, dim=40), Ev.fit, speakers=1)
    learned = {
        name: array.repeat(73, axis=0) if array.ndim > 1 else array for name, array in model.learned.items()
    }
    assert sum(array.nbytes for array in learned.values()) < 1.5e6
    with pytest.raises(ModelError, match="too slow"):
        Kev().check(replace(model, learned=learned))


@pytest.mark.parametrize("correlation", [False, True])
def test_ev_is_least_squares_on_the_principal_components_of_the_means(correlation):
    expected = best_along(VOICES.mean(axis=0), principal(VOICES, correlation=correlation)[:4])
    np.testing.assert_allclose(means(Ev, correlation=correlation), expected, atol=1e-8)


@pytest.mark.parametrize("correlation", [False, True])
@pytest.mark.parametrize("method", [Emllr, EmllrB, EmllrC])
def test_approaches_a_b_and_c_choose_among_the_principal_components_of_the_transforms(method, correlation):
    matrices = replace(SPACE, changes=principal(SPACE.changes, correlation=correlation))
    moves = np.array([matrices.mixed(alone) for alone in np.eye(13)])
    rank = {
        Emllr: -np.arange(13),
        EmllrB: np.sum(moves**2, axis=(1, 2)),
        EmllrC: np.sum(moves**2 / MODEL.variances, axis=(1, 2)),
    }[method]
    for count in range(1, 12):
        expected = best_along(VOICES.mean(axis=0), moves[np.argsort(-rank)[:count]])
        np.testing.assert_allclose(
            means(method, correlation=correlation, eigenvectors=count), expected, atol=1e-7
        )


def test_only_the_exact_form_of_approach_b_equals_ev():
    np.testing.assert_allclose(means(EmllrB, exact=True), means(Ev, correlation=False), atol=1e-8)
    assert np.abs(means(EmllrB, correlation=False) - means(Ev, correlation=False)).max() > 1e-3


def test_the_robust_weight_is_the_likeliest_share_of_the_move():
    evidence = exact(MODEL, MODEL.means + 0.3 * (MEANS - MODEL.means), 1)
    move = means(Ev, evidence, eigenvectors=1) - MODEL.means
    candidates = [MODEL.means + share * move for share in np.linspace(0, 1, 1001)]
    best = max(candidates, key=lambda tried: evidence.statistics.log_likelihood(tried, MODEL.variances))
    np.testing.assert_allclose(means(Ev, evidence, eigenvectors=1, robust=True), best, atol=1e-3)
    assert np.abs(best - candidates[-1]).max() > 0.01


def test_silence_can_stay_and_separate_classes_hear_only_their_own_frames():
    assert np.array_equal(means(Ev, silence=False)[MODEL.silent], MODEL.means[MODEL.silent])
    pause, speech = exact(MODEL, MEANS, MODEL.silent), ~MODEL.silent
    assert np.array_equal(means(Emllr, pause, joint=False)[speech], MODEL.means[speech])
    assert not np.allclose(means(Emllr, pause, joint=True)[speech], MODEL.means[speech])


@pytest.mark.parametrize("method", [Ev, Emllr, EmllrB, EmllrC, Ekev, Kemllr])
def test_a_training_speaker_is_recovered(method):
    found = means(method, exact(MODEL, VOICES[5]), eigenvectors=12)
    assert np.std(found - VOICES[5]) < 0.01 * np.std(VOICES[5] - MODEL.means)


def test_kev_recovers_a_training_speaker():
    evidence = hear(MODEL, VOICES[5], 20_000)
    model = Kev.apply(MODEL, Kev(**PLAIN | {"eigenvectors": 12}).adapt(MODEL, evidence))
    true = replace(MODEL, means=VOICES[5]).scores(FRAMES)
    assert np.std(model.scores(FRAMES) - true) < 0.15 * np.std(MODEL.scores(FRAMES) - true)


@pytest.mark.parametrize("correlation", [False, True])
def test_as_the_kernel_turns_linear_kemllr_becomes_emllr(correlation):
    found = means(Kemllr, kernel_width=1000, correlation=correlation)
    np.testing.assert_allclose(found, means(Emllr, correlation=correlation), atol=2e-3)


def test_as_the_kernel_turns_linear_ekev_becomes_ev():
    np.testing.assert_allclose(means(Ekev, kernel_width=1000, neighbours=13), means(Ev), atol=2e-3)


def test_as_the_kernel_turns_linear_kev_becomes_ev_in_the_gaussians_units():
    found = Kev.apply(MODEL, Kev(**PLAIN, kernel_width=60).adapt(MODEL, EVIDENCE))
    expected = replace(MODEL, means=means(EmllrC, exact=True))
    own = STATES.frame, STATES.owner
    np.testing.assert_allclose(found.scores(FRAMES)[own], expected.scores(FRAMES)[own], atol=0.03)


def test_kemllr_means_are_equation_4_10():
    (space,) = Kemllr(classes=1).spaces(MODEL)
    kernels = RowKernels(Kemllr(kernel_width=8, correlation=False), space)
    mix = np.random.default_rng(0).dirichlet(np.ones(13))
    offsets = kernels.offsets(mix, 0, kernels.table(0, next(space.offsets())[2]))[0].T + kernels.mean_speaker

    rows, points = space.changes[:, 0] + np.eye(4, 5), extended(MODEL.means)
    beta = 1 / (8**2 * np.sum((rows[:, None] - rows) ** 2, axis=-1).mean())
    at_points = np.exp(-beta * np.sum((rows - points[:, None, None]) ** 2, axis=-1))
    ratio = mix @ at_points / (mix @ np.exp(-beta * np.sum(rows**2, axis=-1)))
    expected = (np.sum(points**2, axis=1, keepdims=True) + np.log(ratio) / beta) / 2
    np.testing.assert_allclose(MODEL.means + offsets, expected, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"joint": False, "silence": False, "interpolation": 0.7}])
def test_the_kev_scorer_equals_the_kernel_sums(options):
    profile = Kev(**PLAIN | options, kernel_width=4).adapt(MODEL, EVIDENCE)
    voices = np.concatenate([VOICES, MODEL.means[None]]).swapaxes(0, 1)
    mixes, scores = profile.extras["mixes"], np.empty((len(FRAMES), len(voices)))
    for members, mix in zip(SPACE.classes, mixes[[1, 3, 4]], strict=True):
        for gaussian in members:
            beta, variances = profile.extras["sharpness"][gaussian] or 0.01, MODEL.variances[gaussian]
            to_frames, between = (
                np.exp(-beta * np.sum((rows[:, None] - voices[gaussian]) ** 2 / variances, axis=-1))
                for rows in (FRAMES, voices[gaussian])
            )
            value = np.maximum(to_frames @ mix, FLOOR * to_frames[:, -1]) / np.sqrt(mix @ between @ mix)
            scores[:, gaussian] = (np.log(value) / beta - np.log(2 * np.pi * variances).sum()) / 2
    expected = logsumexp(scores.reshape(len(FRAMES), -1, 3), axis=-1) - np.log(3)
    np.testing.assert_allclose(Kev.apply(MODEL, profile).scores(FRAMES), expected, rtol=1e-3, atol=1e-2)


def losses(name):
    if name == "kemllr":
        rows = RowKernels(Kemllr(kernel_width=1), SPACE)
        return RowLoss(rows, EVIDENCE), rows.products
    if name == "ekev":
        preimage = Preimage(Ekev(kernel_width=1), SPACE, EVIDENCE)
        return preimage.loss, preimage.products
    kernels = FrameKernels(Kev(kernel_width=1), SPACE, FRAMES, MODEL.gaussian_posteriors(FRAMES, STATES)[0])
    return kernels.loss, kernels.between.sum(axis=0)


@pytest.mark.parametrize("reach", [0.3, 3], ids=["inside", "past the floor"])
@pytest.mark.parametrize("name", ["kev", "ekev", "kemllr"])
def test_gradients_equal_finite_differences(name, reach):
    (loss, products), method = losses(name), Kev(eigenvectors=6, prior=2)
    components = method.leading(products[:-1, :-1])
    point = np.append(np.random.default_rng(1).normal(0, reach, 6), 0.3)
    values = [
        [method.objective(loss, components, point + sign * step)[0] for sign in (1, -1)]
        for step in 1e-6 * np.eye(7)
    ]
    gradient = method.objective(loss, components, point)[1]
    np.testing.assert_allclose(gradient, np.subtract(*np.transpose(values)) / 2e-6, rtol=1e-4, atol=1e-4)


def test_projecting_a_speaker_gives_back_that_speaker():
    products = losses("kemllr")[1][:-1, :-1]
    components = Components.of(products)
    np.testing.assert_allclose(
        components.mix(components.project(products, products[3])), np.eye(13)[3], atol=1e-8
    )


def test_the_speakers_coordinates_are_their_scores_on_the_eigenvoices():
    rows = np.array([Ev().spaces(MODEL)[0].mixed(alone)[~MODEL.silent].ravel() for alone in np.eye(13)])
    left, lengths, _ = np.linalg.svd((rows - rows.mean(axis=0)) / rows.std(axis=0), full_matrices=False)
    expected = (left * lengths / np.linalg.norm(lengths))[:, :2]
    np.testing.assert_allclose(np.abs(speaker_coordinates(MODEL)), np.abs(expected), atol=1e-8)
