"""A GMM-HMM speech recogniser that fits itself to a new voice from a few seconds of speech.

    from voicefit import Recognizer

    print(Recognizer("english", grammar="sentences.txt").decode("hello.wav").text)

`__all__` lists the public API. Each name is imported on first use, and is the same object as in `asr`.
`voicefit.toolkit` has the further building blocks of experiments.
"""

from typing import TYPE_CHECKING

from voicefit._shadowing import require_our_packages

require_our_packages("asr", "adapt", "decoder", "frontend")

if TYPE_CHECKING:
    from asr import *  # noqa: F403

    __version__: str
else:
    import asr as _asr

    __all__ = list(_asr.__all__)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from importlib.metadata import version

            return version("voicefit")
        if name not in __all__:
            raise AttributeError(f"module 'voicefit' has no attribute {name!r}")
        return getattr(_asr, name)

    def __dir__() -> list[str]:
        return __all__
