"""The mel filterbank and the lifter of the papers' features, from python_speech_features."""

import contextlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontend.stored import cache_folder, store

FILTERS, CEPSTRA = 26, 13
_LIFTER = 22


@cache
def filterbank_and_lifter(rate: int, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """(filters, bins) triangles for a Fourier transform of this size, and (cepstra,) weights.

    They are kept on disk, since importing the library brings in SciPy, which would slow every start.
    """
    folder, count = cache_folder(), FILTERS * (size // 2 + 1)
    entry, numbers = folder and folder / "filterbanks" / f"{rate}-{size}", np.empty(0, "<f4")
    with contextlib.suppress(OSError):
        numbers = np.fromfile(entry, "<f4") if entry else numbers
    if len(numbers) != count + CEPSTRA:
        from python_speech_features import get_filterbanks, lifter

        both = get_filterbanks(FILTERS, size, rate), lifter(np.ones((1, CEPSTRA)), _LIFTER)
        numbers = np.append(*both).astype("<f4")
        if entry:
            store(entry, numbers)
    return numbers[:count].reshape(FILTERS, -1), numbers[count:]
