"""Map a function over many items and add up the results, on threads."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias, TypeVar

from decoder.errors import OptionError

Result = TypeVar("Result")
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the name of a step, how much of it is done, and its size."""


class Workers:
    """Runs a function on many items, on `jobs` threads.

    Results come in the items' order and are added in a fixed pattern, so the number of jobs changes nothing.
    """

    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise OptionError(f"Cannot run with {jobs} jobs", "Give 1 or more.")
        self.jobs = jobs or available_cores()
        self.progress = progress or (lambda step, done, total: None)

    def map(
        self, function: Callable[..., Result], items: Sequence[Any], *shared: Any, step: str = ""
    ) -> Iterator[Result]:
        """`function(item, *shared)` for each item. Progress is reported if the step has a name."""
        with one_blas_thread():
            for done, result in enumerate(self._results(function, items, shared), start=1):
                if step:
                    self.progress(step, done, len(items))
                yield result

    def run(
        self, function: Callable[..., object], items: Sequence[Any], *shared: Any, step: str = ""
    ) -> None:
        """Like `map`, for a function that is called only for its effect."""
        deque(self.map(function, items, *shared, step=step), maxlen=0)

    def add(
        self, function: Callable[..., Result], items: Sequence[Any], *shared: Any, step: str = ""
    ) -> Result:
        """The sum of `function(item, *shared)` over the items, as statistics are accumulated."""
        return add_as_tree(self.map(function, items, *shared, step=step), plus)

    def _results(
        self, function: Callable[..., Result], items: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterator[Result]:
        if self.jobs == 1 or len(items) == 1:
            yield from (function(item, *shared) for item in items)
            return
        pool = ThreadPoolExecutor(self.jobs)
        waiting: deque[Future[Result]] = deque()
        try:
            for item in items:
                waiting.append(pool.submit(function, item, *shared))
                if len(waiting) > 4 * self.jobs:  # results that wait their turn take memory
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def plus(first: Any, second: Any) -> Any:
    """The sum of two results; tuples add element by element."""
    return tuple(map(plus, first, second)) if isinstance(first, tuple) else first + second


def add_as_tree(results: Iterable[Result], add: Callable[[Result, Result], Result]) -> Result:
    """Add neighbours, then neighbouring sums, and so on, holding a logarithmic number at a time."""
    sums: list[Result] = []
    for count, result in enumerate(results, start=1):
        while count % 2 == 0:
            result, count = add(sums.pop(), result), count // 2
        sums.append(result)
    while len(sums) > 1:
        sums[-2:] = [add(sums[-2], sums[-1])]
    return sums[0]


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, since its own would compete with ours and round sums differently."""
    with _blas_lock:
        _blas_limits.append(_blas("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()


@cache
def _blas(with_scipy: bool) -> Any:
    """Finding the libraries is slow, and SciPy brings one of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
