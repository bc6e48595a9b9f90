"""Late reverberation is suppressed in a hall, and dry speech is left alone."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from frontend.causal import causal_cepstra
from frontend.distortion import reverberate
from frontend.reverberation import Dereverberator
from frontend.tracking import FIRST_CEPSTRUM
from tests.asr.synthetic import RATE, say

DRY = say("SAI IU USA SISU AUS SAI IU USA SISU AUS").astype("f4")
TIME = np.arange(2 * RATE) / RATE
RESPONSE = np.random.default_rng(0).standard_normal(len(TIME)) * 10 ** (-3 * TIME / 2.5)  # rings for 2.5 s
HALL = causal_cepstra(reverberate(DRY, RESPONSE / np.linalg.norm(RESPONSE)), RATE)


def test_dry_speech_is_left_exactly_as_it_is():
    tracked = causal_cepstra(DRY, RATE)
    assert_array_equal(Dereverberator()(tracked), tracked)


def test_in_a_hall_the_pauses_lose_more_than_the_words():
    dry = causal_cepstra(DRY, RATE)[:, FIRST_CEPSTRUM]
    lost = (HALL - Dereverberator()(HALL))[:, FIRST_CEPSTRUM]
    late = np.arange(len(dry)) > 150
    assert lost.min() > -1e-5
    assert lost[late & (dry < -5)].mean() > 1.3 * lost[late & (dry > -1)].mean() > 0


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, len(HALL)), max_size=30))
def test_blocks_of_any_size_give_the_same_frames(cuts):
    dereverberate = Dereverberator()
    parts = [dereverberate(block) for block in np.split(HALL, sorted(cuts))]
    assert_allclose(np.concatenate(parts), Dereverberator()(HALL), atol=1e-4)
