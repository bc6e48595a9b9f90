from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from adapt.classic.basis_fmllr import BasisFmllr
from adapt.classic.fmllr import Fmllr, likelihood
from adapt.evidence import Evidence
from adapt.fmllr_objective import FmllrObjective, identity
from decoder.acoustic.statistics import extended
from tests.adapt.synthetic import fitted, make_model, speak

MODEL = make_model(mixtures=1)
PLANTED = identity(4) + np.random.default_rng(1).normal(0, 0.08, (4, 5))


def distorted(frames):
    """Speech, without pauses, that `PLANTED` maps back to the model's own."""
    aligned = speak(MODEL, MODEL.means, np.random.default_rng(0).integers(3, MODEL.states, size=frames))
    raw = np.linalg.solve(PLANTED[:, :-1], (aligned.frames - PLANTED[:, -1]).T).T.astype(np.float32)
    return Evidence.gather(MODEL, [replace(aligned, frames=raw)], scatter_for=MODEL)


@pytest.mark.parametrize(("sat_model", "pause_weight"), [(None, 0.25), (MODEL, 0.0)])
def test_the_objective_is_the_likelihood_of_the_transformed_frames(sat_model, pause_weight):
    model = replace(MODEL, sat_model=sat_model)
    aligned = speak(MODEL, MODEL.means, np.random.default_rng(0).integers(MODEL.states, size=300))
    objective = likelihood(model, Fmllr().gather(model, model, [aligned]))

    def by_frame(matrix):
        own = aligned.states.owner
        densities = norm.logpdf(
            extended(aligned.frames) @ matrix.T, MODEL.means[own], MODEL.variances[own] ** 0.5
        )
        return densities.sum(axis=1) + np.log(np.linalg.det(matrix[:, :-1]))

    gains, pause = by_frame(PLANTED) - by_frame(identity(4)), MODEL.silent[aligned.states.owner]
    assert 0 < pause.sum() < len(pause)
    assert objective.value(PLANTED) - objective.value(identity(4)) == pytest.approx(
        gains[~pause].sum() + pause_weight * gains[pause].sum(), rel=1e-3
    )


def test_the_prior_lets_a_change_of_channel_through():
    aligned = speak(MODEL, MODEL.means + 2.0, np.random.default_rng(0).integers(MODEL.states, size=300))
    method = Fmllr(prior_frames=600)
    found = method.adapt(MODEL, method.gather(MODEL, MODEL, [aligned])).fmllr
    moved = extended(aligned.frames) @ found.T - aligned.frames
    np.testing.assert_allclose(moved.mean(axis=0), -2.0, atol=0.25)


def test_the_climb_ends_where_scipys_does_without_a_gradient():
    objective = FmllrObjective.of(MODEL, distorted(300))
    theirs = minimize(lambda flat: -objective.value(flat.reshape(4, 5)), identity(4).ravel()).x.reshape(4, 5)
    np.testing.assert_allclose(objective.maximise(identity(4)), theirs, atol=5e-3)


def test_fmllr_recovers_a_planted_map():
    np.testing.assert_allclose(Fmllr().adapt(MODEL, distorted(30_000)).fmllr, PLANTED, atol=0.02)


def test_basis_fmllr_moves_only_along_the_bases_that_its_frames_pay_for():
    model = fitted(MODEL, BasisFmllr.fit, speakers=30)
    change = BasisFmllr(bases_per_frame=0.01).adapt(model, distorted(350)).fmllr - identity(4)
    weights, *_ = np.linalg.lstsq(model.learned["basis-fmllr.bases"].astype(float).T, change.ravel())
    assert np.abs(weights[:3]).min() > 1e-3
    np.testing.assert_allclose(weights[3:], 0, atol=1e-6)


def test_basis_fmllr_with_every_basis_recovers_a_planted_map():
    model = fitted(MODEL, BasisFmllr.fit, speakers=30)
    np.testing.assert_allclose(BasisFmllr().adapt(model, distorted(30_000)).fmllr, PLANTED, atol=0.03)
