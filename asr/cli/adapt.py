"""`voicefit adapt`."""

from pathlib import Path
from typing import Annotated

import typer

from asr.cli.common import (
    Data,
    Jobs,
    MethodName,
    ModelName,
    MoreWords,
    Settings,
    progress_bars,
    search_and_method_options,
)
from decoder.errors import OptionError


def adapt(
    model: ModelName,
    data: Data,
    out: Annotated[Path, typer.Option(metavar="PROFILES", help="The folder for one profile a speaker.")],
    method: MethodName = None,
    settings: Settings = None,
    lexicon: MoreWords = None,
    unsupervised: Annotated[
        bool, typer.Option("--unsupervised", help="Take the words from a first pass.")
    ] = False,
    grammar: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For --unsupervised, and for discriminative methods' competitors."),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Add this speech to the profiles in --out.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Fit a model to each speaker of DATA."""
    from asr import Corpus, Profile, Recognizer, save_profile
    from asr.storage.atomic import require_place
    from asr.storage.profiles import load_for, profile_path
    from asr.workers import Workers
    from decoder.errors import DataError

    if unsupervised and grammar is None:
        raise OptionError("--unsupervised needs a grammar for its first pass", "Add --grammar FILE.")
    search, options = search_and_method_options(settings, method)
    require_place(out, folder=True)
    recognizer = Recognizer(model, grammar, lexicon=lexicon, options=search)
    speakers = Corpus.load(data).by_speaker()

    def fit(speaker: str) -> Profile:
        path = profile_path(out, speaker)
        earlier = load_for(recognizer.model, path) if update and path.exists() else None
        profile = recognizer.adapt(
            speakers[speaker], method=method, options=options, unsupervised=unsupervised, update=earlier
        )
        if len(profile.left_out) < len(speakers[speaker]) or not path.exists():  # a failure replaces nothing
            save_profile(profile, path)
        return profile

    with progress_bars() as progress:
        profiles = list(Workers(jobs, progress).map(fit, list(speakers), step="adapting"))
    typer.echo("  frames  gain a frame  left out  speaker")
    for speaker, profile in zip(speakers, profiles, strict=True):
        typer.echo(f"{profile.frames:8}  {profile.gain:12.3f}  {len(profile.left_out):8}  {speaker}")
    if sum(len(profile.left_out) for profile in profiles) == sum(map(len, speakers.values())):
        raise DataError("none of the utterances could be used", "Mend the problems above.", data)
