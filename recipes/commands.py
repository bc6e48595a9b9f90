"""`voicefit prepare`, `recipe` and `demo`. The work is imported only when a command runs."""

import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from voicefit.toolkit.commands import Cluster, Jobs, progress_bars
from voicefit.toolkit.errors import OptionError

RECIPES = {
    "rapid": "recipes.experiments.rapid",
    "eigenspace": "recipes.experiments.eigenspace",
    "eigenspace-mllr": "recipes.experiments.eigenspace_mllr",
    "discriminative": "recipes.experiments.discriminative",
    "incremental": "recipes.experiments.incremental",
    "accuracy": "recipes.experiments.accuracy",
    "field": "recipes.field",
    "english": "recipes.experiments.english",
    "alignment": "recipes.experiments.alignment",
    "speed": "recipes.speed.recipe",
}
"""Each module has `run(experiment) -> Path`. To take `--split`, `--model` or another of the options that
only some recipes have, `run` names it as a keyword, with a default."""


class CorpusName(StrEnum):
    """The corpora that `prepare` can import."""

    AN4 = "an4"
    LIBRISPEECH = "librispeech"
    RM1 = "rm1"


class Split(StrEnum):
    """The speakers that a recipe tests on: `dev` to tune, `eval` to report."""

    DEV = "dev"
    EVAL = "eval"


def _some(flag: str, metavar: str | None, help: str, **more: Any) -> Any:
    """An option that only some recipes take."""
    return typer.Option(flag, metavar=metavar, help=f"{help} Not for every recipe.", **more)


Source = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where the corpus lies. By default VOICEFIT_CORPORA, else a download."),
]


def prepare(
    name: Annotated[CorpusName, typer.Argument(help="Which corpus.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the data folders.")],
    corpus: Source = None,
) -> None:
    """Import a published corpus.

    It writes data folders, a lexicon and a grammar.
    """
    task = import_module(f"recipes.corpora.{name.value}").prepare(corpus, out)
    for path in (*sorted(table.parent for table in out.rglob("wav.scp")), task.lexicon, task.grammar):
        typer.echo(path)


def recipe(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(RECIPES)}.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the report, and for models and results to reuse.")
    ],
    corpus: Source = None,
    quick: Annotated[bool, typer.Option("--quick", help="Try it on a small slice of the data.")] = False,
    thirds: Annotated[
        bool, typer.Option("--thirds", help="Test each draw of an enrolment on a third of the test set.")
    ] = False,
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="The kind of model, if not the recipe's own.")
    ] = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    split: Annotated[
        Split | None, typer.Option(help="The speakers to test on. Not for every recipe.")
    ] = None,
    models: Annotated[
        list[str] | None, _some("--model", "[NAME=]MODEL", "A model to test in place of `english`.")
    ] = None,
    settings: Annotated[
        list[str] | None, _some("--set", "[NAME:]KEY=VALUE", "Set an option, for all models or for one.")
    ] = None,
    parts: Annotated[list[str] | None, _some("--part", "NAME", "Run this part of the recipe.")] = None,
    conditions: Annotated[list[str] | None, _some("--condition", "NAME", "Test in this condition.")] = None,
    every: Annotated[int | None, _some("--every", "N", "Test on every Nth utterance.", min=1)] = None,
    reuse: Annotated[
        bool, _some("--reuse", None, "Trust stored results although the code has changed since.")
    ] = False,
) -> None:
    """Run an experiment and write its report. A stopped run goes on from where it was."""
    if name not in RECIPES:
        raise OptionError(f"There is no recipe {name!r}", f"Choose one of: {', '.join(RECIPES)}.")
    from recipes.experiments.experiment import Experiment

    run = import_module(RECIPES[name]).run
    choices = {
        ("--split", "split"): split and split.value,
        ("--model", "models"): models,
        ("--set", "settings"): settings,
        ("--part", "parts"): parts,
        ("--condition", "conditions"): conditions,
        ("--every", "every"): every,
        ("--reuse", "reuse"): reuse,
    }
    keywords = _keywords(name, run, choices)
    with progress_bars() as progress:
        experiment = Experiment(
            name,
            out,
            corpus=corpus,
            quick=quick,
            thirds=thirds,
            preset=preset,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
        written = run(experiment, **keywords)
    typer.echo(written)


def _keywords(
    name: str, run: Callable[..., Path], choices: Mapping[tuple[str, str], object]
) -> dict[str, object]:
    """The options that were given, by keyword. One that the recipe does not take is refused."""
    given = {names: value for names, value in choices.items() if value}
    for flag, keyword in given:
        if keyword not in inspect.signature(run).parameters:
            raise OptionError(f"The recipe {name} does not take {flag}", "Leave it out.")
    return {keyword: value for (_, keyword), value in given.items()}


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the data, model and profiles here.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Train, adapt and decode in under a minute, with no download."""
    from recipes.demo.run import run

    with progress_bars() as progress:
        account = run(out, jobs=jobs, progress=progress)
    typer.echo(account)


def register(app: typer.Typer) -> None:
    """Add the recipes' commands to the command line, which finds this function by an entry point."""
    for command in (demo, prepare, recipe):
        app.command()(command)
