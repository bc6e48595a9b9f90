"""Fit the weights of utterance verification and of the word confidences, on `dev`."""

from collections.abc import Iterable, Mapping, Sequence
from pprint import pformat
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.special import expit

from recipes.corpora.task import write_text
from recipes.experiments.field.study import Study
from recipes.experiments.field.systems import System
from recipes.experiments.live.trials import Trial, Trials
from recipes.reports import Column, Report
from voicefit.toolkit.methods import Flags, Floats
from voicefit.toolkit.search import GRAMMAR, HOPELESS, LANGUAGE_MODEL, SURE, Lattice, log_odds, logistic

_IMPORTANCE = {
    "words": 1.5,
    "near misses": 0.7,
    "phrases, accents": 0.5,
    "phrases, children": 0.5,
    "phrases, synthetic": 0.5,
    "backward": 0.1,
    "around speech": 0.5,
}
"""Of a trial, where it is not 1. This sets what a strictness of 0.5 means: the hardest trials would draw
the threshold to themselves, and a user says more commands than other words that sound like them."""
_MISHEARD = 0.3
"""One command that is taken for another sounds as good as a right one, and so teaches little."""
_UNCOVERED_WORDS = {GRAMMAR: 0.3, LANGUAGE_MODEL: 0.1}
"""Confidences are mostly read for speech that the grammar covers, so the words of other sound count less."""
_RIDGE, _RIDGE_TO_PRIOR = 0.2, 3.0
_HEADER = '''"""The weights of verification's logistic regressions.

Written by `voicefit recipe field --part verification-weights`.
"""

WEIGHTS: dict[str, dict[str, float]] = '''


class Measured(NamedTuple):
    """What is kept of a trial in which a sentence was found."""

    group: str
    kind: str
    covered: bool
    sentence: Mapping[str, float]
    second_test: str
    against_words: Mapping[str, float] | None
    words: Mapping[str, Floats]
    right: Flags  # (words,)
    good: bool
    """Whether it should be accepted. Under a language model, that does not ask for every word to be right."""


def fit(study: Study, report: Report) -> None:
    """The part `verification-weights`. It pools the trials of all the models given."""
    measured = [each for system in study.systems for each in measure(study, system)]
    weights = fitted(measured)
    path = study.experiment.out / "verification_weights.py"
    write_text(path, f"{_HEADER}{pformat(weights, sort_dicts=False)}\n")
    report.section("Verification weights", f"They are in {path.name}, for the folder asr/recognition.")
    report.table(
        "verification-trials",
        ["Under", "Trials", "Count", Column("Good, %", format=".1f"), Column("Accepted, %", format=".1f")],
        outcomes(measured, weights),
        caption="The trials that the weights were fitted to, at a strictness of 0.5.",
    )


def measure(study: Study, system: System) -> list[Measured]:
    """All of a model's trials."""
    trials = Trials(study, system)
    return [
        _measured(each)
        for each in trials
        if each.result.recognition.complete and each.result.recognition.words
    ]


def fitted(measured: Sequence[Measured]) -> dict[str, dict[str, float]]:
    """Fit all the regressions. Each draws on the probabilities that those before it give."""
    weights = {}
    by_kind = {kind: [each for each in measured if each.kind == kind] for kind in (GRAMMAR, LANGUAGE_MODEL)}
    for kind, own in by_kind.items():
        weights[f"sentence of {kind}"] = _of_sentences(own, [each.sentence for each in own])
    hopeful = [
        each for each in measured if each.against_words and _first_probability(weights, each) > HOPELESS
    ]
    for test in sorted({each.second_test for each in hopeful}):
        own = [each for each in hopeful if each.second_test == test]
        measures = [each.against_words or {} for each in own]
        # What the first test turns down is not among these trials, and the second must not forget it.
        weights[test] = _of_sentences(own, measures, weights[f"sentence of {GRAMMAR}"])
    for kind, own in by_kind.items():
        words = [
            {**each.words, "sentence's odds": np.full(len(each.right), log_odds(probability(weights, each)))}
            for each in own
        ]
        importance = [
            np.full(len(each.right), 1.0 if each.covered else _UNCOVERED_WORDS[kind]) for each in own
        ]
        right = np.concatenate([each.right for each in own])
        weights[f"word of {kind}"] = logistic_regression(words, right, np.concatenate(importance))
    return weights


def _of_sentences(
    trials: Sequence[Measured],
    measures: Sequence[Mapping[str, float]],
    prior: Mapping[str, float] | None = None,
) -> dict[str, float]:
    importance = [
        _MISHEARD if each.covered and not each.good else _IMPORTANCE.get(each.group, 1.0) for each in trials
    ]
    return logistic_regression(
        measures, np.array([each.good for each in trials]), np.array(importance), prior
    )


def logistic_regression(
    measures: Sequence[Mapping[str, float] | Mapping[str, Floats]],
    truth: Flags,
    importance: Floats,
    prior: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """The weights of the greatest likelihood, with a ridge toward 0 or the `prior`'s, by Newton's method."""
    names = list(measures[0])
    columns = [np.ones(len(truth)), *(np.hstack([each[name] for each in measures]) for name in names)]
    rows, weights = np.column_stack(columns), np.zeros(len(columns))
    centre = np.array([(prior or {}).get(name, 0.0) for name in ["bias", *names]])
    ridge = np.array([_RIDGE_TO_PRIOR if name in (prior or {}) else _RIDGE for name in ["", *names]])
    for _ in range(25):
        chance = expit(rows @ weights)
        curvature = (rows.T * importance * chance * (1 - chance)) @ rows + np.diag(ridge)
        gradient = rows.T @ (importance * (truth - chance)) - ridge * (weights - centre)
        weights += np.linalg.solve(curvature, gradient)
    return dict(zip(["bias", *names], np.round(weights, 3).tolist(), strict=True))


def probability(weights: Mapping[str, Mapping[str, float]], trial: Measured) -> float:
    """What the regressions make of a trial's sentence."""
    first = _first_probability(weights, trial)
    if trial.against_words and HOPELESS < first < SURE:
        return float(logistic(weights[trial.second_test], trial.against_words))
    return first


def _first_probability(weights: Mapping[str, Mapping[str, float]], trial: Measured) -> float:
    return float(logistic(weights[f"sentence of {trial.kind}"], trial.sentence))


def outcomes(
    measured: Iterable[Measured], weights: Mapping[str, Mapping[str, float]]
) -> list[tuple[str, str, int, float, float]]:
    """For each kind and group of trials: their number, and the shares that are good and that are accepted."""
    groups: dict[tuple[str, str], list[tuple[bool, bool]]] = {}
    for each in measured:
        accepted = probability(weights, each) >= 0.5
        groups.setdefault((each.kind, each.group), []).append((each.good, accepted))
    shares = {key: 100 * np.mean(own, axis=0) for key, own in sorted(groups.items())}
    return [
        (*key, len(groups[key]), float(good), float(accepted)) for key, (good, accepted) in shares.items()
    ]


def _measured(trial: Trial) -> Measured:
    recognition, verification = trial.result.recognition, trial.result.verification
    heard = [span.label for span in recognition.words]
    right = np.ones(len(heard), bool)
    right[[edit.src_pos for edit in Levenshtein.editops(heard, trial.said) if edit.tag != "insert"]] = False
    good = trial.covered and (verification.kind == LANGUAGE_MODEL or heard == list(trial.said))
    words = verification.word_measures(Lattice.of(recognition))
    return Measured(
        trial.group,
        verification.kind,
        trial.covered,
        verification.sentence_measures,
        verification.second_test,
        verification.measures_against_words,
        words,
        right,
        good,
    )
