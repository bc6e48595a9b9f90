"""`voicefit align`."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from asr.cli.common import Data, Jobs, ModelName, MoreWords, Profiles, progress_bars
from decoder.errors import DataError, VoicefitError

logger = logging.getLogger(__name__)


def align(
    model: ModelName,
    data: Data,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    format: Annotated[
        Literal["textgrid", "ctm", "json", "srt", "vtt"],
        typer.Option(
            help="textgrid and json: a file an utterance. srt and vtt: subtitles for each recording. "
            "ctm: words.ctm and phones.ctm."
        ),
    ] = "textgrid",
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a web page to check the results by ear.")
    ] = None,
    adapt: Annotated[bool, typer.Option(help="Adapt to the voice and channel as it goes.")] = True,
    lexicon: MoreWords = None,
    profiles: Profiles = None,
    jobs: Jobs = None,
) -> None:
    """Find the times of transcripts' words and phones.

    It also names each place where text and audio differ.
    """
    from asr import Corpus, Model
    from asr.alignment.aligner import Aligner
    from asr.alignment.batches import align_corpus
    from asr.output.alignments import require_transcripts_safe, write_alignments
    from asr.recognition.vocabulary import Vocabulary
    from asr.storage.atomic import require_place
    from asr.storage.profiles import profiles_for
    from asr.workers import Workers

    require_place(out, folder=True)
    if report:
        require_place(report)
    loaded, corpus = Model.load(model), Corpus.load(data)
    require_transcripts_safe(corpus, out, format)
    by_speaker = profiles_for(loaded, profiles, list(corpus.by_speaker()))
    aligner, results, failures = Aligner(loaded, Vocabulary(loaded, lexicon)), [], []
    with progress_bars() as progress:
        workers = Workers(jobs, progress)
        for utterance, result in align_corpus(aligner, corpus, workers, profiles=by_speaker, adapt=adapt):
            if isinstance(result, VoicefitError):
                logger.warning("Skipping %s. %s", utterance.id, result)
                failures.append((utterance.id, str(result)))
            else:
                results.append(result)
                for problem in result.problems():
                    logger.warning("%s", problem)
    write_alignments(results, out, format)
    if report:
        from asr.output.alignment_report import write_report

        write_report(results, failures, report)
    if failures:
        raise DataError(
            f"{len(failures)} of {len(corpus)} utterances could not be aligned",
            f"The others are in {out}." if results else "Mend the problems above.",
        )
    count = sum(len(result.mismatches) for result in results)
    noted = f", {count} mismatch{'es' * (count > 1)}" if count else ""
    typer.echo(f"{out}: {len(results)} utterance{'s' * (len(results) > 1)}{noted}")
