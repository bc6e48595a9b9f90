"""`voicefit listen`."""

import json
import logging
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from asr.cli.common import ModelName, MoreWords, Settings, parse_settings, refuse_unknown
from asr.cli.live_input import Input, Meter, Rate, is_microphone, open_input
from decoder.errors import OutputError

if TYPE_CHECKING:
    from asr import Profile, Stream, Transcript
    from frontend.live.sources import Source

logger = logging.getLogger(__name__)

_SAVE_SECONDS = 60
"""A profile that has changed is also saved this often, in case the power fails."""


def listen(
    model: ModelName,
    grammar: Annotated[Path, typer.Option(metavar="FILE", help="What may be said: sentences, or JSGF.")],
    input: Input = None,
    rate: Rate = None,
    profile: Annotated[Path | None, typer.Option(metavar="FILE", help="The speaker's, from `enrol`.")] = None,
    adapt: Annotated[
        bool,
        typer.Option("--adapt", help="Learn the voice from accepted commands, and save it to --profile."),
    ] = False,
    format: Annotated[
        Literal["text", "json"], typer.Option(help="json has slots and times, and rejected utterances too.")
    ] = "text",
    partial: Annotated[bool, typer.Option("--partial", help="Also write the words so far.")] = False,
    lexicon: MoreWords = None,
    settings: Settings = None,
) -> None:
    """Print the commands that are spoken into a microphone, and ignore all else."""
    from asr import Recognizer
    from decoder.search.endpointing import EndpointOptions
    from decoder.search.options import SearchOptions

    search, names = parse_settings(settings), {field.name for field in fields(EndpointOptions)}
    refuse_unknown(search, [SearchOptions, EndpointOptions])
    endpointing = {key: search.pop(key) for key in list(search) if key.replace("-", "_") in names}
    recognizer = Recognizer(model, grammar, lexicon=lexicon, options=search, exact=True)
    known = _read_profile(profile, adapt)
    if known:
        known.require_model(recognizer.model.for_profile(known).fingerprint, profile)

    with open_input(input, rate) as source, Meter() as meter:
        stream = recognizer.stream(source.rate, known, adapt, options=endpointing)
        if is_microphone(input):
            source.catch_up()
            logger.info("Listening. Ctrl-C stops.")
        _follow(
            source, stream, _Printer(stream, meter, format, partial), _Saver(stream, profile, known, adapt)
        )


def _read_profile(path: Path | None, adapt: bool) -> "Profile | None":
    from asr import load_profile
    from asr.storage.atomic import require_place

    if adapt and path is None:
        logger.warning("Without --profile FILE, what is learned is not saved.")
    if adapt and path:
        try:
            require_place(path)
        except OutputError as error:
            raise OutputError(error.cause, "Choose another --profile.", error.path) from None
    return load_profile(path) if path and (path.exists() or not adapt) else None


def _follow(source: "Source", stream: "Stream", printer: "_Printer", saver: "_Saver") -> None:
    """However it ends, the profile is saved. If the input fails, the words so far still come out."""
    from frontend.audio import UnreadableAudio

    try:
        try:
            for block in source.blocks:
                printer.write(stream.feed(block))
                printer.meter.show(block, stream.partial)
                if stream.seconds - saver.checked >= _SAVE_SECONDS:
                    saver.save()
        except UnreadableAudio:
            printer.write(stream.close())
            raise
        printer.write(stream.close())
    finally:
        saver.save()


@dataclass
class _Saver:
    stream: "Stream"
    path: Path | None
    saved: "Profile | None"
    adapting: bool
    checked: float = 0.0

    def save(self) -> None:
        from asr import save_profile

        self.checked = self.stream.seconds
        if self.adapting and self.path and (profile := self.stream.profile) and profile is not self.saved:
            save_profile(profile, self.path)
            self.saved = profile


@dataclass
class _Printer:
    stream: "Stream"
    meter: Meter
    format: str
    partial: bool
    count: int = 0
    words_so_far: str = ""

    def write(self, heard: Iterable["Transcript"]) -> None:
        for transcript in heard:
            if self.format == "json":
                self._line(self._record(transcript, final=True))
            elif transcript.accepted:
                self._line(transcript.text)
            self.count, self.words_so_far = self.count + 1, ""
        if self.partial and (words := self.stream.partial) != self.words_so_far:
            self.words_so_far = words
            if self.format == "json":
                self._line(self._record(self.stream.unfinished, final=False))
            elif words:
                self._line(f"... {words}")

    def _record(self, transcript: "Transcript", *, final: bool) -> str:
        from asr import Utterance
        from asr.output.formats import decoded_record

        record = decoded_record(Utterance(str(self.count + 1), Path(), "speaker", None), transcript)
        return json.dumps(record | {"final": final, "at": round(self.stream.seconds, 3)}, ensure_ascii=False)

    def _line(self, text: str) -> None:
        self.meter.clear()
        try:
            print(text, flush=True)
        except BrokenPipeError:
            os.dup2(
                os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
            )  # or Python complains again at exit
            raise OutputError(
                "The program that read the commands has closed the pipe", "Start both again."
            ) from None
