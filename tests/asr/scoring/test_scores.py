import json
import random

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from scipy import stats
from typer.testing import CliRunner

from asr.cli.score import score as score_command
from asr.data.corpus import Corpus, Utterance
from asr.scoring import compare, score
from decoder.errors import DataError

words = st.lists(st.sampled_from("abc"), max_size=90)


def cost(result):
    return 4 * result.substitutions + 3 * (result.deletions + result.insertions)


@given(words.filter(bool), words)
def test_the_alignment_has_the_least_cost_and_keeps_both_sides(said, heard):
    ours = score({"u": " ".join(said)}, {"u": " ".join(heard)})
    assert cost(ours) == Levenshtein.distance(said, heard, weights=(3, 3, 4))
    assert [word for word, _ in ours.alignments["u"] if word] == said
    assert [word for _, word in ours.alignments["u"] if word] == heard
    assert ours.insertions - ours.deletions == len(heard) - len(said)


def test_one_utterance_of_ten_thousand_words_has_the_least_cost():
    generator = random.Random(0)
    said = [f"w{generator.randrange(500)}" for _ in range(10_000)]
    heard = " ".join(generator.choice([word] * 5 + ["", "x", f"{word} w1"]) for word in said)
    least = Levenshtein.distance(said, heard.split(), weights=(3, 3, 4))
    assert cost(score({"u": " ".join(said)}, {"u": heard})) == least


def test_case_punctuation_and_accents_make_no_errors():
    result = score(
        {"u": "It’s a well-known cafe\u0301,really!"}, {"u": "<s> IT'S A WELL KNOWN CAFÉ REALLY </s>"}
    )
    assert (result.words, result.errors) == (6, 0)


def test_each_kind_of_error_is_counted_for_its_speaker(tmp_path, caplog):
    rows = [("a", "ann", "one two three"), ("b", "bob", "four five"), ("c", "bob", "six"), ("d", "bob", None)]
    corpus = Corpus(Utterance(name, tmp_path / "x.wav", speaker, text) for name, speaker, text in rows)
    heard = {"a": "one too three more", "b": "four five", "d": "unscored"}
    result = score(corpus, heard)
    assert list(result.as_dict()["speakers"]["ann"].values())[1:] == [3, 2, 1, 0, 1]
    assert (result.speakers["bob"].deletions, result.wer) == (1, 50)
    assert 'lacks "c"' in caplog.text
    corpus.save(tmp_path)
    assert score(tmp_path, heard) == result
    del heard["d"]
    assert score(tmp_path / "text", heard) == result


@pytest.mark.parametrize(
    ("said", "heard", "message"),
    [({"a": "x"}, {"b": "x"}, 'no reference for "b"'), ({"a": ""}, {}, "no words")],
)
def test_what_cannot_be_scored_gets_a_message(said, heard, message):
    with pytest.raises(DataError, match=message):
        score(said, heard)


def system(*wrong):
    """Sentences of twelve words, a speaker each, with errors at the given places."""
    said = {f"u{number}": "a b c d e f g h i j k l" for number in range(len(wrong))}
    heard = {
        name: " ".join("x" if place in places else word for place, word in enumerate(text.split()))
        for (name, text), places in zip(said.items(), wrong, strict=True)
    }
    return score(said, heard)


def test_segments_are_parted_by_two_words_that_both_systems_have_right():
    first, second = system([0, 2, 5, 9, 10], [11], []), system([5], [3], [])
    test = compare(first, second)["matched_pairs"]
    assert test.samples == 5
    z = stats.ttest_rel([2, 1, 2, 0, 1], [0, 1, 0, 1, 0]).statistic
    assert test.p_value == pytest.approx(2 * stats.norm.sf(z))


def test_the_other_tests_give_their_textbook_values():
    first, second = system([], *(range(count) for count in range(2, 11))), system([0], *[[]] * 9)
    tests = compare(first, second)
    assert tests["sign"].p_value == tests["mcnemar"].p_value == pytest.approx(2 * 11 / 2**10)
    assert tests["wilcoxon"].p_value == pytest.approx(
        stats.wilcoxon([-1, *range(2, 11)], method="approx").pvalue
    )
    assert {test.better for test in tests.values()} == {"second"}
    assert {test.better for test in compare(second, first).values()} == {"first"}


def test_the_sign_test_shares_out_tied_speakers():
    test = compare(system(*[[0]] * 12), system(*[[0]] * 6, *[[]] * 6))["sign"]
    assert test.p_value == pytest.approx(stats.binomtest(3, 12).pvalue) == pytest.approx(0.146, abs=5e-4)


def test_equal_systems_do_not_differ():
    for same in (system([1], [2, 8]), system([])):
        assert {(test.p_value, test.better) for test in compare(same, same).values()} == {(1, None)}


def test_repeating_a_run_adds_no_evidence():
    first, second = system([0, 1], [3], [5, 9], [], [1]), system([], [3], [], [2], [])
    once = compare(first, second)
    for repeated in (compare([first] * 3, [second] * 3), compare(first, [second] * 3)):
        for name, test in repeated.items():
            assert (test.p_value, test.samples) == (pytest.approx(once[name].p_value), once[name].samples)


def test_sentence_errors_are_averaged_over_runs():
    test = compare(system([0], [0], []), [system([], [], [0]), system([], [0], [])])["mcnemar"]
    assert test.p_value == pytest.approx(stats.chi2.sf((1 + 0.5 - 0.5) ** 2 / (1 + 0.25 + 0.25), 1))


def test_systems_on_other_sentences_are_refused():
    with pytest.raises(DataError, match="same sentences"):
        compare(system([0]), system([0], [1]))


def test_the_command_scores_every_file_and_tests_every_pair(tmp_path):
    texts = {"ref": "a x y\nb z\n", "[bold]one": "a x y\nb\n", "two": "a x\nb q\n", "three": "a x y\nb z\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    paths = [str(tmp_path / name) for name in texts]
    app = typer.Typer()
    app.command()(score_command)
    table = CliRunner().invoke(app, paths).stdout
    assert table.splitlines()[1].split() == ["33.33", "3", "1", "0", "1", "0", paths[1]]
    assert table.count("McNemar") == 3
    result = json.loads(CliRunner().invoke(app, [*paths, "--json"]).stdout)
    assert [round(each["wer"]) for each in result["hypotheses"]] == [33, 67, 0]
    assert result["comparisons"][2]["tests"]["sign"] == {
        "p_value": pytest.approx(0.5),
        "better": None,
        "samples": 2,
    }
