from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from adapt import registry
from adapt.codebook.linear import CodebookLinear
from adapt.codebook.map import Codebook, CodebookMap
from adapt.evidence import Evidence
from decoder.errors import ModelError
from tests.adapt.semi import make_semi_model
from tests.adapt.synthetic import exact, make_model, speak

MODEL = make_semi_model()
FREE = {"statics": 2, "limit": 100.0, "identity_frames": 1e-9}


def mapped(numbers):
    """The means under a map that is full on two dimensions and a shift on all."""
    return (
        MODEL.means + np.pad(MODEL.means[:, :2] @ numbers[:4].reshape(2, 2), ((0, 0), (0, 2))) + numbers[4:]
    )


def test_the_linear_map_is_the_likeliest_of_its_form_under_full_covariances():
    random = np.random.default_rng(0)
    voice, counts = random.normal(MODEL.means * 1.1), random.uniform(0, 5, len(MODEL.means))

    def cost(numbers):
        errors = mapped(numbers) - voice
        return np.einsum("k,ki,kij,kj", counts, errors, MODEL.precisions, errors)

    found = CodebookLinear(**FREE).means(MODEL, exact(MODEL, voice, counts))
    np.testing.assert_allclose(found, mapped(minimize(cost, np.zeros(8)).x), atol=1e-4)


def test_the_limit_holds_a_wild_shift_back():
    deviations = np.sqrt(MODEL.means.var(axis=0) + MODEL.variances.mean(axis=0))
    shift = np.array([9, -9, 0.1, 0]) * deviations
    found = CodebookLinear(**FREE | {"limit": 0.5}).means(MODEL, exact(MODEL, MODEL.means + shift))
    np.testing.assert_allclose(found, MODEL.means + np.array([0.5, -0.5, 0.1, 0]) * deviations, atol=1e-5)


def test_the_combined_method_maps_unseen_codewords_and_follows_well_seen_ones():
    voice, counts = mapped(np.linspace(-0.2, 0.5, 8)), np.full(len(MODEL.means), 1000.0)
    voice[1] += 1
    counts[0] = 0
    evidence = exact(MODEL, voice, counts)
    both, linear, alone = (
        m.means(MODEL, evidence) for m in (Codebook(**FREE), CodebookLinear(**FREE), CodebookMap())
    )
    np.testing.assert_allclose(both[0], voice[0], atol=0.15)
    np.testing.assert_allclose(both[1], voice[1], atol=0.01)
    assert np.abs(linear[1] - voice[1]).min() > 0.5
    np.testing.assert_allclose(alone[0], MODEL.means[0])


def test_conservative_counts_follow_equations_3_and_5_and_ignore_the_densities():
    aligned = speak(MODEL, MODEL.means, np.arange(50) % MODEL.states)
    method, shares = CodebookMap(counts="conservative"), MODEL.weights[aligned.states.owner]
    evidence = method.gather(MODEL, replace(MODEL, means=MODEL.means * np.nan), [aligned])
    expected = (15 * MODEL.means + shares.T @ aligned.frames) / (15 + shares.sum(axis=0)[:, None])
    np.testing.assert_allclose(method.means(MODEL, evidence), expected)


def test_conventional_counts_come_from_the_codebook_as_adapted_so_far():
    aligned, current = (
        speak(MODEL, MODEL.means, np.arange(50) % MODEL.states),
        replace(MODEL, means=-MODEL.means),
    )
    counts = CodebookMap().gather(MODEL, current, [aligned]).counts
    np.testing.assert_array_equal(counts, Evidence.gather(current, [aligned]).counts)
    assert not np.allclose(counts, Evidence.gather(MODEL, [aligned]).counts)


def test_a_refusal_names_the_methods_that_fit():
    with pytest.raises(ModelError, match=r"fit this model: codebook-linear, codebook-map, codebook\.$"):
        registry.create("mllr", MODEL)
    with pytest.raises(ModelError, match=r"semi preset.*fit this model: .*mllr"):
        registry.create("codebook", make_model())
