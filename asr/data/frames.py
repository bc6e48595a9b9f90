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
    """Turn the front end's errors into AudioErrors, which it cannot import itself."""
    try:
        yield
    except UnreadableAudio as error:
        raise AudioError(error.cause, error.remedy, error.path or utterance.id) from None


def duration(utterance: Utterance, rate: int) -> float:
    """The length of an utterance in seconds. Warns if its sample rate is below the model's `rate`."""
    with audio_errors(utterance):
        found = probe(utterance.audio)
    warn_of_missing_band(found.rate, rate)
    return (found.seconds if utterance.end is None else utterance.end) - utterance.start


def warn_of_missing_band(found: int, rate: int) -> None:
    """Warn that audio has a lower sample rate than the model, once for each pair of rates."""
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
    """Read an utterance's cepstra for each VTLN warp, as `settings.features` takes them.

    The shape is (warps, frames, columns), and column 0 is the log energy.
    """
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
    """Raise a DataError if the audio has fewer frames than its transcript needs.

    Frames of exact zeros do not count, since no word can lie in them.
    """
    if (heard := int((~is_silent(cepstra)).sum())) < needed:
        cause = f"is too short: it has {heard} frames of sound, and its transcript needs {needed}"
        raise mismatch(utterance, cause if heard else "is nothing but digital silence")


def mismatch(utterance: Utterance, cause: str) -> DataError:
    """The error for an utterance whose audio and transcript do not belong together."""
    return DataError(
        f"the audio of {utterance.id} {cause}", "Check that they belong together.", *utterance.origin or ()
    )


def read_frames(utterance: Utterance, settings: FeatureSettings) -> Floats:
    """Read an utterance's feature vectors, (frames, dim)."""
    return settings.features(read_cepstra(utterance, settings)[0])
