"""Downloads of the free corpora into the cache. A corpus appears there whole and checked, or not at all."""

import hashlib
import logging
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recipes.corpora.locate import cache_folder
from voicefit.toolkit.errors import DataError

log = logging.getLogger(__name__)

LIBRISPEECH_URL = "https://www.openslr.org/resources/12"
LIBRISPEECH_ARCHIVES = {
    "dev-clean.tar.gz": "md5:42e2234ba48799c1f50f24a7926300a1",
    "test-clean.tar.gz": "md5:32fa31d27d2e1cad72775fee3f4849a9",
    "test-other.tar.gz": "md5:fb5a50374b501bb3bac4815ee91d3135",
}

AN4_URL = "https://github.com/cmusphinx/an4/archive"
AN4_COMMIT = "b567d132f43304e70a2b2eca6077f22255311812"
# GitHub builds an archive on request and promises no checksum for it, so its content is checked instead.
AN4_DIGEST = "4ba724acafc3ccba33bd5318dd94a95089f1638bf2488c34c8188a5e1c2ccc52"

BY_HAND = "Try again, or fetch and unpack the corpus yourself and pass its folder as --corpus."


def download_librispeech() -> Path:
    """Fetch the three subsets that the task draws on (1 GB) and return the corpus's root."""
    root = cache_folder() / "librispeech"
    with _staging() as staging:
        for name, checksum in LIBRISPEECH_ARCHIVES.items():
            _fetch(f"{LIBRISPEECH_URL}/{name}", checksum, staging)
        (staging / "LibriSpeech").rename(root)
    for name in LIBRISPEECH_ARCHIVES:  # kept until now, so that a stopped download goes on at the next one
        (cache_folder() / name).unlink()
    return root


def download_an4() -> Path:
    """Fetch AN4 at its pinned commit and return the corpus's root."""
    root, name = cache_folder() / "an4", f"{AN4_COMMIT}.tar.gz"
    with _staging() as staging:
        try:
            _fetch(f"{AN4_URL}/{name}", None, staging)
        finally:
            (cache_folder() / name).unlink(missing_ok=True)  # with no checksum it cannot be trusted later
        unpacked = staging / f"an4-{AN4_COMMIT}"
        if an4_digest(unpacked) != AN4_DIGEST:
            raise DataError(f"{AN4_URL}/{name} does not hold the expected text and audio", BY_HAND)
        unpacked.rename(root)
    return root


def an4_digest(root: Path) -> str:
    """SHA-256 of the text files that we read and of every sample, whichever lossless format holds them."""
    import soundfile

    digest = hashlib.sha256()
    lists = [f"an4_{part}.{kind}" for part in ("train", "test") for kind in ("fileids", "transcription")]
    for name in ["an4.dic", "an4.lm", *lists]:
        digest.update(b" ".join((root / "etc" / name).read_bytes().split()))
    recordings = [path for path in root.glob("wav/*/*/*") if path.suffix in (".wav", ".flac")]
    for path in sorted(recordings, key=lambda path: path.stem):
        digest.update(soundfile.read(path, dtype="int16")[0].astype("<i2").tobytes())
    return digest.hexdigest()


@contextmanager
def _staging() -> Iterator[Path]:
    """A hidden folder beside the final one, so that a rename can publish what is in it."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=cache_folder()) as staging:
            yield Path(staging)
    except OSError as error:
        remedy = "Set VOICEFIT_CACHE to an empty, writable folder with 3 GB free, or pass --corpus."
        raise DataError(f"cannot store the corpus: {error}", remedy, cache_folder()) from error


def _fetch(url: str, checksum: str | None, into: Path) -> None:
    import pooch

    log.warning("Downloading %s into %s", url, cache_folder())
    pooch.get_logger().setLevel(logging.WARNING)  # it prints its own account otherwise
    unpack = pooch.Untar(extract_dir=str(into.resolve()))
    try:
        pooch.retrieve(url, checksum, fname=url.rpartition("/")[2], path=cache_folder(), processor=unpack)
    except ValueError as error:
        raise DataError(f"{url} does not match its checksum", BY_HAND) from error
    except (OSError, EOFError, tarfile.TarError) as error:
        raise DataError(f"cannot download {url}: {error}", BY_HAND) from error
