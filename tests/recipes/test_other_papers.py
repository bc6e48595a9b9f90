"""The papers' recipes put each result in its right cell, and judge it rightly."""

import csv
import re
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from adapt import registry
from asr import Corpus, Recognizer, Utterance, score
from recipes.experiments import discriminative, eigenspace, eigenspace_mllr, incremental, rapid
from recipes.experiments import experiment as bench
from recipes.experiments.results import Result, Runs
from recipes.experiments.verdicts import FAILED, HELD, OPEN
from tests.adapt.synthetic import exact, make_model


@pytest.fixture
def experiment(discs, monkeypatch):
    monkeypatch.setattr(bench, "QUICK_TEST", {"speakers": 2, "utterances": 4})
    return bench.Experiment("trial", discs.parent / "other papers", corpus=discs, quick=True, jobs=1)


def table(page, name):
    with (page.parent / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def rows(page, name):
    return {label: [float(cell) if cell else None for cell in cells] for label, *cells in table(page, name)}


def outcomes(page):
    return {row[0]: row[-1] for row in table(page, "verdicts")}


def deleting(test, count):
    """A result that lacks so many of each speaker's 20 words."""
    heard = {
        utterance.id: " ".join(utterance.text.split()[len(range(number, count, len(own))) :])
        for own in test.by_speaker().values()
        for number, utterance in enumerate(own)
    }
    return Result(score(test, heard), heard, {}, 0.0, {"a": 1.0}, {"a": 1000})


def plant(experiment, monkeypatch, errors):
    """Decoding now deletes `errors(method, long)` of each speaker's 20 words, or half of them unadapted.

    `method` has all its options filled in, and `long` says whether the enrolment is longer than the 5 s draw.
    """
    short = max(len(experiment.draws(split, 5)[0]) for split in ("dev", "eval"))

    def decode(trained, test, *, enrolment=None, method=None, options=None, **_):
        made = method and registry.create(method, trained.model.acoustic, options)
        return deleting(test, errors(made, len(enrolment or ()) > short) if made else 10)

    monkeypatch.setattr(experiment, "decode", decode)


def kind(method):
    return type(method).__name__


def test_tsangs_table_has_each_method_as_published_and_as_dev_chose(experiment, monkeypatch):
    def errors(method, long):
        if kind(method) == "Mplkr" and not method.published:
            return 1 if (method.kernel_width, method.penalty) == (1.2, 15) else 6
        if kind(method) == "Mplkr":
            return 7
        return {"Mllr": 5 if long else 9, "DiagonalMllr": 8, "Ml": 7}.get(kind(method), 4)

    plant(experiment, monkeypatch, errors)
    page = rapid.run(experiment, ["main", "normalised"])
    accuracy = rows(page, "accuracy")
    assert accuracy["SI"] == [78.28, 78.28, 50, 50, 50, 50]
    assert accuracy["mplkr"] == [79.94, 82.51, 65, 65, 95, 95]
    assert accuracy["mllr"] == [78.43, 82.10, 55, 75, 55, 75]
    assert accuracy["shift"] == [None, None, None, None, 80, 80]
    assert rows(page, "accuracy-normalised")["mplkr"] == [65, 65, 95, 95]
    assert rows(page, "gains")["mplkr"][:3] == [90, 90, 0]
    judged = outcomes(page)
    assert [judged[f"MPLKR beats MLLR at {seconds} s"] for seconds in (5, 10)] == [HELD, FAILED]
    assert judged["The ML means adapt poorly: MPLKR beats them at 5 s"] == OPEN
    assert table(page, "against-the-best")[0][:4] == ["5 s", "bayes", "mplkr", "-15.00"]


def test_the_curve_the_two_passes_and_the_parts_of_bayes_each_show_their_own_system(experiment, monkeypatch):
    def errors(method, long):
        if kind(method) == "Bayes":
            return 2 - long + 3 * (not method.voices)
        return {"Mllr": 8, "Map": 6}.get(kind(method), 7) - 2 * long

    plant(experiment, monkeypatch, errors)
    monkeypatch.setattr(rapid.bayes, "_scaling", lambda *given: None)
    monkeypatch.setattr(rapid.curve, "SHOWN", ("bayes", "map"))
    monkeypatch.setattr(rapid.curve, "LENGTHS", {10: 10, 1: 5, 5: 5})
    page = rapid.run(experiment, ["curve", "two-pass", "bayes"])
    assert rows(page, "curve") == {"bayes": [10, 10, 5], "map": [30, 30, 20]}
    assert [rows(page, "two-pass")[name][:2] for name in ("mllr", "bayes")] == [[60, 20], [90, 80]]
    changes = {row[0]: row[3] for row in table(page, "bayes-parts")}  # on dev, where a speaker has 15 words
    assert [changes[f"without {part}"] for part in ("voices", "local")] == ["+20.00", "+0.00"]
    assert changes["SI"] == "+53.33"


def test_the_thesis_tables_vary_what_they_say(experiment, monkeypatch):
    def errors(method, long):
        if kind(method) == "Ekev":
            return 9 if long else 1
        if kind(method) not in ("Emllr", "Kemllr"):
            return 8
        return 2 + method.published + 2 * method.joint + 4 * (getattr(method, "solver", "") == "bfgs")

    plant(experiment, monkeypatch, errors)
    page = eigenspace.run(experiment, ["one-gaussian", "solver", "classes", "speakers"])
    assert rows(page, "table-5-4")["ekev"] == [72.42, 70.96, 95, 55, 95, 55]
    assert rows(page, "table-5-1") == {
        "bfgs": [79.37, 79.89, 65, 65, 70, 70],
        "linear": [79.39, 79.89, 85, 85, 90, 90],
    }
    assert rows(page, "table-5-2")["kemllr, joint"] == [79.61, 81.35, 75, 75, 80, 80]
    judged = outcomes(page)
    assert judged["With one Gaussian, eKEV is best at 5 s"] == HELD
    assert judged["With one Gaussian, full MLLR is best at 10 s"] == FAILED
    assert judged["BFGS is level with the linear solution at 5 s"] == FAILED
    assert judged["KEMLLR is better with separate classes at 10 s"] == HELD
    assert "female" in (page.parent / "figures/training-speakers.svg").read_text(encoding="utf-8")


def test_the_sweeps_follow_the_eigenvectors_and_a_wide_kernel_departs_least(experiment, monkeypatch):
    plant(experiment, monkeypatch, lambda method, long: getattr(method, "eigenvectors", 0) // 25 + long)
    monkeypatch.setattr(eigenspace.sweeps, "SWEEPS", eigenspace.sweeps.SWEEPS[3:4])
    monkeypatch.setattr(eigenspace.kernel, "WIDTHS", (1000, 0.5))
    page = eigenspace.run(experiment, ["mixtures", "sweeps", "kernel"])
    assert rows(page, "table-5-3")["kemllr"][:4] == [80.75, 82.03, 90, 85]
    assert rows(page, "figure-5-2")["10 s, two classes"] == [90, 85, 75, 90]
    wide, narrow = (float(row[-1]) for row in table(page, "figure-5-1")[-2:])
    assert wide < 5 < narrow


def test_wangs_approach_a_takes_the_eigenvectors_that_dev_chose(experiment, monkeypatch):
    def errors(method, long):
        if kind(method) == "Mllr":
            return 8 if method.published else 6
        if kind(method) != "Emllr":
            return (5 if kind(method) == "EmllrC" else 2) + (method.eigenvectors == 13)
        return 1 if (method.eigenvectors, method.prior, method.robust) == (41, 0, False) else 4

    plant(experiment, monkeypatch, errors)
    page = eigenspace_mllr.run(experiment)
    phones = sum(len(each.text.split()) for each in eigenspace_mllr.PhoneLoop(experiment).test("eval"))
    found = rows(page, "table-2")["7 s"]
    assert found[1:4] == [28.4, 27.8, 81]
    assert found[4:6] + found[7:] == pytest.approx(200 * np.array([8, 1, 6, 4]) / phones, abs=0.01)
    few = [float(cell) for cell in table(page, "table-3")[2][1:]]
    assert few[:5] == [13, 28.0, 28.3, 27.9, 28.2]
    assert few[5:] == pytest.approx(200 * np.array([3, 4, 3, 6, 2, 4, 2, 5]) / phones, abs=0.01)
    assert [verdict for claim, verdict in outcomes(page).items() if "Approach A" not in claim] == [HELD] * 3


def test_a_loop_of_phones_recognises_the_phones_of_the_words(experiment):
    loop = eigenspace_mllr.PhoneLoop(experiment)
    first, spoken = loop.test("eval").utterances[0], experiment.test().utterances[0]
    entries = loop.trained.model.lexicon.entries
    assert [entries[word][0].phones[0] for word in first.text.split()] == [
        phone for word in spoken.text.split() for phone in entries[word][0].phones
    ]
    assert loop.enrolled(3, "shift").wer < 30


@pytest.mark.parametrize("options", [{}, {"published": True, "epochs": 2}], ids=["tuned", "published"])
def test_one_descent_interpolated_afterwards_is_the_method_itself(experiment, monkeypatch, options):
    trained, given = experiment.model("rm"), {}

    def decode(trained, test, profiles):
        given.update(profiles)
        return deleting(test, 0)

    monkeypatch.setattr(experiment, "decode", decode)
    discriminative.Trials(experiment, trained).run(10, "smelr", options)
    recognizer = Recognizer(trained.path, experiment.task.grammar)
    for speaker, own in experiment.draws("eval", 10)[0].by_speaker().items():
        direct = recognizer.adapt(own, method="smelr", options=options)
        np.testing.assert_allclose(given[speaker].means, direct.means, atol=1e-3)
        assert np.abs(direct.means - trained.model.acoustic.means).max() > 0.1


def test_matsudas_figures_part_women_from_men(experiment, monkeypatch):
    for module in (discriminative, discriminative.accuracy, discriminative.posteriors):
        monkeypatch.setattr(module, "SECONDS", (3, 4))
    woman, man = experiment.test().by_speaker()
    monkeypatch.setattr(type(experiment.task), "sexes", lambda task: {woman: "f", man: "m"})

    def decode(trained, test, **_):
        heard = {each.id: each.text if each.speaker == woman else "" for each in test}
        return Result(score(test, heard), heard, {}, 0.0, {}, {})

    monkeypatch.setattr(experiment, "decode", decode)
    page = discriminative.run(experiment)
    assert rows(page, "figure-1")["smelr, tuned"] == [50, 50, 100, 100, 0, 0]
    assert set(outcomes(page).values()) == {OPEN}
    assert all(0 <= share < 50 for (share,) in rows(page, "figure-2").values())


def test_each_weight_of_interpolation_and_mcelr_have_their_own_cells(experiment, monkeypatch):
    def run(trials, seconds, name, options, weight=0.0, toward=None):
        count = round(5 * weight) + 2 * bool(options) + (toward == "shifted") + 4 * (name == "mcelr")
        return Runs([deleting(experiment.test(), count + (seconds == 60))])

    monkeypatch.setattr(discriminative.Trials, "run", run)
    page = discriminative.run(experiment, ["interpolation", "mcelr"])
    found = {tuple(row[:3]): [float(cell) for cell in row[3:]] for row in table(page, "figure-3")}
    assert found["as published", "unadapted", "10 s"] == [75, 70, 65]
    assert found["tuned", "shifted", "60 s"] == [75, 70, 65]
    assert found["tuned", "unadapted", "20 s"] == [85, 80, 75]
    assert rows(page, "mcelr") == {"smelr": [90, 100], "mcelr": [70, 80]}
    assert set(outcomes(page).values()) == {HELD}


def test_schusslers_whole_sample_rows_adapt_on_the_first_pass(experiment, monkeypatch):
    semi, calls = experiment.model("semi"), []
    plant(
        experiment,
        monkeypatch,
        lambda method, long: 2 + method.published + 4 * (method.counts == "conservative"),
    )
    planted = experiment.decode
    monkeypatch.setattr(
        experiment, "decode", lambda *given, **how: calls.append(how) or planted(*given, **how)
    )
    page = incremental.run(experiment, ["error-rates"])
    assert rows(page, "table-2") == {
        "none": [22.89, 46.03, 50, 50],
        "linear map": [22.01, 43.39, 15, 10],
        "MAP, conventional counts": [22.24, 41.75, 15, 10],
        "MAP, conservative counts": [22.04, 43.99, 35, 30],
        "both, incremental": [21.90, 41.10, 35, 10],
    }
    assert {each.id: each.text for each in calls[1]["enrolment"]} == planted(
        semi, experiment.test()
    ).hypotheses
    assert [how["method"] for how in calls if how.get("adapt") == "incremental"] == ["codebook"] * 2


def test_incremental_reports_the_listeners_errors_and_times_each_step(experiment):
    page = incremental.run(replace(experiment, preset="semi"), ["run-times", "presets"])
    found = experiment.decode(experiment.model("semi"), experiment.test(), adapt="incremental")
    assert table(page, "presets")[0][3] == f"{found.wer:.2f}"
    assert [row[-1] for row in table(page, "table-1")] == ["14.40", "0.84", "105.00", "3.14", "0.02"]


def test_the_manuals_new_method_follows_each_state_and_runs_in_its_experiment(
    experiment, monkeypatch, capsys
):
    page = (Path(__file__).parents[2] / "docs/papers.md").read_text(encoding="utf-8")
    method, program = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    module, model = ModuleType("adapt.classic.state_shift"), make_model()
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(method, vars(module))
    means = model.means + model.gaussian_state[:, None]
    np.testing.assert_allclose(module.StateShift().means(model, exact(model, means, 1e7)), means, atol=1e-3)

    monkeypatch.setitem(registry.METHODS, "state-shift", "classic.state_shift:StateShift")
    monkeypatch.setattr(bench, "Experiment", lambda name, out, **options: replace(experiment, **options))
    exec(program, {})
    assert capsys.readouterr().out.strip().endswith((HELD, FAILED, OPEN))


def test_positions_are_counted_within_each_speaker():
    heard = {"a1": "x", "a2": "x y", "a3": "x y z", "a4": "", "b1": "y x y", "b2": "x y"}
    test = Corpus(Utterance(id, Path(id), id[0], "x y") for id in heard)
    assert incremental.presets.by_position(test, score(test, heard)) == pytest.approx(
        {1: 50, 2: 100 / 6, 4: 100}
    )
