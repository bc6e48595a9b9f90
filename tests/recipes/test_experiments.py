import csv
import subprocess
import sys
from dataclasses import replace
from functools import wraps

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from adapt.registry import configured
from asr import Corpus, Recognizer, VoicefitError, score
from decoder.language.grammar import Grammar
from recipes.experiments import accuracy, confidence, rapid, runner
from recipes.experiments import experiment as bench
from recipes.experiments.experiment import Experiment, grid, sliced
from recipes.experiments.holdout import hold_out
from recipes.experiments.rapid import curve, live, protocol
from recipes.experiments.results import Result, fewer


@pytest.fixture
def experiment(discs, monkeypatch):
    monkeypatch.setattr(bench, "QUICK_TEST", {"speakers": 2, "utterances": 1})
    return Experiment("trial", discs.parent / "experiments", corpus=discs, quick=True, jobs=1)


def table(page, name):
    with (page.parent / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def result(references, hypotheses, confidences=None):
    return Result(score(references, hypotheses), hypotheses, confidences, 0.0, {}, {})


@pytest.mark.parametrize("method", ["mplkr", "fmllr", "kev"], ids=["shared statistics", "its own", "stored"])
def test_a_result_is_what_the_recogniser_gives(experiment, method):
    trained, draw = experiment.model("rm"), experiment.draws("eval", 5)[0]
    recognizer = Recognizer(trained.path, experiment.task.grammar)
    profiles = {speaker: recognizer.adapt(own, method=method) for speaker, own in draw.by_speaker().items()}
    for speaker, ours in experiment.enrol(trained, draw, method).profiles.items():
        for name in ("means", "fmllr", "extras", "frames"):
            np.testing.assert_equal(getattr(ours, name), getattr(profiles[speaker], name))
    (found,) = replace(experiment, jobs=2).enrolled(trained, "eval", 5, method)
    assert found.hypotheses == {
        each.id: recognizer.decode(each, profile=profiles[each.speaker]).text for each in experiment.test()
    }


def test_settings_that_give_the_same_profiles_share_one_decoding(experiment, monkeypatch):
    trained = experiment.model("rm")
    first = experiment.enrolled(trained, "eval", 5, "mllr", {"leaves": 1, "min_frames": 1})
    monkeypatch.setattr(Recognizer, "decode_all", None)
    second = experiment.enrolled(trained, "eval", 5, "mllr", {"leaves": 1, "min_frames": 2})
    assert second[0].decode_seconds == first[0].decode_seconds


def test_by_thirds_every_sentence_is_tested_once_and_every_draw_is_used(experiment):
    test, draws = Corpus.load(experiment.task.test()), ["a", "b", "c"]

    def decode(part, draw):
        heard = {each.id: draw for each in part}
        return result(part, heard, {})

    (found,) = replace(experiment, thirds=True).over_draws(test, draws, decode)
    for own in test.by_speaker().values():
        assert [found.hypotheses[each.id] for each in own] == draws * 2
    assert found.score.words == 5 * len(test)
    assert [set(each.hypotheses.values()) for each in experiment.over_draws(test, draws, decode)] == [
        {"a"},
        {"b"},
        {"c"},
    ]


def test_the_report_names_an_enrolment_that_came_to_nothing(experiment):
    draw = experiment.draws("eval", 5)[0]
    speaker, own = next(iter(draw.by_speaker().items()))
    spoilt = Corpus(replace(each, text="UNHEARDOF") if each.speaker == speaker else each for each in draw)
    found = experiment.decode(experiment.model("rm"), experiment.test(), enrolment=spoilt, method="map")
    assert list(found.left_out) == [each.id for each in own]
    page = experiment.write(experiment.report("Trial")).read_text(encoding="utf-8")
    assert "In 1 of the 2 enrolments" in page
    assert f"tested unadapted: {speaker}." in page
    assert found.left_out[0] in page


def test_an_unknown_part_is_refused_before_any_work(experiment, monkeypatch):
    monkeypatch.setattr(experiment, "model", None)
    with pytest.raises(VoicefitError, match=r"no part 'mian'.*main, normalised"):
        rapid.run(experiment, ["mian"])


def test_another_recipe_reuses_results_until_an_input_changes(experiment, monkeypatch):
    first = experiment.enrolled(experiment.model("rm"), "eval", 5, "map")
    monkeypatch.setattr(runner, "train", wraps(runner.train)(lambda *given, **how: pytest.fail("trained")))
    monkeypatch.setattr(Recognizer, "decode_all", None)
    other = replace(experiment, name="other")
    trained = other.model("rm", {"gaussians": 10})
    assert (
        other.enrolled(trained, "eval", 5, "map", {"prior_frames": 10}).adapt_seconds == first.adapt_seconds
    )
    for change in ({"options": {"prior_frames": 9}}, {"search": {"beam": 70}}, {"adapt": "two-pass"}):
        with pytest.raises(TypeError, match="not callable"):
            other.enrolled(trained, "eval", 5, "map", **change)


def test_a_full_run_decodes_only_what_a_run_by_thirds_has_not(experiment, monkeypatch):
    whole = replace(experiment, quick=False)
    trained, decode_all, decoded = experiment.model("rm"), Recognizer.decode_all, []
    test = sliced(whole.test(), speakers=1, utterances=3)
    draws = [draw.by_speaker()[test.utterances[0].speaker] for draw in whole.draws("eval", 5)]
    monkeypatch.setattr(
        Recognizer,
        "decode_all",
        lambda own, part, **how: decoded.extend(part) or decode_all(own, part, **how),
    )

    def decode(part, draw):
        return whole.decode(trained, part, enrolment=draw, method="map", options={"prior_frames": 7})

    with whole.by_thirds():
        whole.over_draws(test, draws, decode)
    assert len(decoded) == 3
    assert [each.score.words for each in whole.over_draws(test, draws, decode)] == [15] * 3
    assert len(decoded) == 9


def test_tuning_takes_the_fewest_errors_on_dev_and_gives_up_early_on_the_worst(experiment, monkeypatch):
    whole, tried = replace(experiment, quick=False), []
    errors = {
        "bad": [9],
        "early": [1, 3, 3],
        "steady": [2, 2, 2],
        "poor": [5],
        "tied": [2, 2, 2],
        "worst": [9],
    }

    def decode(trained, test, *, enrolment, method, options):
        assert all(each.id in whole.test("dev") for each in test)
        tried.append(name := options["name"])
        return result({"a": "x " * 9}, {"a": "x " * (9 - errors[name][tried.count(name) - 1])})

    monkeypatch.setattr(whole, "decode", decode)
    assert whole.tune(None, "map", grid(name=list(errors)), seconds=5) == {"name": "steady"}
    assert [tried.count(name) for name in errors] == [1, 3, 3, 1, 2, 1]


def test_rapid_runs_on_rm1(experiment, monkeypatch):
    monkeypatch.setattr(protocol, "SYSTEMS", dict.fromkeys(["mllr", "kemllr", "basis-fmllr", "bayes"]))
    monkeypatch.setattr(protocol, "_choices", lambda *given: None)
    monkeypatch.setattr(curve, "SHOWN", ("bayes", "map"))
    page = rapid.run(experiment, ["all-methods", "curve", "two-pass", "bayes"])
    trained, rows = experiment.model("rm"), {row[0]: row[1:] for row in table(page, "all-accuracy")}
    assert list(rows) == ["SI", *protocol.SYSTEMS]
    assert float(rows["SI"][0]) == pytest.approx(
        100 - experiment.decode(trained, experiment.test()).wer, abs=0.01
    )
    published = experiment.enrolled(trained, "eval", 10, "mllr", {"published": True})
    assert float(rows["mllr"][1]) == pytest.approx(published.accuracy, abs=0.01)
    assert "quick run" in page.read_text(encoding="utf-8")


def test_an_opening_holds_the_words_that_it_names_and_is_cut_even_if_they_fit_badly(experiment):
    trained, whole = experiment.model("rm"), experiment.test().utterances[0]
    cut, words = curve.opening(trained.model, whole, 0.7), whole.text.split()
    assert cut.end - cut.start == pytest.approx(0.7, abs=0.25)
    assert cut.text.split() == words[: len(cut.text.split())] != words
    assert Recognizer(trained.model, Grammar.loop(set(words))).decode(cut).text == cut.text
    deaf = replace(trained.model.acoustic, means=trained.model.acoustic.means[::-1].copy())
    assert curve.opening(replace(trained.model, acoustic=deaf), whole, 0.7).text.startswith(words[0])


def test_every_candidate_setting_exists():
    systems = [(each.method, each.candidates) for each in protocol.SYSTEMS.values()]
    for method, candidates in [*systems, *live.CANDIDATES.items()]:
        made = {configured(method, options) for options in candidates}
        assert len(made) == len(candidates)


def test_a_live_users_two_passes_hear_one_utterance_each(experiment, monkeypatch):
    monkeypatch.setattr(bench, "QUICK_TEST", {"speakers": 2, "utterances": 2})
    small, decode, sizes = experiment.model("rm"), experiment.decode, []

    def watched(trained, test, **how):
        if how.get("adapt") == "two-pass":
            sizes.extend(map(len, test.by_speaker().values()))
        return decode(trained, test, **how)

    monkeypatch.setattr(experiment, "model", lambda preset: small)
    monkeypatch.setattr(experiment, "decode", watched)
    page = live.run(experiment)
    assert set(sizes) == {1}
    assert [row[0] for row in table(page, "unigrams")] == ["none"] * 3 + ["5 s"] * 4
    assert table(page, "word-pairs")[0][1:4] == [
        "unadapted",
        "",
        f"{decode(small, experiment.test()).wer:.2f}",
    ]


def test_accuracy_on_rm1_quotes_no_figure_from_other_data(experiment):
    page = accuracy.run(replace(experiment, preset="rm"))
    ((name, _, _, unadapted, *_),) = table(page, "rm1")
    assert (name, unadapted) == (
        "rm",
        f"{experiment.decode(experiment.model('rm'), experiment.test()).wer:.2f}",
    )


def test_held_out_enrolments_are_not_tested_on(experiment):
    whole = Corpus.load(experiment.task.test())
    for enrolment, rest in hold_out(whole, 5):
        assert sorted(each.id for each in [*enrolment, *rest]) == [each.id for each in whole]
        assert enrolment.by_speaker().keys() == rest.by_speaker().keys() == whole.by_speaker().keys()


def test_confidences_are_paired_with_the_scorers_verdicts():
    words = [("B", 0.9), ("X", 0.2), ("D-E", 0.8)]
    values, right = confidence.judged(result({"u": "A B C D E"}, {"u": "B X D-E"}, {"u": words}))
    assert list(zip(values, right, strict=True)) == [(0.9, True), (0.2, False), (0.8, True), (0.8, True)]


def test_the_area_under_the_roc_curve_is_mann_and_whitneys_statistic():
    generator = np.random.default_rng(0)
    right = generator.random(200) < 0.7
    values = np.round(generator.random(200) + 0.3 * right, 1)
    pairs = right.sum() * (~right).sum()
    assert confidence.area(values, right) == pytest.approx(
        mannwhitneyu(values[right], values[~right])[0] / pairs
    )
    assert confidence.area(values, np.ones(200, bool)) is None


def test_a_loss_is_called_a_loss():
    changes = [fewer(*pair) for pair in ((10, 8), (10, 11), (10, 10), (0, 1))]
    assert changes == ["20.0% fewer errors", "10.0% more errors", "no fewer errors", "more errors"]


def test_the_commands_load_nothing_heavy():
    code = "import sys, recipes.commands; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
