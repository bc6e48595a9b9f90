import pytest

from asr import Model, VoicefitError
from asr.training.presets import preset_named
from recipes.experiments import english
from recipes.experiments.experiment import Experiment


def test_the_model_is_made_from_training_data_alone_and_credits_it(everyday, tmp_path, monkeypatch):
    calls, train = [], english.train

    def recorded(corpus, **keywords):
        calls.append((corpus, keywords))
        return train(corpus, **keywords)

    monkeypatch.setattr(english, "train", recorded)
    experiment = Experiment("english", tmp_path, corpus=everyday, preset="mono", jobs=1)
    path = english.run(experiment, settings=["gaussians=1"])
    ((corpus, keywords),), model = calls, Model.load(path)
    assert set(corpus.by_speaker()) == {"m2", "crowdtrain", "accentstrain", "childrentrain"}
    assert keywords["noise"] == everyday.resolve() / "noise" / "train"
    assert list((tmp_path / "english.stages").glob("*.model"))
    assert model.english
    assert set(model.lexicon.entries) == {word for each in corpus for word in each.text.split()}
    licence = path.with_suffix(".license").read_text(encoding="utf-8")
    assert model.credit in licence and "Redistribution and use" in licence
    for source in ("4 utterances", "1 from LibriSpeech", "Common Voice", "2 from speechocean762", "ESC-10"):
        assert source in model.credit


def test_the_recipes_options_are_those_of_the_preset():
    assert preset_named("best", english.OPTIONS) != preset_named("best", {})


def test_the_model_is_never_made_from_licensed_speech(discs, tmp_path):
    with pytest.raises(VoicefitError, match="librispeech, voices"):
        english.run(Experiment("english", tmp_path, corpus=discs))
