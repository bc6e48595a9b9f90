"""Map a function over many items and add up the results, on threads or on a Dask cluster."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from asr.workers.threads import Progress, Workers, add_as_tree, available_cores, one_blas_thread, plus
from decoder.errors import OptionError

__all__ = ["Progress", "Workers", "add_as_tree", "available_cores", "one_blas_thread", "open_workers", "plus"]


@contextmanager
def open_workers(
    jobs: int | None, progress: Progress | None, cluster: str | None, *, files: Iterable[object] = ()
) -> Iterator[Workers]:
    """Threads here, or the workers of the Dask scheduler at `cluster`, which must be able to see `files`."""
    if not cluster:
        yield Workers(jobs, progress)
        return
    try:
        from asr.workers.cluster import connect
    except ModuleNotFoundError:
        raise OptionError(
            "A cluster needs Dask", "Install the cluster extra: pip install 'dask[distributed]'"
        ) from None
    with connect(cluster, progress, files) as workers:
        yield workers
