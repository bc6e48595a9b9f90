"""How kernels are compiled and cached."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])
Index = Any
"""Any of Numba's integers. Kernels make indices unsigned to spare the test for negative ones."""
_njit: Any = numba.njit  # its published types lack the options below

# Without Numba's runtime a kernel cannot allocate, and passing arrays around costs no reference counts.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """A named part of a kernel, inlined where it is called."""
    return cast(Function, _njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: Function) -> Function:
    """A function that Python calls: compiled on first use, kept on disk, and run without the GIL."""
    dispatcher = _njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = _NoCache()
    with contextlib.suppress(RuntimeError):  # no folder is writable, so compile in every process
        dispatcher._cache = _FolderCache(function)
    return cast(Function, dispatcher)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


class _WithoutModules(CompileResultCacheImpl):
    """Numba stores the module of each function that a kernel calls, and imports them all on loading it.

    Its module for array arithmetic brings in SciPy. Only code that holds Python objects has a use for them.
    """

    def reduce(self, result: Any) -> Any:
        return tuple(() if _holds_only_modules(part) else part for part in super().reduce(result))


def _holds_only_modules(part: Any) -> bool:
    return type(part) is tuple and all(getattr(environment, "consts", None) == [] for environment in part)


class _FolderCache(FunctionCache):
    """Numba watches only a kernel's own file. Ours call steps in other files, so watch the folder."""

    _impl_class = _WithoutModules

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _folder_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The inherited method first loads all of Numba's library, half a second that only compiling needs.
        try:
            if (compiled := self._load_overload(sig, target_context)) is not None:
                return compiled
        except Exception:  # a damaged index, or an older release's, can fail to unpickle in any way
            with contextlib.suppress(OSError):
                self.flush()
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk or a bad index costs the cache, not the run
            super().save_overload(sig, data)


@cache
def _folder_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    logger.info("Compiling the kernels for this processor. That takes some seconds.")
