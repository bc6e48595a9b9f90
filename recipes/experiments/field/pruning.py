"""What the default pruning costs, against a very wide beam, on word pairs and on long commands."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import replace

from recipes.corpora.conditions import Condition
from recipes.corpora.task import write_text
from recipes.experiments.field.study import Decoded, Study
from recipes.experiments.field.systems import System
from recipes.reports import Column, Report
from recipes.store import digest
from voicefit import Corpus

CONDITIONS = ("clean", "noise", "crowd", "accents")
SHORTEST, LONGEST = 6, 20
"""In words, of a sentence that serves as a command."""
PAIRS_EVERY = 4
COMMANDS_EVERY = 2
WIDER = {"word pairs": 3, "long commands": 6}
"""How many times the default beam is very wide."""


def pruning(study: Study, report: Report) -> None:
    """The part `pruning`."""
    names = [name for name in study.names if name in CONDITIONS] or study.names
    for system in study.systems:
        tasks = {
            "word pairs": [study.condition(name, every=PAIRS_EVERY) for name in names],
            "long commands": [each for name in names if (each := as_commands(study, name))],
        }
        rows = []
        for grammar, conditions in tasks.items():
            wide = very_wide(system, WIDER[grammar])
            pairs = {
                each.name: (study.decode(system, each), study.decode(system, each, search=wide))
                for each in conditions
            }
            rows += [(grammar, name, *_totals([pair])) for name, pair in pairs.items()]
            rows.append((grammar, "all", *_totals(list(pairs.values()))))
        report.section(f"Pruning with {system.name}")
        report.table(
            f"pruning-{system.name}",
            [
                "Grammar",
                "Condition",
                Column("Words", format=",d"),
                "Errors",
                "Errors, wide",
                Column("More errors, %", format=".1f"),
                *(Column(title, format=".1f") for title in ("CPU s", "CPU s, wide")),
            ],
            rows,
            caption=f"Word errors on {study.split}, unadapted, at the default pruning and with a wide beam: "
            f"{' and '.join(f'{times} times the default for {name}' for name, times in WIDER.items())}, "
            "with no look-ahead and no other limit.",
        )


def very_wide(system: System, times: float) -> dict[str, object]:
    """Options under which the search loses next to nothing."""
    beam = round(times * system.model.search.beam)
    return {"beam": beam, "word_beam": 1, "look_ahead": 0, "min_active": 0, "max_active": 1_000_000}


def long_commands(sentences: Iterable[str]) -> str:
    """A JSGF grammar that accepts the sentences, and near misses that begin as they do.

    Each sentence is cut in three. Its middle may be swapped for another's, and its end for two others'.
    """
    thirds = []
    for words in sorted({tuple(sentence.split()) for sentence in sentences}):
        first, second = len(words) // 3, 2 * len(words) // 3
        thirds.append([" ".join(part) for part in (words[:first], words[first:second], words[second:])])
    generator = random.Random(0)
    thirds.sort(key=lambda _: generator.random())  # only random() is stable across Pythons

    def choice(number: int, part: int, steps: Iterable[int]) -> str:
        return " | ".join(dict.fromkeys(thirds[(number + step) % len(thirds)][part] for step in steps))

    commands = (
        f"{parts[0]} ({choice(number, 1, (0, 1))}) ({choice(number, 2, (0, 2, 3))})"
        for number, parts in enumerate(thirds)
    )
    return "#JSGF V1.0;\ngrammar commands;\npublic <command> =\n    " + "\n  | ".join(commands) + ";\n"


def _totals(pairs: Sequence[tuple[Decoded, Decoded]]) -> tuple[float | None, ...]:
    """The figures of one row, from results at the default pruning and with the wide beam."""
    words = sum(usual.score.words for usual, _ in pairs)
    errors, errors_wide = (sum(pair[side].score.errors for pair in pairs) for side in (0, 1))
    seconds = (sum(pair[side].seconds for pair in pairs) for side in (0, 1))
    return words, errors, errors_wide, 100 * (errors / errors_wide - 1) if errors_wide else None, *seconds


def as_commands(study: Study, name: str) -> Condition | None:
    """The condition's sentences of a fitting length, under a grammar made from all of them."""

    def fitting(corpus: Corpus) -> Corpus:
        return Corpus(each for each in corpus if SHORTEST <= len((each.text or "").split()) <= LONGEST)

    condition = study.condition(name, every=COMMANDS_EVERY)
    if not (test := fitting(condition.test)):
        return None
    text = long_commands(each.text or "" for each in fitting(study.data.condition(name, study.split).test))
    grammar = study.experiment.out / "data" / f"commands-{digest(text)}.jsgf"
    write_text(grammar, text)
    return replace(condition, test=test, grammar=grammar)
