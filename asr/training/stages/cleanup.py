"""Find the training utterances whose transcripts are not of their audio."""

import logging
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from asr.training.data.shards import Shard
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import SHORT_PAUSE
from decoder.arrays import Floats, Ints
from decoder.search.alignment import align

logger = logging.getLogger(__name__)

_EVERY = 4
"""Neighbouring frames say much the same, so only one in so many is scored."""
_FEWEST_UTTERANCES = 100


def wrong_transcripts(trainer: Trainer, model: AcousticModel) -> tuple[str, ...]:
    """The ids of the utterances that fit their words more as swapped transcripts do than as right ones.

    The measure is a log-likelihood ratio against the best state of each frame. So a strong accent or a poor
    microphone, which lowers both, does not count against a transcript.
    """
    if sum(len(shard.ids) for shard in trainer.real) < _FEWEST_UTTERANCES:
        return ()
    step = f"{trainer.stage}: checking the transcripts"
    ratios, swapped = trainer.workers.add(_ratios, trainer.real, model, step=step)
    right, wrong = np.median([ratio for _, ratio in ratios]), np.median(swapped or [0.0])
    found = tuple(id for id, ratio in ratios if wrong > 2 * right and ratio > right + 0.85 * (wrong - right))
    if found:
        logger.warning(
            "Leaving out %d utterances that do not sound like their transcripts: %s. Check them.",
            len(found),
            ", ".join(found),
        )
    return found


def _ratios(shard: Shard, model: AcousticModel) -> tuple[list[tuple[str, float]], list[float]]:
    """Each utterance's ratio, and that of a few under the transcript of the one before."""
    utterances = list(zip(shard.trellises(), (frames for (frames,) in shard.table("frames")), strict=True))
    swapped = (
        _ratio(model, frames, align(model, other, frames, viterbi=True).path_states)
        for (other, _), (own, frames) in pairwise(utterances)
        if other.words != own.words and other.shortest <= len(frames)
    )
    ratios = [
        _ratio(model, frames, path)
        for (_, frames), path in zip(utterances, _paths(shard, model), strict=True)
    ]
    return list(zip(shard.ids, ratios, strict=True)), list(islice(swapped, 4))


def _paths(shard: Shard, model: AcousticModel) -> Iterator[Ints]:
    """The likeliest state of each frame, in the present alignment."""
    for row in range(len(shard.ids)):
        aligned = shard.aligned(row, row + 1)
        frame, state, weight = aligned.states(model.topology)
        path, order = np.zeros(len(aligned.frames), np.int32), np.argsort(weight, kind="stable")
        path[frame[order]] = state[order]
        yield path


def _ratio(model: AcousticModel, frames: Floats, path: Ints) -> float:
    scores, path = model.quick_scores(frames[::_EVERY]).T, path[::_EVERY]
    is_speech = model.topology.state_phone > SHORT_PAUSE
    counted = is_speech[path] | is_speech[scores.argmax(axis=1)]
    gaps = scores.max(axis=1) - scores[np.arange(len(path)), path]
    return float(gaps[counted].sum() / (counted.sum() + 5))  # a word or two says little
