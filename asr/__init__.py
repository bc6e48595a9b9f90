"""Train a recogniser, fit it to a voice, and decode. These names are the public API."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from adapt.profile import Profile as Profile
    from asr.data.corpus import Corpus as Corpus
    from asr.data.corpus import read_transcripts as read_transcripts
    from asr.data.utterance import Utterance as Utterance
    from asr.model import Model as Model
    from asr.recognition.live import Listener as Listener
    from asr.recognition.recognizer import Recognizer as Recognizer
    from asr.recognition.streaming.stream import Stream as Stream
    from asr.recognition.transcript import Transcript as Transcript
    from asr.recognition.transcript import Word as Word
    from asr.scoring import Score as Score
    from asr.scoring import compare as compare
    from asr.scoring import score as score
    from asr.storage.profiles import load_profile as load_profile
    from asr.storage.profiles import save_profile as save_profile
    from asr.training.train import train as train
    from decoder.errors import VoicefitError as VoicefitError
    from decoder.language.lexicon import Lexicon as Lexicon

# Imported on first use, so that `voicefit --help` does not wait for NumPy.
_HOMES = {
    "Corpus": "asr.data.corpus",
    "Lexicon": "decoder.language.lexicon",
    "Listener": "asr.recognition.live",
    "Model": "asr.model",
    "Profile": "adapt.profile",
    "Recognizer": "asr.recognition.recognizer",
    "Score": "asr.scoring",
    "Stream": "asr.recognition.streaming.stream",
    "Transcript": "asr.recognition.transcript",
    "Utterance": "asr.data.utterance",
    "VoicefitError": "decoder.errors",
    "Word": "asr.recognition.transcript",
    "compare": "asr.scoring",
    "load_profile": "asr.storage.profiles",
    "read_transcripts": "asr.data.corpus",
    "save_profile": "asr.storage.profiles",
    "score": "asr.scoring",
    "train": "asr.training.train",
}
if not TYPE_CHECKING:  # type checkers cannot work this out, and take the imports above instead
    __all__ = list(_HOMES)

for _package in ("frontend", "decoder", "adapt", "asr"):  # else Python itself prints their warnings
    logging.getLogger(_package).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'asr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
