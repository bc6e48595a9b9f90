"""`voicefit validate`: checks a data folder, a lexicon and a grammar before any work is done on them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from asr.cli.common import Data, Jobs, progress_bars


def validate(
    data: Data,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check it, and the words against it.")
    ] = None,
    grammar: Annotated[Path | None, typer.Option(metavar="FILE", help="Check it too.")] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Check that all suits it, and align each transcript."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Check a data folder, a lexicon and a grammar.

    It says what each file was read as, and lists every problem in them, worst first.
    """
    from asr.data import validation

    formats: dict[Path, str] = {}
    check = partial(
        validation.validate, data, lexicon=lexicon, grammar=grammar, on_format=formats.__setitem__
    )
    if model is None:
        problems = check()
    else:
        from asr import Model
        from asr.alignment.checking import transcript_problems
        from asr.recognition.vocabulary import known_words
        from asr.workers import Workers

        loaded = Model.load(model)
        known, phones = known_words(loaded, data, grammar), loaded.acoustic.topology.phones
        with progress_bars() as progress:
            align = partial(transcript_problems, loaded, workers=Workers(jobs, progress))
            problems = check(
                known=known, phones=phones, rate=loaded.features.rate, english=loaded.english, align=align
            )
    for line in _format_lines(formats):
        typer.echo(line)
    for problem in problems:
        typer.echo(str(problem))
    counts = Counter(problem.severity for problem in problems)
    typer.echo(
        ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items()) or "No problems."
    )
    if counts["error"]:
        raise typer.Exit(2)


def _format_lines(formats: Mapping[Path, str]) -> Iterator[str]:
    """Files of one suffix and one format share a line, so one that is not what its name says stands out."""
    groups: dict[tuple[str, str], list[Path]] = {}
    for path, format in formats.items():
        groups.setdefault((path.suffix.lower(), format), []).append(path)
    for (_, format), (first, *others) in groups.items():
        yield f"read as {format}: {first}" + f" and {len(others)} more" * bool(others)
