"""Read audio, features and text, write files safely, and find models and profiles."""

from asr.data.frames import read_frames
from asr.model import BUNDLED, locate
from asr.storage.atomic import replacing
from asr.storage.profiles import profile_path
from decoder.language.text import excerpt, read_lines
from frontend.audio import UnreadableAudio, probe, read_audio

__all__ = [
    "BUNDLED",
    "UnreadableAudio",
    "excerpt",
    "locate",
    "probe",
    "profile_path",
    "read_audio",
    "read_frames",
    "read_lines",
    "replacing",
]
