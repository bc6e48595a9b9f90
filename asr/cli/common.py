"""What the commands share: their common arguments, progress bars and log."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

from decoder.errors import OptionError

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or `english`.")]
Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A Kaldi-style folder, or one of audio and .txt files.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", min=1, metavar="N", help="Threads. By default one for each core.")
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set an option from those below.")
]
MoreWords = Annotated[
    Path | None, typer.Option("--lexicon", metavar="FILE", help="Words to add to the model's lexicon.")
]
MethodName = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help="By default the model's own choice.")
]
Profiles = Annotated[
    Path | None,
    typer.Option("--profiles", metavar="PROFILES", help="A folder of profiles by speaker, or one for all."),
]


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    """The values of `--set`, by their keys."""
    for setting in settings or ():
        if "=" not in setting:
            raise OptionError(f"--set {setting} has no value", "Write it as KEY=VALUE.")
    return {key.strip(): value for key, _, value in (setting.partition("=") for setting in settings or ())}


def search_and_method_options(
    settings: list[str] | None, method: str | None
) -> tuple[dict[str, object], dict[str, object]]:
    """Divide `--set` between the search and the adaptation method. A name of neither is refused."""
    from decoder.options import field_name
    from decoder.search.options import SearchOptions

    names, others = {field.name for field in fields(SearchOptions)}, parse_settings(settings)
    search = {key: others.pop(key) for key in list(others) if field_name(SearchOptions, key) in names}
    if others:
        from adapt.registry import METHODS, method_class

        owners = [SearchOptions, *map(method_class, [method] if method else METHODS)]
        refuse_unknown(others, owners)
    return search, others


def refuse_unknown(options: Iterable[str], owners: Sequence[Any]) -> None:
    """Raise if a key is no option of any of these classes, and suggest the nearest that is."""
    from decoder.options import field_name

    names = sorted({field.name for owner in owners for field in fields(owner)})
    for key in options:
        if not any(field_name(owner, key) in names for owner in owners):
            from rapidfuzz import fuzz, process

            nearest = process.extractOne(key.lower(), names, scorer=fuzz.ratio, score_cutoff=60)
            guess = f"Did you mean {nearest[0]}? " if nearest else ""
            raise OptionError(f"There is no option {key!r} here", f"{guess}--help lists the options.")


def amount(hours: float) -> str:
    """Put an amount of speech into words, in the unit that suits it."""
    if hours >= 1:
        return f"{hours:.2f} hours"
    return f"{hours * 60:.1f} minutes" if hours >= 1 / 60 else f"{hours * 3600:.1f} seconds"


class StandardErrorHandler(logging.Handler):
    """Prints the log on standard error.

    It looks the stream up each time, since a progress bar stands in for it.
    """

    before_writing: ClassVar[Callable[[], None] | None] = None
    """Clears a level meter out of the way."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one record as a line, marked if it is a warning."""
        if clear := StandardErrorHandler.before_writing:
            clear()
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        sys.stderr.write(f"{prefix}{record.getMessage()}\n")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """Give a `progress` callback that draws a bar on a terminal, or logs a line every few seconds."""
    if not sys.stderr.isatty():
        last = time.monotonic() - 4

        def note(step: str, done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > 5:
                last = time.monotonic()
                sys.stderr.write(f"{step}: {done} of {total}\n")

        yield note
        return

    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns = (
        progress.SpinnerColumn(),
        label,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bars:
        task = bars.add_task("starting", total=None)
        # A bar that reaches its total stops its clock, and ours goes on to the next step.
        yield lambda step, done, total: bars.update(
            task, description=step, completed=min(done, total - 1e-9), total=total
        )


@contextmanager
def without_warnings(package: str) -> Iterator[None]:
    """Hold back the warnings that a package logs, and let its errors through."""
    logger = logging.getLogger(package)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
