"""The prior over fMLLR transforms, and compensation within its directions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adapt.bayes.compensation import compensate, correction
from adapt.bayes.transform_prior import TransformPrior
from adapt.evidence import AlignedUtterance, Evidence
from adapt.fmllr_objective import FmllrObjective, identity, typical_scatter
from decoder.kernels.gaussians import Posteriors
from tests.adapt.synthetic import make_model

MODEL = make_model()
WAYS = 0.1 * np.random.default_rng(0).normal(size=(2, MODEL.dim, MODEL.dim + 1))


def transform(weights):
    return identity(MODEL.dim) + np.tensordot(weights, WAYS, 1)


@pytest.fixture(scope="module")
def prior():
    transforms = [transform(weights) for weights in np.random.default_rng(1).normal(size=(9, 2))]
    return TransformPrior.learn(MODEL, transforms).worth(1000.0)


def spoken(matrix, count):
    """Frames of the model, the same as they are before the transform, and their states."""
    random = np.random.default_rng(2)
    gaussian = random.choice(np.flatnonzero(~MODEL.silent), count)
    clean = random.normal(MODEL.means[gaussian], np.sqrt(MODEL.variances[gaussian]))
    frames = ((clean - matrix[:, -1]) @ np.linalg.inv(matrix[:, :-1]).T).astype("f4")
    states = Posteriors(np.arange(count, dtype="i4"), MODEL.gaussian_state[gaussian], np.ones(count, "f4"))
    return clean, frames, states


def test_the_transform_is_the_mode_under_the_prior_written_out_in_full(prior):
    _, frames, states = spoken(transform([1, -0.5]), 300)
    evidence = Evidence.gather(MODEL, [AlignedUtterance(frames, states)], scatter_for=MODEL)
    found, size = prior.transform(MODEL, evidence), WAYS[0].size
    plain = np.einsum("de,dij->diej", np.eye(MODEL.dim), np.linalg.inv(typical_scatter(MODEL))).reshape(
        size, size
    )
    covariance = plain / prior.frames + prior.directions.T * prior.variances @ prior.directions
    likelihood = FmllrObjective.of(MODEL, evidence)
    pull = np.linalg.solve(covariance, (found - identity(MODEL.dim)).ravel())
    at_first = np.abs(likelihood.gradient(identity(MODEL.dim))).max()
    assert_allclose(likelihood.gradient(found).ravel(), pull, atol=0.02 * at_first)


@pytest.fixture(scope="module")
def trained(prior):
    """The model as its own SAT model, holding the prior."""
    arrays = {
        "map_frames": np.array([prior.frames]),
        "directions": prior.directions,
        "spreads": prior.variances,
    }
    return replace(MODEL, sat_model=MODEL, learned={f"bayes.{name}": arrays[name] for name in arrays})


def test_compensation_undoes_a_usual_distortion_and_leaves_clean_frames_alone(trained):
    clean, frames, _ = spoken(transform([0.7, -0.5]), 2400)
    assert np.std(correction(trained, frames)(frames) - clean) < 0.4 * np.std(frames - clean)
    assert np.std(correction(trained, clean)(clean) - clean) < 0.05 * clean.std()


def test_with_no_speech_there_is_nothing_to_compensate(trained):
    apart = replace(MODEL, means=MODEL.means + 50 * MODEL.silent[:, None])
    frames = np.repeat(apart.means[apart.silent][:1], 50, axis=0)
    assert_allclose(correction(replace(trained, sat_model=apart), frames)(frames), frames, atol=1e-4)


@pytest.mark.parametrize("enrolled_with", [[1.5, -1], [-3, 3]])
def test_a_profiles_transform_serves_only_where_the_channel_is_the_same(trained, enrolled_with):
    _, frames, _ = spoken(transform([1.5, -1]), 400)
    speaker = replace(MODEL, fmllr=transform(enrolled_with))
    (model, found), (_, fresh) = (compensate(trained, who, frames) for who in (speaker, trained))
    assert model.fmllr is None
    assert np.array_equal(found, fresh) == (enrolled_with != [1.5, -1])
