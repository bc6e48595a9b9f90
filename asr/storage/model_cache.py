"""Keeps large models in the cache: their arrays unpacked, and their Gaussians ready for the search.

Loading a model then reads next to nothing. Decoding never touches what only adaptation needs, nor the speaker
clusters that it does not meet.
"""

import hashlib
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from zipfile import ZipInfo

from asr.storage import mapped
from decoder.acoustic.derived import Derived
from decoder.arrays import Floats
from frontend.stored import cache_folder

SMALLEST_BYTES = 2_000_000
"""A smaller model is unpacked in a few milliseconds."""
MOST_MODELS = 6
"""Models come and go, so only those that were used last stay."""
_MAKERS = (
    "adapt/bayes/clusters.py",
    "asr/model.py",
    "asr/storage/acoustic_arrays.py",
    "asr/storage/mapped.py",
    "decoder/acoustic/model.py",
    "decoder/acoustic/quantising.py",
    "decoder/kernels/quantised.py",
    "decoder/language/lexicon.py",
    "decoder/search/fast_match.py",
)
"""The code that works out what is kept."""


@dataclass(frozen=True)
class _OnDisk(Derived):
    folder: Path

    def get(self, name: str, make: Callable[[], Sequence[Floats]], *, bulk: bool = False) -> Sequence[Floats]:
        file = self.folder / name
        if found := mapped.read(file, check=not bulk):
            return found[1]
        mapped.write(file, None, arrays := make(), durable=bulk)
        return found[1] if (found := mapped.read(file, check=False)) else arrays

    def within(self, name: str) -> Derived:
        return _OnDisk(self.folder / f"{name}.parts")


def place_for(entries: Sequence[ZipInfo]) -> Derived:
    """The place of the model whose archive has these entries. It is named by their checksums."""
    if sum(entry.file_size for entry in entries) < SMALLEST_BYTES or not (cache := cache_folder()):
        return Derived()
    contents = ascii([(entry.filename, entry.CRC, entry.file_size) for entry in entries])
    folder = cache / "models" / f"model-{hashlib.sha256(_code() + contents.encode()).hexdigest()[:32]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        folder.touch()
        others = set(folder.parent.glob("model-*")) - {folder}
        for old in sorted(others, key=lambda other: -other.stat().st_mtime_ns)[MOST_MODELS - 1 :]:
            shutil.rmtree(old)
    return _OnDisk(folder)


@cache
def _code() -> bytes:
    return hashlib.sha256(
        b"".join((Path(__file__).parents[2] / file).read_bytes() for file in _MAKERS)
    ).digest()
