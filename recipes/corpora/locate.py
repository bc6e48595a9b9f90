"""Where a corpus lies: in the folder given, under VOICEFIT_CORPORA, or in the cache."""

import os
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Where downloaded corpora are kept. VOICEFIT_CACHE=off is about features, and names no folder."""
    chosen = os.environ.get("VOICEFIT_CACHE")
    return Path(chosen if chosen and chosen != "off" else platformdirs.user_cache_dir("voicefit")) / "corpora"


def shared_folder() -> Path | None:
    """The folder of corpora that VOICEFIT_CORPORA names, if it is set."""
    folder = os.environ.get("VOICEFIT_CORPORA")
    return Path(folder) if folder else None


def locate(corpus: Path | None, *, landmarks: list[str]) -> Path | None:
    """The corpus's root, known by the paths that it holds. A folder that is given is the only one tried."""
    for place in filter(None, [corpus] if corpus else [shared_folder(), cache_folder()]):
        for root in [place, *sorted(place.glob("[!.]*"))]:
            with suppress(OSError):  # a neighbour that we may not enter
                if all((root / landmark).exists() for landmark in landmarks):
                    return root.resolve()
    return None
