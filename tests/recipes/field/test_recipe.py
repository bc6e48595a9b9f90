import csv
from dataclasses import replace

import pytest

from asr import Corpus, Recognizer, Utterance, VoicefitError, score
from asr.cli import main
from decoder.language.formats import load_grammar
from recipes import field
from recipes.experiments.experiment import Experiment
from recipes.experiments.field import cells
from recipes.experiments.field.pruning import long_commands
from recipes.experiments.field.sphinx import Sphinx, SphinxSettings
from recipes.experiments.field.systems import systems_from
from recipes.experiments.field.transcripts import with_wrong_text


@pytest.fixture(scope="module")
def experiment(everyday, tmp_path_factory):
    return Experiment("field", tmp_path_factory.mktemp("field"), corpus=everyday, quick=True, jobs=1)


def table(page, name):
    with (page.parent / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def corpus_of(*texts):
    return Corpus(Utterance(f"u{n}", f"clean/u{n}.wav", "me", text) for n, text in enumerate(texts))


def test_a_cell_is_what_a_users_program_gets(experiment, data):
    condition = data.condition("noise", "dev")
    settings = ["deaf:word_penalty=900", "deaf:beam=2000"]
    models = ["english", "deaf=english"]
    page = field.run(
        experiment, split="dev", parts=["conditions"], conditions=["noise"], models=models, settings=settings
    )
    (row,) = table(page, "conditions")
    recognizer = Recognizer("english", condition.grammar)
    profiles = {speaker: recognizer.adapt(own) for speaker, own in condition.short.by_speaker().items()}
    for column, own in (("english", {}), ("english, enrolled", profiles)):
        heard = {
            each.id: recognizer.decode(each, profile=own.get(each.speaker)).text for each in condition.test
        }
        assert row[column] == f"{score(condition.test, heard).wer:.1f}"
    assert float(row["deaf"]) > float(row["english"])


def test_the_parts_about_adaptation_and_pruning_write_their_tables(experiment):
    parts = ["enrolment,baselines,transfer,transcripts,time,pruning,techniques"]
    page = field.run(experiment, split="dev", parts=parts, conditions=["clean"])
    enrolled = table(page, "enrolment-english")[0]
    assert table(page, "baselines-english")[0]["Short"] == enrolled["Short"]
    assert table(page, "techniques")[0]["clean"] == enrolled["Unadapted"]
    assert table(page, "speakers-english")[-1]["Speakers"] == "2"
    assert table(page, "transcripts-english")[-1]["Utterances"] == "4"
    assert {row["Grammar"] for row in table(page, "pruning-english")} == {"word pairs", "long commands"}
    assert float(table(page, "time")[0]["CPU s"]) > 0


def test_pocketsphinx_hears_each_utterance_alone(experiment, data):
    pytest.importorskip("pocketsphinx")
    clean, noisy = data.condition("clean", "dev"), data.condition("noise-0", "dev")
    sphinx = Sphinx(clean.grammar, clean.lexicon, SphinxSettings())
    heard = {each.id: sphinx.decode(each) for each in clean.test}
    assert score(clean.test, heard).wer < 50
    sphinx.decode(noisy.test.utterances[0])
    assert sphinx.decode(clean.test.utterances[0]) == heard[clean.test.utterances[0].id]
    page = field.run(experiment, split="dev", parts=["sphinx"], conditions=["commands"])
    assert table(page, "sphinx")[0]["Words"] == "2"


def test_only_what_is_missing_or_stale_is_computed(tmp_path, monkeypatch):
    def computed(speech, *, lasting, key="key", reuse=False):
        asked = []

        def compute(missing):
            asked.extend(each.id for each in missing)
            return {each.id: each.text for each in missing}

        found = cells.Cells(tmp_path, reuse=reuse).get(key, speech, compute, lasting=lasting)
        assert found == {each.id: each.text for each in speech}
        return asked

    monkeypatch.setattr(cells, "code_digest", lambda: "old")
    for lasting in (True, False):
        assert computed(corpus_of("A"), lasting=lasting) == ["u0"]
        assert computed(corpus_of("A", "B"), lasting=lasting) == ["u1"]
        assert computed(corpus_of("C", "B"), lasting=lasting) == ["u0"]
        assert computed(corpus_of("A"), lasting=lasting, key="other") == ["u0"]
    monkeypatch.setattr(cells, "code_digest", lambda: "new")
    assert computed(corpus_of("A"), lasting=True) == []
    assert computed(corpus_of("A", "D"), lasting=False, reuse=True) == ["u1"]
    assert computed(corpus_of("A"), lasting=False) == ["u0"]


def test_long_commands_hold_each_sentence_and_its_near_misses(tmp_path):
    sentences = [" ".join(f"{letter}{part}" for part in "XYZ") for letter in "ABCDE"]
    (path := tmp_path / "commands.jsgf").write_text(long_commands(sentences))
    grammar = load_grammar(path)

    def endings(state):
        arcs = zip(grammar.source, grammar.word, grammar.target, strict=True)
        longer = {(grammar.words[w], *rest) for a, w, b in arcs if a == state for rest in endings(b)}
        return longer or {()}

    accepted = {" ".join(words) for words in endings(grammar.start)}
    assert len(accepted) == 5 * 2 * 3 and accepted > set(sentences)


def test_a_wrong_transcript_differs_and_is_as_long_as_can_be():
    corpus = corpus_of("GO", "GO", "TURN IT OFF", "STOP", "TURN IT ON NOW")
    wrong = [with_wrong_text(each, corpus) for each in corpus]
    assert [each.text for each in wrong] == ["STOP", "STOP", "TURN IT ON NOW", "GO", "TURN IT OFF"]
    assert wrong[0] == replace(corpus["u0"], text="STOP")


def test_a_setting_goes_to_every_model_or_to_the_one_named():
    first, second = systems_from(["english-1", "wide=english"], ["word_penalty=2", "wide:beam=300"])
    assert (first.name, first.search) == ("english-1", {"word_penalty": "2"})
    assert (second.name, second.search) == ("wide", {"word_penalty": "2", "beam": "300"})


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"parts": ["nose"]}, "no part 'nose'"),
        ({"conditions": ["clean,cafe"]}, "no condition 'cafe'"),
        ({"models": ["english", "english"]}, "Two models"),
        ({"models": ["absent.model"]}, "absent.model"),
        ({"settings": ["other:beam=1"]}, "names no model"),
    ],
)
def test_a_wrong_choice_is_refused_before_any_work(experiment, choices, message):
    with pytest.raises(VoicefitError, match=message):
        field.run(experiment, **{"parts": ["conditions"]} | choices)


def test_a_recipe_refuses_an_option_that_it_does_not_take(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["recipe", "english", "--out", str(tmp_path), "--every", "2"])
    assert "does not take --every" in capsys.readouterr().err
