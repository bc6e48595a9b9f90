"""Adaptation without transcripts: the words come from a first pass of decoding."""

from collections.abc import Sequence

from asr.data.utterance import Utterance
from asr.recognition.decoding import Decoder, Result
from asr.recognition.enrolment import TranscribedUtterance
from decoder.acoustic.model import AcousticModel
from decoder.search.trellis import Trellis


def trusted(result: Result) -> list[TranscribedUtterance]:
    """The frames with the words that were found in them, or nothing if those were not accepted."""
    recognition, decoder, frames = result.recognition, result.decoder, result.piece.frames
    if not result.accepted:
        return []
    words = [span.label for span in recognition.words]
    trellis = Trellis.build(decoder.model.acoustic.topology, decoder.lexicon, words)
    return [TranscribedUtterance(frames, trellis)] if trellis.shortest <= len(frames) else []


def overhear(
    utterance: Utterance, decoder: Decoder, acoustic: AcousticModel
) -> Sequence[TranscribedUtterance]:
    """Decode an utterance, and give the parts of it that are safe to learn from."""
    return [each for result in decoder.results(utterance, acoustic) for each in trusted(result)]
