import gc
import pickle
import weakref
from dataclasses import replace

import numpy as np
import pytest

from asr import Corpus, Recognizer, VoicefitError, load_profile, save_profile, train
from asr.data.frames import read_frames
from frontend.features import FeatureSettings
from recipes.corpora import prepare_task
from tests.recipes.rm1_tree import RATE, make_rm1

SYSTEMS = {
    "rm": ("rm", {"method": "map"}),
    "semi": ("semi", {}),
    "conservative": ("semi", {"options": {"counts": "conservative"}}),
}


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    return prepare_task(make_rm1(tmp_path_factory.mktemp("rm1")), tmp_path_factory.mktemp("task"))


@pytest.fixture(scope="module")
def recognizers(task):
    sizes = {"rm": 2, "semi": 40}
    models = {
        preset: train(task.train, lexicon=task.lexicon, preset=preset, options={"gaussians": size}, jobs=1)
        for preset, size in sizes.items()
    }
    return {preset: Recognizer(model, task.grammar) for preset, model in models.items()}


@pytest.fixture(params=SYSTEMS.values(), ids=SYSTEMS)
def system(request, recognizers):
    preset, how = request.param
    return recognizers[preset], how


@pytest.fixture(scope="module")
def speakers(task):
    return [own.utterances[:4] for own in Corpus.load(task.test()).by_speaker().values()][:2]


def test_an_utterance_is_decoded_with_only_what_came_before(system, speakers):
    recognizer, how = system
    listener, detail = recognizer.listen(**how), {"nbest": 3, "confidence": True}
    assert listener.profile.is_empty
    for utterance in speakers[0]:
        before = listener.profile
        assert listener.decode(utterance, **detail) == recognizer.decode(utterance, profile=before, **detail)
        assert listener.profile.frames > before.frames
    others = [*speakers[0], *speakers[1]]
    assert any(
        recognizer.decode(u, **detail) != recognizer.decode(u, profile=before, **detail) for u in others
    )


def test_a_corpus_is_decoded_as_by_one_listener_for_each_speaker(system, speakers):
    recognizer, how = system
    corpus = Corpus([*speakers[0], *speakers[1]])
    found = recognizer.decode_all(corpus, adapt="incremental", confidence=True, jobs=2, **how)
    for speech in speakers:
        listener = recognizer.listen(**how)
        assert [found[each.id] for each in speech] == [
            listener.decode(each, confidence=True) for each in speech
        ]


def test_saved_and_resumed_it_goes_on_as_if_it_had_never_stopped(system, speakers, tmp_path):
    recognizer, how = system
    listener = recognizer.listen(**how)
    for utterance in speakers[0][:2]:
        listener.decode(utterance)
    save_profile(listener.profile, tmp_path / "profile")
    resumed = recognizer.listen(profile=load_profile(tmp_path / "profile"))
    for utterance in speakers[0][2:]:
        assert resumed.decode(utterance, confidence=True) == listener.decode(utterance, confidence=True)
    np.testing.assert_array_equal(resumed.profile.means, listener.profile.means)


def test_its_state_does_not_grow(system, speakers):
    recognizer, how = system
    listener, sizes = recognizer.listen(**how), []
    for utterance in speakers[0] * 4:
        listener.decode(utterance)
        sizes.append(len(pickle.dumps(listener)))
    assert sizes[-1] - sizes[3] < 100  # one frame of features is about as large


def test_it_keeps_no_frames(system, speakers, monkeypatch):
    recognizer, how = system
    listener, features, made = recognizer.listen(**how), FeatureSettings.features, []

    def watched(settings, cepstra):
        made.append(weakref.ref(frames := features(settings, cepstra)))
        return frames

    monkeypatch.setattr(FeatureSettings, "features", watched)
    listener.decode(speakers[0][0])
    gc.collect()
    assert [frames() for frames in made] == [None]


@pytest.mark.parametrize("name", ["rm", "semi"])  # conservative counts do not aim at the likelihood
def test_it_learns_the_voice(name, recognizers, speakers):
    recognizer, how = recognizers[name], SYSTEMS[name][1]
    listener = recognizer.listen(**how)
    for utterance in speakers[0][:3]:
        listener.decode(utterance)
    before, frames = recognizer.model.acoustic, read_frames(speakers[0][3], recognizer.model.features)
    after = replace(before, means=listener.profile.means)
    assert after.scores(frames).max(axis=1).sum() > before.scores(frames).max(axis=1).sum()


def test_silence_teaches_nothing(system):
    recognizer, how = system
    listener = recognizer.listen(**how)
    assert listener.decode((np.zeros(RATE), RATE)).text == ""
    assert listener.profile.frames == 0


def test_a_method_that_needs_the_audio_is_refused_with_those_that_do_not(recognizers):
    with pytest.raises(VoicefitError, match=r"smelr needs all of the audio.*These can: .*mllr"):
        recognizers["rm"].listen(method="smelr")
