"""Where arrays that are slow to compute are kept between runs."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import Any

from numpy.typing import NDArray


def cache_folder() -> Path | None:
    """VOICEFIT_CACHE, else the user's cache folder. None if VOICEFIT_CACHE is `off`."""
    if chosen := os.environ.get("VOICEFIT_CACHE"):
        return None if chosen == "off" else Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("voicefit")


def store(entry: Path, array: NDArray[Any]) -> None:
    """Write an array whole or not at all, as bare float32. A cache that cannot be written is passed over."""
    with contextlib.suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(dir=entry.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(array.astype("<f4").tobytes())
            Path(temporary).replace(entry)
        finally:
            Path(temporary).unlink(missing_ok=True)
