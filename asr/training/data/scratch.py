"""The folder for one run's shards. They are large, so those of a run that was killed are cleared away."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from decoder.errors import OutputError
from decoder.language.text import AnyPath

_PREFIX = "voicefit-shards-"


@contextmanager
def scratch_folder(work: AnyPath | None) -> Iterator[Path]:
    """Make the folder, within `work` or else among the system's temporary files, and remove it afterward."""
    parent = Path(work or tempfile.gettempdir()).absolute()
    with ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            made = tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True)
        except OSError as error:
            raise OutputError(f"cannot work there: {error.strerror}", "Choose another place.", work) from None
        folder = Path(stack.enter_context(made))
        stack.enter_context(_claimed(folder))
        for other in set(parent.glob(f"{_PREFIX}*")) - {folder}:
            with suppress(OSError):
                if any(other.iterdir()):  # an empty one may be so new that it is not yet claimed
                    with _claimed(other) as abandoned:
                        if abandoned:
                            shutil.rmtree(other)
        yield folder


@contextmanager
def _claimed(folder: Path) -> Iterator[bool]:
    """Whether we got its lock, which the system releases however a process ends."""
    claimed = False
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                claimed = True
        yield claimed
