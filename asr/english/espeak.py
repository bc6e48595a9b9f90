"""espeak-ng's phonemes and voices, from the library that espeakng-loader ships."""

import ctypes
import os
import threading
from functools import cache

import numpy as np
from numpy.typing import NDArray

from asr.english import INSTALL
from decoder.errors import VoicefitError

_SYNCHRONOUS, _UTF8, _BY_CHARACTER = 1, 1, 1
_IPA_WITH_SPACES = 2 | ord(" ") << 8
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p)

_lock = threading.Lock()  # the library keeps its voice and its buffers in globals


class EspeakError(VoicefitError):
    """espeak-ng is not installed, or does not work."""


def phonemes(text: str) -> list[str]:
    """The phonemes of a text as an American says it, in IPA with stress marks."""
    with _lock:
        library, found = _with_voice("en-us"), list[str]()
        buffer = ctypes.create_string_buffer(text.encode(errors="replace"))
        rest = ctypes.c_void_p(ctypes.addressof(buffer))
        while rest:  # each call takes one clause
            clause = library.espeak_TextToPhonemes(ctypes.byref(rest), _UTF8, _IPA_WITH_SPACES)
            found += (clause or b"").decode(errors="replace").split()
        return found


def speak(text: str, voice: str) -> tuple[NDArray[np.int16], int]:
    """Synthesise a text in a voice such as `en-us+f3`. Gives the samples and their rate."""
    pieces, encoded = [b""], text.encode(errors="replace")

    def collect(samples: int, count: int, events: int) -> int:
        pieces.append(ctypes.string_at(samples, 2 * count) if samples else b"")
        return 0

    with _lock:
        library, callback = _with_voice(voice), _Callback(collect)
        library.espeak_SetSynthCallback(callback)
        size = ctypes.c_size_t(len(encoded) + 1)
        library.espeak_Synth(encoded, size, 0, _BY_CHARACTER, 0, _UTF8, None, None)
        return np.frombuffer(b"".join(pieces), np.int16), library.espeak_ng_GetSampleRate()


def _with_voice(voice: str) -> ctypes.CDLL:
    library = _library()
    if library.espeak_SetVoiceByName(voice.encode()):
        raise EspeakError(f"espeak-ng has no voice {voice}", INSTALL)
    return library


@cache
def _library() -> ctypes.CDLL:
    try:
        import espeakng_loader

        library, data = ctypes.CDLL(espeakng_loader.get_library_path()), espeakng_loader.get_data_path()
    except (ImportError, OSError, RuntimeError) as error:
        raise EspeakError(f"espeak-ng cannot be loaded: {error}", INSTALL) from None
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    # These calls return a status, where espeak_Initialize would end the process.
    library.espeak_ng_InitializePath(os.fsencode(data))
    if library.espeak_ng_Initialize(None) or library.espeak_ng_InitializeOutput(_SYNCHRONOUS, 0, None):
        remedy = "Install the `english` extra again, under a shorter path if this one is long."
        raise EspeakError("espeak-ng cannot read its data", remedy, data)
    return library
