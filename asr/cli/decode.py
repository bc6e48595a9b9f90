"""`voicefit decode`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from asr.cli.common import (
    Cluster,
    Jobs,
    MethodName,
    ModelName,
    MoreWords,
    Profiles,
    Settings,
    progress_bars,
    search_and_method_options,
)
from decoder.errors import AudioError, OptionError

if TYPE_CHECKING:
    from asr import Corpus


def decode(
    model: ModelName,
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="DATA|AUDIO...", help="A data folder, or one speaker's audio files."),
    ],
    grammar: Annotated[Path, typer.Option(metavar="FILE", help="Sentences, JSGF, ARPA or another format.")],
    lexicon: MoreWords = None,
    profiles: Profiles = None,
    adapt: Annotated[
        Literal["none", "two-pass", "incremental"],
        typer.Option(help="Adapt to each speaker's own speech, without transcripts."),
    ] = "none",
    method: MethodName = None,
    settings: Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default standard output.")] = None,
    format: Annotated[
        Literal["text", "json", "ctm", "trn"], typer.Option(help="json and ctm have times and confidences.")
    ] = "text",
    nbest: Annotated[
        int, typer.Option(min=0, max=10_000, metavar="N", help="List the N best sentences, in text or json.")
    ] = 0,
    reject: Annotated[
        bool, typer.Option("--reject", help="Give no words for audio that is no sentence of the grammar.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="A list of sentences means just those, and not their word pairs.")
    ] = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Recognise speech."""
    from asr import Recognizer
    from asr.output.formats import FORMATS, emit
    from asr.storage.atomic import require_place
    from asr.storage.profiles import profiles_for

    if nbest and format in ("ctm", "trn"):
        raise OptionError(f"{format} has no place for --nbest", "Use --format text or json.")
    search, options = search_and_method_options(settings, method)
    if format != "json" and not reject and adapt == "none" and "strictness" not in search:
        search["strictness"] = 0  # nothing would come of verifying
    if out:
        require_place(out)
    corpus = _corpus(inputs)
    with progress_bars() as progress:
        recognizer = Recognizer(model, grammar, lexicon=lexicon, options=search, exact=exact)
        transcripts = recognizer.decode_all(
            corpus,
            profiles=profiles_for(recognizer.model, profiles, list(corpus.by_speaker())),
            adapt=adapt,
            method=method,
            options=options,
            nbest=nbest,
            confidence=format in ("json", "ctm"),
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    if reject:
        transcripts = {
            id: each if each.accepted else replace(each, words=(), alternatives=(), slots={})
            for id, each in transcripts.items()
        }
    emit(FORMATS[format](corpus, transcripts), out)
    if failed := sum(transcript.error is not None for transcript in transcripts.values()):
        raise AudioError(
            f"{failed} of {len(corpus)} recordings could not be read", "They have no words in the output."
        )


def _corpus(inputs: list[Path]) -> "Corpus":
    """Audio files are named by their stems, or by their paths where stems repeat."""
    from asr import Corpus, Utterance

    if any(path.is_dir() for path in inputs):
        if len(inputs) > 1:
            raise OptionError("A data folder must be the only input", "Decode one folder at a time.")
        return Corpus.load(inputs[0])
    stems = Counter("_".join(path.stem.split()) for path in set(inputs))
    names = {
        path: stem if stems[stem := "_".join(path.stem.split())] == 1 else "_".join(str(path).split())
        for path in inputs
    }
    return Corpus(Utterance(name, path, "speaker", None) for path, name in names.items())
