"""`voicefit train`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from asr.cli.common import (
    Cluster,
    Data,
    Jobs,
    Settings,
    amount,
    parse_settings,
    progress_bars,
    refuse_unknown,
)


def train(
    data: Data,
    lexicon: Annotated[
        str, typer.Option(metavar="FILE|english|letters", help="Lines of WORD PHONE..., or a way to spell.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    preset: Annotated[str, typer.Option(metavar="NAME", help="rm, mono, best or semi.")] = "best",
    noise: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Recordings of noise to mix into copies of the speech.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Train a speaker-independent model.

    Finished stages are kept in MODEL.stages until the end, so a stopped run goes on where it was.
    """
    import asr
    from asr.storage.atomic import require_place
    from asr.training.presets import TrainingOptions
    from decoder.search.options import SearchOptions

    require_place(out)
    options, work = parse_settings(settings), out.with_name(f"{out.name}.stages")
    refuse_unknown(options, [TrainingOptions, SearchOptions])
    try:
        with progress_bars() as progress:
            model = asr.train(
                data,
                lexicon=lexicon,
                preset=preset,
                options=options,
                noise=noise,
                work=work,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
            )
        model.save(out)
        for stage in (*work.glob("stage*.model"), *work.glob(".*.part")):
            stage.unlink()
    except (KeyboardInterrupt, SystemExit):
        if any(work.glob("stage*.model")):
            typer.echo(f"Stopped. The same command goes on from the stages in {work}.", err=True)
        raise
    finally:
        with suppress(OSError):
            work.rmdir()
    acoustic = model.acoustic
    typer.echo(f"{out}: {acoustic.states:,} states, {len(acoustic.means):,} Gaussians, {amount(model.hours)}")
