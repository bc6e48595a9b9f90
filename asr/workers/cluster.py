"""The same map-and-add on the workers of a dask.distributed scheduler, which share our file system."""

import io
import os
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import CommClosedError

from asr.workers.threads import Progress, Result, Workers, add_as_tree, one_blas_thread, plus
from decoder.errors import OptionError

_PATIENCE = 4
"""Seconds to wait for the scheduler, and then for its first worker."""
_TASKS_A_THREAD = 64
"""Small items are bundled down to this many tasks, since each costs the scheduler about a millisecond."""


@contextmanager
def connect(address: str, progress: Progress | None, files: Iterable[object]) -> Iterator["Cluster"]:
    """Connect to the scheduler at `address`, and check that its workers run our version and see `files`."""
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise OptionError(
            f"No Dask scheduler answers at {address}",
            "Start one with `dask scheduler`, and give the address that it prints, such as tcp://HOST:8786.",
        ) from None
    try:
        _check_workers(client, address)
        _check_shared(client, files)
        yield Cluster(client, progress)
    except KilledWorker:
        raise OptionError(
            f"The workers of {address} keep dying on one piece of the work",
            "Look at their logs: they may need more memory.",
        ) from None
    except (CancelledError, CommClosedError):
        raise OptionError(
            f"The scheduler at {address} was lost", "Start it again, and repeat this."
        ) from None
    finally:
        client.close()


class Cluster(Workers):
    """Runs a function on many items, on the workers of a Dask cluster.

    Whatever a lost worker held is computed again, and sums keep their pattern, so no result changes.
    """

    def __init__(self, client: Client, progress: Progress | None = None) -> None:
        super().__init__(sum(client.nthreads().values()), progress)
        self.client = client

    def add(
        self, function: Callable[..., Result], items: Sequence[Any], *shared: Any, step: str = ""
    ) -> Result:
        """The sum of `function(item, *shared)` over the items. The workers do the adding too."""
        parts = self._submit(_one, function, items, shared)
        # Sums go first, so that the workers can forget the parts.
        total = add_as_tree(parts, lambda a, b: self.client.submit(plus, a, b, pure=False, priority=1))
        for done, part in enumerate(as_completed(parts, loop=self.client.loop), start=1):
            if part.status == "error":
                part.result()
            part.release()
            if step:
                self.progress(step, done, len(items))
        return total.result()

    def _results(
        self, function: Callable[..., Result], items: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Result]:
        if not items:
            return
        size = 1 + len(items) // (_TASKS_A_THREAD * self.jobs)
        bundles = [items[start : start + size] for start in range(0, len(items), size)]
        waiting = deque(self._submit(_each, function, bundles, shared))
        while waiting:
            yield from waiting.popleft().result()

    def _submit(
        self, task: Callable[..., Any], function: Callable[..., Any], items: Sequence[Any], shared: Any
    ) -> list[Future]:
        """What is shared is a task of its own, whose result each worker fetches once.

        `Client.scatter` would spare the scheduler a copy, but its data dies with the workers that hold it.
        """
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            call = self.client.submit(pickle.loads, _packed((function, shared)), pure=False)
            return list(self.client.map(task, [_packed(item) for item in items], call=call, pure=False))


def _one(item: bytes, call: tuple[Callable[..., Result], tuple[Any, ...]]) -> Result:
    function, shared = call
    with _held_blas():
        return function(pickle.loads(item), *shared)


def _each(bundle: bytes, call: tuple[Callable[..., Result], tuple[Any, ...]]) -> list[Result]:
    function, shared = call
    with _held_blas():
        return [function(item, *shared) for item in pickle.loads(bundle)]


def _held_blas() -> Any:
    import scipy.linalg  # noqa: F401  (so that its BLAS is among those held to one thread)

    return one_blas_thread()


class _Packer(cloudpickle.Pickler):
    """A worker has a working folder of its own, so paths travel as absolute ones."""

    def reducer_override(self, value: Any) -> Any:
        return (
            (Path, (str(value.absolute()),)) if isinstance(value, Path) else super().reducer_override(value)
        )


def _packed(value: object) -> bytes:
    """As bytes, which Dask does not search for futures or rebuild."""
    file = io.BytesIO()
    _Packer(file).dump(value)
    return file.getvalue()


def _check_workers(client: Client, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise OptionError(
            f"The scheduler at {address} has no workers", f"Start some with `dask worker {address}`."
        ) from None
    ours = version("voicefit")
    for worker, theirs in client.run(version, "voicefit", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # an OSError is a worker that has just died
            raise OptionError(f"The worker {worker} lacks voicefit {ours}", "Install that version there.")


def _check_shared(client: Client, files: Iterable[object]) -> None:
    """The first of the files that exists here stands for them all."""
    path = next((file.absolute() for file in files if isinstance(file, Path) and file.exists()), None)
    seen = client.run(os.path.exists, str(path), on_error="ignore") if path else {}
    if blind := [worker for worker, exists in seen.items() if not exists]:
        raise OptionError(
            f"the worker {blind[0]} cannot see it",
            "Put the audio, and the work folder of training, on a file system that all machines share, "
            "under the same path.",
            path,
        )
