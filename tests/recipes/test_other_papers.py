import csv
from dataclasses import replace
from pathlib import Path

import pytest

from asr import Corpus, Utterance, score
from recipes.experiments import discriminative, incremental
from recipes.experiments import lab as bench


@pytest.fixture
def lab(discs, monkeypatch):
    monkeypatch.setattr(bench, "QUICK_TEST", {"speakers": 1, "utterances": 3})
    return bench.Lab("trial", discs.parent / "other papers", corpus=discs, quick=True, jobs=1)


def table(page, name):
    with (page.parent / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def figures(page):
    return {path.stem for path in (page.parent / "figures").iterdir()}


def test_discriminative_gives_the_three_figures(lab):
    page = discriminative.run(lab)
    assert figures(page) == {"amounts", "posteriors", "interpolation"}
    assert {row[1] for row in table(page, "amounts")} == set(discriminative.SYSTEMS)


def test_incremental_gives_the_two_tables_and_the_positions(lab):
    page = incremental.run(replace(lab, preset="semi"))
    assert figures(page) == {"positions"}
    assert len(table(page, "run-times")) == 5
    found = lab.decode(lab.model("semi"), lab.test(), adapt="incremental")
    assert table(page, "presets")[0][3] == f"{found.wer:.2f}"
    assert len(table(page, "error-rates")) == 1 + len(incremental.SYSTEMS)


def test_positions_are_counted_within_each_speaker():
    heard = {"a1": "x", "a2": "x y", "a3": "x y z", "a4": "", "b1": "y x y", "b2": "x y"}
    test = Corpus(Utterance(id, Path(id), id[0], "x y") for id in heard)
    assert incremental.by_position(test, score(test, heard)) == pytest.approx({1: 50, 2: 100 / 6, 4: 100})
