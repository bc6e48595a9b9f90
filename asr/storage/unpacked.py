"""Keeps the large arrays of the bundled models in the cache, unpacked and ready to be mapped into memory.

Loading a model then reads none of them, and a process holds only the pages that it comes to use. Decoding
never touches what only adaptation needs, nor the speaker clusters that it does not meet.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from zipfile import ZipInfo

import numpy as np

from asr.storage.atomic import replacing
from decoder.arrays import Floats
from decoder.errors import VoicefitError
from decoder.language.text import AnyPath
from frontend.stored import cache_folder

_BUNDLED = Path(__file__).parent.parent / "english"
_SMALLEST_BYTES = 1 << 19
_WIDENED = ("means.npy", "variances.npy", "normalised/means.npy", "normalised/variances.npy")
"""A model holds these in double precision, whatever they are stored in."""


def cached(path: AnyPath, entry: ZipInfo, unpack: Callable[[], Floats]) -> Floats:
    """The array of one entry of an archive: from the cache, or else from `unpack`.

    Other models than the bundled ones come and go, and would fill the cache, so they are always unpacked.
    """
    if Path(path).parent != _BUNDLED or entry.file_size < _SMALLEST_BYTES or not (folder := cache_folder()):
        return unpack()
    kept = folder / "models" / f"{entry.CRC:08x}-{entry.file_size}-{Path(entry.filename).name}"
    with suppress(OSError, ValueError, EOFError):
        return np.asarray(np.load(kept, mmap_mode="c"))  # for a read-only one, Numba would compile anew
    array = unpack().astype(np.float64) if entry.filename in _WIDENED else unpack()
    with suppress(VoicefitError), replacing(kept) as file:
        np.save(file, array)
    return array
