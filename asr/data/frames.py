"""The one way from an utterance to its features."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from asr.data.utterance import Utterance
from decoder.arrays import Floats
from decoder.errors import AudioError, DataError
from frontend.audio import UnreadableAudio, probe
from frontend.cache import cepstra
from frontend.features import FeatureSettings, is_silent
from frontend.mfcc import WINDOW_SECONDS

logger = logging.getLogger(__name__)

_warned: set[tuple[int, int]] = set()
_warning_lock = threading.Lock()


@contextmanager
def audio_errors(utterance: Utterance) -> Iterator[None]:
    """The front end imports nothing of ours, so its error joins the family here."""
    try:
        yield
    except UnreadableAudio as error:
        raise AudioError(error.cause, error.remedy, error.path or utterance.id) from None


def duration(utterance: Utterance, rate: int) -> float:
    """In seconds. Warns if the recording lacks part of the band that a model at this rate hears."""
    with audio_errors(utterance):
        found = probe(utterance.audio)
    warn_of_missing_band(found.rate, rate)
    return (found.seconds if utterance.end is None else utterance.end) - utterance.start


def warn_of_missing_band(found: int, rate: int) -> None:
    """Once for each pair of rates, however many threads meet it."""
    with _warning_lock:
        if found >= rate or (found, rate) in _warned:
            return
        _warned.add((found, rate))
    logger.warning(
        "Audio at %d Hz lacks the upper band that a model for %d Hz expects, so there will be more errors. "
        "Adapt to the recording, or train on audio like it.",
        found,
        rate,
    )


def read_cepstra(utterance: Utterance, settings: FeatureSettings, warps: Sequence[float] = (1.0,)) -> Floats:
    """(warps, frames, columns): what `settings.features` takes. Column 0 is the log energy."""
    with audio_errors(utterance):
        found = cepstra(
            utterance.audio,
            rate=settings.rate,
            start=utterance.start,
            end=utterance.end,
            warps=warps,
            causal=settings.causal,
        )
    if found.shape[1] < 2:
        place = utterance.id if isinstance(utterance.audio, tuple) else utterance.audio
        raise AudioError(
            f"the audio is no longer than one frame of {WINDOW_SECONDS} s", "Leave it out.", place
        )
    return found


def require_length(utterance: Utterance, cepstra: Floats, needed: int) -> None:
    """Frames of exact zeros do not count, since no word can lie in them."""
    if (heard := int((~is_silent(cepstra)).sum())) < needed:
        cause = f"is too short: it has {heard} frames of sound, and its transcript needs {needed}"
        raise mismatch(utterance, cause if heard else "is nothing but digital silence")


def mismatch(utterance: Utterance, cause: str) -> DataError:
    return DataError(
        f"the audio of {utterance.id} {cause}", "Check that they belong together.", *utterance.origin or ()
    )


def read_frames(utterance: Utterance, settings: FeatureSettings) -> Floats:
    """(frames, dim)"""
    return settings.features(read_cepstra(utterance, settings)[0])
