"""Readings, garbage and gaps in a trellis, against alignments of plain words and against brute force."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from decoder.kernels.flexible import spot
from decoder.language.written.tokens import Kind, Token
from decoder.search import flexible
from decoder.search.alignment import align
from decoder.search.flexible import GAP, align_flexibly
from decoder.search.trellis import PAUSE, Trellis
from tests.decoder.tiny import LEXICON, chain, random_model, say, state_scores


def token(*readings, kind=Kind.SPEECH):
    return Token("x", 0, 1, kind, "x", tuple(tuple(reading.split()) for reading in readings))


def spoken(random, model, words):
    states = chain(model.topology, [LEXICON.entries[word][0].phones for word in words])
    return say(random, model, states, 4 * len(states))


def distinct_model(random):
    model = random_model(random, dim=12)
    model.means[:] *= 2
    return model


@pytest.mark.parametrize("seed", range(3))
def test_readings_add_up_to_the_transcripts_that_they_stand_for(seed):
    random = np.random.default_rng(seed)
    model, frames = random_model(random, tied=True), random.normal(0, 1.5, (30, 3))
    choices = [("A",), ("AB BA", "AC"), ("BA",)]
    whole = Trellis.build(model.topology, LEXICON, ["A", token(*choices[1]), "BA"])
    each = [
        align(model, Trellis.build(model.topology, LEXICON, " ".join(words).split()), frames).log_likelihood
        - np.log(rank)
        for rank, words in enumerate(product(*choices), start=1)
    ]
    assert align(model, whole, frames).log_likelihood == pytest.approx(logsumexp(each), abs=1e-3)


@pytest.mark.parametrize("said", ["ABC BA AC ABC", "ABC AC ABC", "ABC ABC"])
def test_the_audio_picks_the_reading(said):
    random = np.random.default_rng(0)
    model = distinct_model(random)
    tokens = ["ABC", token(kind=Kind.UNSPOKEN), token("AC", "BA AC", ""), token(kind=Kind.TAG), "ABC"]
    trellis = Trellis.build(model.topology, LEXICON, tokens)
    found = align(model, trellis, spoken(random, model, said.split()), viterbi=True)
    assert [span.label for span in found.words()] == said.split()


@pytest.mark.parametrize("kind", [Kind.TAG, Kind.UNKNOWN])
def test_garbage_takes_up_other_speech_and_teaches_no_state(kind):
    random = np.random.default_rng(1)
    model = distinct_model(random)
    parts = [spoken(random, model, words) for words in (["ABC"], ["BA", "BA", "BA"], ["AC"])]
    trellis = Trellis.build(model.topology, LEXICON, ["ABC", token(kind=kind), "AC"])
    found = align(model, trellis, np.concatenate(parts), viterbi=True)
    cuts = np.cumsum([0, *map(len, parts)])
    assert_allclose([span[1:] for span in found.words()], np.c_[cuts[:-1], cuts[1:]], atol=4)
    _, garbage, _ = found.words()
    assert set(range(cuts[-1])) - set(found.states.frame) == set(range(garbage.start, garbage.end))


@pytest.mark.parametrize("tied", [False, True])
def test_with_gaps_too_dear_the_path_is_viterbis(tied, monkeypatch):
    random = np.random.default_rng(2)
    model, frames = random_model(random, tied=tied), random.normal(0, 1.5, (80, 3))
    trellis = Trellis.build(model.topology, LEXICON, ["AB", "BA", "ABC", "A"])
    monkeypatch.setattr(flexible, "_doubtful", lambda fit, loss: np.ones(len(fit), bool))
    monkeypatch.setattr(flexible, "_LINKS_A_FRAME", 0)
    path = align_flexibly(model, trellis, frames, np.zeros(80), np.full(5, 1e4))
    plain = align(model, trellis, frames, viterbi=True, beam=1e4)
    assert np.repeat(path.nodes, np.diff(path.cuts)).tolist() == plain.path.tolist()
    own = state_scores(model, frames)[np.arange(80), plain.path_states] + np.log(
        model.stay[plain.path_states]
    )
    assert_allclose(path.fit, own, atol=1e-3)

    along = align(model, trellis.along(path.nodes), frames, viterbi=True, beam=1e4)
    assert along.path_states.tolist() == plain.path_states.tolist()


@pytest.mark.parametrize(
    ("said", "written", "heard"),
    [
        ("ABC AC", "ABC BA BA BA AC", [0, 4]),
        ("ABC BA BA BA AC", "ABC AC", [0, 1]),
        ("BA BA BA ABC", "AC AC ABC AC AC", [2]),
    ],
)
def test_gaps_skip_text_and_take_up_speech(said, written, heard):
    random = np.random.default_rng(3)
    model = distinct_model(random)
    frames, trellis = (
        spoken(random, model, said.split()),
        Trellis.build(model.topology, LEXICON, written.split()),
    )
    garbage = model.scores(frames).max(axis=1) - 8
    path = align_flexibly(model, trellis, frames, garbage, np.full(len(trellis.silences), 20.0))
    assert GAP in path.nodes
    assert sorted(set(trellis.word[path.nodes[path.nodes != GAP]]) - {PAUSE}) == heard


def test_the_acoustic_scale_is_a_model_with_scaled_scores():
    random = np.random.default_rng(4)
    model, frames = random_model(random), random.normal(0, 1.5, (40, 3))
    trellis = Trellis.build(model.topology, LEXICON, ["AB", "BA"])
    scaled = type(model)(**vars(model) | {"scorer": lambda x: 0.1 * state_scores(model, x)})
    expected = align(scaled, trellis, frames).log_likelihood
    assert align(model, trellis, frames, acoustic_scale=0.1).log_likelihood == pytest.approx(
        expected, abs=1e-3
    )


def test_spotting_takes_the_best_of_all_paths():
    random = np.random.default_rng(5)
    scores, phones = random.normal(size=(5, 3)).astype("f4"), random.integers(3, size=7).astype("i4")
    expected = np.full(7, -np.inf)
    for start, moves in product(range(7), product((0, 1), repeat=4)):
        if (places := start + np.cumsum([0, *moves]))[-1] < 7:
            expected[places[-1]] = max(expected[places[-1]], scores[np.arange(5), phones[places]].sum())
    totals, spare = np.empty((2, 7), "f4")
    spot(scores, phones, totals, spare)
    assert_allclose(totals, expected, atol=1e-5)
