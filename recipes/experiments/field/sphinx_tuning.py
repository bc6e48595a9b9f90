"""How PocketSphinx's settings were found: one change at a time on a sample of `dev`, kept if it helps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from recipes.experiments.field.sphinx import SphinxSettings
from recipes.experiments.field.study import Study
from recipes.reports import Column, Report


class Group(NamedTuple):
    """A kind of speech, which has one set of settings."""

    every: Mapping[str, int]
    """The conditions to tune on, each thinned to every Nth utterance."""
    start: SphinxSettings
    tuned: Mapping[str, Any]
    """The changes that `--part sphinx-tuning` keeps."""


_WIDE = SphinxSettings(beam=64)
GROUPS = {
    "fluent": Group({"noise": 43, "telephone": 57, "crowd": 21}, _WIDE, {"language_weight": 9.5, "beam": 80}),
    "learners": Group(
        {"accents": 13, "children": 13},
        SphinxSettings(search="bigram"),
        {"language_weight": 9.5, "insertion_penalty": 0.003, "filler_probability": 0.1, "backoff": 0.3},
    ),
    "commands": Group({"commands": 1}, _WIDE, {"language_weight": 4.5, "cmn": "live", "beam": 80}),
}
CLEAN = SphinxSettings(beam=80, language_weight=4.5)
"""For clean audiobooks: the most thorough setting of `voicefit recipe speed`, also chosen on dev."""
CHANGES: tuple[tuple[str, tuple[Any, ...]], ...] = (
    ("language_weight", (9.5, 13.0, 17.0)),
    ("language_weight", (4.5, 3.0)),
    ("insertion_penalty", (0.05, 0.003)),
    ("silence_probability", (0.1, 0.5)),
    ("filler_probability", (1e-3, 0.1)),
    ("backoff", (1e-3, 1e-5)),
    ("remove_noise", (False,)),
    ("cmn", ("live",)),
    ("search", ("bigram",)),
    ("search", ("fsg",)),
    ("beam", (80,)),
    ("backoff", (0.3,)),
)
"""Each line goes on in its direction for as long as that helps."""


def tuned_for(condition: str) -> SphinxSettings:
    """PocketSphinx's best settings for the condition's kind of speech."""
    if condition in ("clean", "click"):
        return CLEAN
    group = next((each for each in GROUPS.values() if condition in each.every), GROUPS["fluent"])
    return replace(group.start, **group.tuned)


def tune(study: Study, report: Report) -> None:
    """The part `sphinx-tuning`."""
    rows = [
        (name, *row)
        for name, group in GROUPS.items()
        if any(condition in study.names for condition in group.every)
        for row in _climb(study, group)
    ]
    report.section("Tuning PocketSphinx")
    report.table(
        "sphinx-tuning",
        ["Conditions", "Change", "Words", "Errors before", "Errors after", Column("Kept")],
        rows,
        caption="Word errors on a sample of dev. A change that loses on half the sample is tried no further.",
    )


def _climb(study: Study, group: Group) -> Iterator[tuple[str, int, int, int, str]]:
    def count(settings: SphinxSettings, thinning: int) -> tuple[int, int]:
        samples = (study.condition(name, every=thinning * n, split="dev") for name, n in group.every.items())
        scores = [study.decode_with_sphinx(sample, settings).score for sample in samples]
        return sum(each.words for each in scores), sum(each.errors for each in scores)

    best = group.start
    for name, values in CHANGES:
        if getattr(best, name) != getattr(group.start, name):
            continue  # the other direction has helped
        for value in values:
            trial = replace(best, **{name: value})
            if trial == best or not _applies(name, trial, group):
                break
            for thinning in (2, 1):
                (words, before), (_, after) = count(best, thinning), count(trial, thinning)
                if after > before:
                    break
            kept = after < before or (after == before and name == "beam")  # a wider beam is the safer
            yield f"{name}={value}", words, before, after, "yes" if kept else "no"
            if not kept:
                break
            best = trial


def _applies(name: str, trial: SphinxSettings, group: Group) -> bool:
    """A bigram cannot say "exactly one word", and only a bigram backs off."""
    return "commands" not in group.every if trial.search == "bigram" else name != "backoff"
