"""A cache of compiled kernels that loads half a second sooner than Numba's, and survives damage.

It is built on Numba's private classes. `jit` does without it if they have changed.
"""

import contextlib
from collections.abc import Callable
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

_NEEDED = {
    FunctionCache: ("_impl_class", "_index_key", "_load_overload", "load_overload", "save_overload", "flush"),
    CompileResultCacheImpl: ("reduce",),
}


def attach(dispatcher: Any, digest: str, announce: Callable[[], None]) -> None:
    """Store a kernel under the digest of its sources, and call `announce` whenever it must be compiled.

    Raises an AttributeError if Numba lacks a part that this needs.
    """
    for owner, names in (*_NEEDED.items(), (dispatcher, ("_cache",))):
        for name in names:
            getattr(owner, name)
    try:
        cache: Any = _FolderCache(dispatcher.py_func)
    except RuntimeError:  # no folder is writable, so compile in every process
        cache = _NoCache()
    cache.digest, cache.announce = digest, announce
    dispatcher._cache = cache


class _NoCache(NullCache):
    announce: Callable[[], None]

    def load_overload(self, sig: Any, target_context: Any) -> None:
        self.announce()


class _WithoutModules(CompileResultCacheImpl):
    """Numba stores the module of each function that a kernel calls, and imports them all on loading it.

    Its module for array arithmetic brings in SciPy. Only code that holds Python objects has a use for them.
    """

    def reduce(self, result: Any) -> Any:
        return tuple(() if _holds_only_modules(part) else part for part in super().reduce(result))


def _holds_only_modules(part: Any) -> bool:
    return type(part) is tuple and all(getattr(environment, "consts", None) == [] for environment in part)


class _FolderCache(FunctionCache):
    _impl_class = _WithoutModules
    digest: str
    announce: Callable[[], None]

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), self.digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The inherited method first loads all of Numba's library, half a second that only compiling needs.
        try:
            if (compiled := self._load_overload(sig, target_context)) is not None:
                return compiled
        except Exception:  # a damaged index, or an older release's, can fail to unpickle in any way
            with contextlib.suppress(OSError):
                self.flush()
        self.announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk or a bad index costs the cache, not the run
            super().save_overload(sig, data)
