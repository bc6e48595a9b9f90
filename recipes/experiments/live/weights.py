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
from voicefit.toolkit.search import GRAMMAR, LANGUAGE_MODEL, Lattice, log_odds

_IMPORTANCE = {
    "near misses": 0.5,
    "phrases, accents": 0.5,
    "phrases, children": 0.5,
    "phrases, synthetic": 0.5,
    "backward": 0.1,
    "around speech": 0.5,
}
"""Of a trial, where it is not 1. These are the hardest, and would draw the threshold to themselves."""
_UNCOVERED_WORDS = 0.3
"""Confidences are mostly read for speech that the grammar covers, so the words of other sound count less."""
_UNCOVERED_SHORT_WORD = 2.0
"""A false alarm is worse than a miss, and one word is the easiest to set off."""
_RIDGE = 0.05
_HEADER = '''"""The weights of verification's logistic regressions.

Written by `voicefit recipe field --every 2 --part verification-weights`.
"""

WEIGHTS: dict[str, dict[str, float]] = '''


class Measured(NamedTuple):
    """What is kept of a trial in which a sentence was found."""

    group: str
    kind: str
    covered: bool
    sentence: Mapping[str, float]
    short_word: Mapping[str, float] | None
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
    """The five regressions. A word's draws on the belief in its sentence, so that one comes first."""
    short = [each for each in measured if each.short_word]
    weights = {
        "short word": logistic_regression(
            [each.short_word or {} for each in short],
            np.array([each.good for each in short]),
            np.array([1.0 if each.covered else _UNCOVERED_SHORT_WORD for each in short]),
        )
    }
    for kind in (GRAMMAR, LANGUAGE_MODEL):
        own = [each for each in measured if each.kind == kind]
        weights[f"sentence of {kind}"] = logistic_regression(
            [each.sentence for each in own],
            np.array([each.good for each in own]),
            np.array([_IMPORTANCE.get(each.group, 1.0) for each in own]),
        )
        words = [
            {
                **each.words,
                "sentence's odds": np.full(len(each.right), log_odds(belief(weights, each))),
            }
            for each in own
        ]
        importance = [np.full(len(each.right), 1.0 if each.covered else _UNCOVERED_WORDS) for each in own]
        right = np.concatenate([each.right for each in own])
        weights[f"word of {kind}"] = logistic_regression(words, right, np.concatenate(importance))
    return weights


def logistic_regression(
    measures: Sequence[Mapping[str, float] | Mapping[str, Floats]], truth: Flags, importance: Floats
) -> dict[str, float]:
    """The weights of the greatest likelihood, with a slight ridge, by Newton's method."""
    names = list(measures[0])
    columns = [np.ones(len(truth)), *(np.hstack([each[name] for each in measures]) for name in names)]
    rows, weights = np.column_stack(columns), np.zeros(len(columns))
    for _ in range(25):
        chance = expit(rows @ weights)
        curvature = (rows.T * importance * chance * (1 - chance)) @ rows + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, rows.T @ (importance * (truth - chance)) - _RIDGE * weights)
    return dict(zip(["bias", *names], np.round(weights, 3).tolist(), strict=True))


def belief(weights: Mapping[str, Mapping[str, float]], trial: Measured) -> float:
    """What the regressions make of a trial's sentence."""
    own = weights["short word" if trial.short_word else f"sentence of {trial.kind}"]
    measures = trial.short_word or trial.sentence
    return float(expit(own["bias"] + sum(own[name] * value for name, value in measures.items())))


def outcomes(
    measured: Iterable[Measured], weights: Mapping[str, Mapping[str, float]]
) -> list[tuple[str, str, int, float, float]]:
    """For each kind and group of trials: their number, and the shares that are good and that are accepted."""
    groups: dict[tuple[str, str], list[tuple[bool, bool]]] = {}
    for each in measured:
        accepted = belief(weights, each) >= 0.5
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
        verification.short_word_measures,
        words,
        right,
        good,
    )
