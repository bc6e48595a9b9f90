"""What every registered method promises."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from adapt import registry
from adapt.evidence import AlignedUtterance, joined
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.semi import SemiModel
from decoder.kernels.gaussians import Posteriors
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.options import configure, describe
from decoder.search.alignment import align
from decoder.search.graph import SearchGraph
from decoder.search.options import SearchOptions
from decoder.search.trellis import Trellis
from tests.adapt.semi import make_semi_model
from tests.adapt.synthetic import fitted, make_model, speak, voice

pytestmark = pytest.mark.parametrize("name", registry.METHODS)

BUILDERS = {AcousticModel: make_model, SemiModel: make_semi_model}
"""A small model of each `Method.model_type`, with the phones A to F."""
WORDS = ("AB", "CD", "EF", "BAD", "FEC")
LEXICON = Lexicon.parse(enumerate((f"{word} {' '.join(word)}" for word in WORDS), 1))


@cache
def trained(model_type):
    return fitted(BUILDERS[model_type](), registry.fit_all, paired=True)


def set_up(name):
    model = trained(registry.method_class(name).model_type)
    return model, registry.create(name, model)


def say(model, words, seed=0):
    """A new speaker's utterance between two silences, aligned with its transcript."""
    phones = [0, *(model.topology.phones.index(phone) for phone in "".join(words)), 0]
    states = np.concatenate([np.flatnonzero(model.topology.state_phone == phone) for phone in phones])
    frames = speak(model, voice(model, 100), np.repeat(states, 4), seed=seed).frames
    trellis = Trellis.build(model.topology, LEXICON, words)
    return AlignedUtterance(frames, align(model, trellis, frames).states, trellis)


def enrolment(model):
    return [say(model, np.roll(WORDS, seed).tolist(), seed) for seed in range(6)]


def gather(model, method, utterances):
    evidence = method.gather(model, model, utterances)
    if not method.needs_competitors:
        return evidence
    return replace(evidence, graph=SearchGraph.build(model, LEXICON, Grammar.loop(WORDS), SearchOptions()))


def adapted(name, model, method, evidence):
    return registry.apply(model, replace(method.adapt(model, evidence), method=name))


def likelihood(model, utterances):
    """Per frame, and through the scorer that search uses."""
    frames, states = joined(utterances, model.dim)
    return model.scores(frames)[states.frame, states.owner] @ states.weight / len(frames)


def arrays(model):
    return {"means": model.means, "variances": model.variances, "weights": model.weights, **model.learned}


def assert_sound(after, before):
    for name, array in arrays(before).items():
        assert arrays(after)[name].shape == array.shape
        assert np.isfinite(arrays(after)[name]).all()
    assert (after.variances > 0).all()
    assert np.isfinite(after.scores(say(before, WORDS).frames)).all()


def test_it_gives_a_sound_model_under_which_the_speech_is_likelier(name):
    model, method = set_up(name)
    after = adapted(name, model, method, gather(model, method, enrolment(model)))
    assert_sound(after, model)
    assert likelihood(after, enrolment(model)) > likelihood(model, enrolment(model))


def test_it_changes_neither_model_nor_evidence_and_repeats_itself(name):
    model, method = set_up(name)
    evidence, frames = gather(model, method, enrolment(model)), say(model, WORDS).frames
    before = copy.deepcopy((arrays(model), vars(evidence.statistics), evidence.scatter))
    first, second = (adapted(name, model, method, evidence).scores(frames) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_equal((arrays(model), vars(evidence.statistics), evidence.scatter), before)


def test_no_evidence_changes_nothing(name):
    model, method = set_up(name)
    after, frames = adapted(name, model, method, gather(model, method, [])), say(model, WORDS).frames
    np.testing.assert_allclose(after.scores(frames), model.scores(frames), rtol=1e-4, atol=1e-3)


def test_one_frame_is_harmless(name):
    model, method = set_up(name)
    aligned = say(model, WORDS)
    states = Posteriors(*(column[aligned.states.frame == 20] for column in aligned.states))
    one = AlignedUtterance(aligned.frames[20:21], states._replace(frame=states.frame - 20))
    after = adapted(name, model, method, gather(model, method, [one]))
    assert_sound(after, model)
    assert likelihood(after, enrolment(model)) > likelihood(model, enrolment(model)) - 1


@pytest.mark.parametrize("words", [[], ["AB"]], ids=["silence", "one word"])
def test_very_little_speech_gives_a_sound_model(name, words):
    model, method = set_up(name)
    assert_sound(adapted(name, model, method, gather(model, method, [say(model, words)])), model)


def test_statistics_are_enough_unless_it_asks_for_frames(name):
    model, method = set_up(name)
    evidence, frames = gather(model, method, enrolment(model)), say(model, WORDS).frames
    if not method.needs_frames:
        stored = adapted(name, model, method, replace(evidence, utterances=()))
        whole = adapted(name, model, method, evidence)
        np.testing.assert_array_equal(stored.scores(frames), whole.scores(frames))


def test_every_option_has_help_and_takes_its_own_default_as_text(name):
    method = registry.method_class(name)()
    options = describe(method)
    assert [option for option, _, words in options if not words] == []
    assert configure(method, {option: str(value) for option, value, _ in options}, owner=name) == method
