"""`voicefit enrol`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asr.cli.common import ModelName, MoreWords, without_warnings
from asr.cli.live_input import Input, Meter, Rate, open_input
from decoder.errors import DataError, LexiconError

if TYPE_CHECKING:
    from asr import Recognizer, Utterance
    from frontend.live.sources import Block, Source

_ATTEMPTS = 3


def enrol(
    model: ModelName,
    out: Annotated[Path, typer.Option(metavar="PROFILE", help="The file for the profile.")],
    input: Input = None,
    rate: Rate = None,
    text: Annotated[
        list[str] | None, typer.Option(metavar="SENTENCE", help="Read this instead. May be given again.")
    ] = None,
    lexicon: MoreWords = None,
) -> None:
    """Fit a model to your voice: read a sentence or two aloud."""
    from asr import Recognizer, save_profile
    from asr.recognition.streaming.takes import prompts
    from asr.recognition.vocabulary import Vocabulary
    from asr.storage.atomic import require_place

    require_place(out)
    recognizer = Recognizer(model, lexicon=lexicon)
    sentences, speech = text or prompts(recognizer.model), list["Utterance"]()
    if unknown := Vocabulary(recognizer.model, lexicon).spell(" ".join(sentences))[1]:
        raise LexiconError(
            f"The lexicon lacks {', '.join(dict.fromkeys(unknown))}", "Add to it with --lexicon."
        )
    try:
        with open_input(input, rate) as source, Meter() as meter:
            for number, sentence in enumerate(sentences, start=1):
                typer.echo(f"Read this aloud, then pause ({number} of {len(sentences)}):\n\n    {sentence}\n")
                speech += _reading(recognizer, sentence, source, meter)
    except BaseException:
        if speech and not out.exists():  # half an enrolment beats none, but not a whole one
            save_profile(recognizer.adapt(speech), out)
            typer.echo(f"{out}: saved what was read so far", err=True)
        raise
    profile = recognizer.adapt(speech) if speech else None
    if profile is None or profile.is_empty:
        raise DataError("There is too little usable speech, so no profile was written", "Try again.")
    save_profile(profile, out)
    typer.echo(f"{out}: fitted to {profile.frames / 100:.1f} seconds of speech")


def _reading(recognizer: "Recognizer", sentence: str, source: "Source", meter: Meter) -> list["Utterance"]:
    """The first reading of the sentence that will do, if there is one."""
    from asr import Utterance
    from asr.recognition.streaming.takes import record

    def shown() -> Iterator["Block"]:
        for block in source.blocks:
            meter.show(block)
            yield block

    for attempt in range(1, _ATTEMPTS + 1):
        source.catch_up()
        take = record(shown(), source.rate)
        meter.clear()
        if take is None:
            typer.echo("The input has ended.")
            break
        utterance, fault = (
            Utterance("the reading", (take.samples, source.rate), "speaker", sentence),
            take.fault,
        )
        # Adapting would say in its own words what the reader is about to be told.
        with without_warnings("asr.recognition"):
            if not fault and recognizer.adapt([utterance]).left_out:
                fault = "That sounded misread. Say just these words, at your usual pace"
        if not fault:
            typer.echo("Good.")
            return [utterance]
        typer.echo(f"{fault}. {'Read it again.' if attempt < _ATTEMPTS else 'This sentence is left out.'}")
    return []
