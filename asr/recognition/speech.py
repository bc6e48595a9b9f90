"""The forms in which the Python API takes speech."""

from collections.abc import Iterable
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from asr.data.utterance import Utterance
from decoder.errors import AudioError
from frontend.audio import AudioSource
from frontend.containers.pipes import expect_more

Audio: TypeAlias = AudioSource
"""A path, or `(samples, rate)`."""
Speech: TypeAlias = Iterable[Utterance | Audio | tuple[Audio, str]]
"""A corpus, or recordings with or without their transcripts."""


def utterance_of(item: Utterance | Audio | tuple[Audio, str], number: int = 1) -> Utterance:
    """Make an utterance of one recording, in any form that the API takes. `number` names an array."""
    if isinstance(item, Utterance):
        return item
    audio, text = (
        item if isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], str) else (item, None)
    )
    if isinstance(audio, str | PathLike):
        expect_more(Path(audio))  # a named pipe brings another recording each time
        return Utterance(str(audio), Path(audio), "speaker", text)
    if not (isinstance(audio, tuple) and len(audio) == 2):
        raise AudioError(f"Cannot take a {type(audio).__name__} as audio", "Give a path, or (samples, rate).")
    return Utterance(f"recording {number}", audio, "speaker", text)


def utterances_of(speech: Speech) -> list[Utterance]:
    """Make utterances of a corpus, of a list of recordings, or of one recording alone."""
    alone: Any = speech
    if isinstance(speech, str | PathLike | Utterance) or (
        isinstance(speech, tuple) and len(speech) == 2 and isinstance(alone[1], Real)
    ):
        return [utterance_of(alone)]
    return [utterance_of(item, number) for number, item in enumerate(speech, start=1)]
