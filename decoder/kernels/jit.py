"""Mark functions as kernels and their steps. Each kernel is compiled on first use, and kept on disk."""

import ctypes
import hashlib
import logging
import os
import struct
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numpy as np

from decoder.errors import OptionError
from decoder.native import library
from decoder.native.arguments import flatten, word_format

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])
Index = Any
"""Any of Numba's integers. Kernels make indices unsigned to spare the test for negative ones."""
plain = cast(Callable[[Any], int], np.int64)
"""Makes any integer a 64-bit one. Numba would compile a step again for each other type."""
STEPS: dict[Callable[..., Any], bool] = {}
"""The functions that kernels may call, and whether each is inlined."""
_Pair = ctypes.c_double * 2
_Entry = ctypes.CFUNCTYPE(ctypes.c_int, _Pair, _Pair, ctypes.c_char_p, _Pair)
_SUCCESSES = 0, -2
"""The statuses with which Numba's functions return a value, and None."""
_compiling = threading.Lock()


def step(function: Function) -> Function:
    """A named part of a kernel, inlined where it is called."""
    STEPS[function] = True
    return function


def subroutine(function: Function) -> Function:
    """A part of a kernel that is large and seldom needed, so it is called and not inlined."""
    STEPS[function] = False
    return function


def kernel(function: Function) -> Function:
    """A function that Python calls, and that runs without the GIL.

    It takes arrays, numbers and tuples of those. It gives up to two numbers, as its annotation says.
    """
    return cast(Function, update_wrapper(_Kernel(function), function))


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        returns = function.__annotations__["return"]
        self._function, self._results = function, () if returns is None else get_args(returns) or (returns,)
        self._entries: dict[object, tuple[Any, Callable[..., bytes]] | None] = {}
        self._through_numba: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        signature = flatten(arguments, words)
        try:
            found = self._entries[signature]
        except KeyError:
            found = self._prepare(signature)
        if found is None:
            return cast(Any, self._through_numba)(*arguments)
        (entry, pack), unused, out = found, _Pair(), _Pair()
        if entry(unused, unused, pack(*words), out) not in _SUCCESSES:
            raise RuntimeError(f"The kernel {self._function.__name__} raised an error")
        results = [kind(number) for kind, number in zip(self._results, out, strict=False)]
        return tuple(results) if len(results) > 1 else results[0] if results else None

    def _prepare(self, signature: tuple[Any, ...]) -> tuple[Any, Callable[..., bytes]] | None:
        function = self._function
        source = Path(function.__code__.co_filename).read_bytes()
        name = f"{function.__name__}-{hashlib.sha256(source + repr(signature).encode()).hexdigest()[:16]}"
        with _compiling:
            if signature not in self._entries:
                address = library.load(name) or self._compile(name, signature)
                pack = struct.Struct(word_format(signature)).pack
                self._entries[signature] = (_Entry(address), pack) if address else None
        return self._entries[signature]

    def _compile(self, name: str, signature: tuple[Any, ...]) -> int | None:
        """Gives the address of the entry. If there can be none, Numba's own dispatcher takes its place."""
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            raise OptionError(
                "NUMBA_DISABLE_JIT is set, and voicefit's kernels run only when they are compiled",
                "Unset it, or set it to 0.",
            )
        from decoder.native import compiler

        compiler.teach(STEPS)
        refusal = f"{name}-needs-numba-{compiler.VERSION}"
        if not library.is_marked(refusal):
            _announce()
            if emit := compiler.emitter(self._function, signature, len(self._results)):
                return library.save(name, emit)
            library.mark(refusal)
        self._through_numba = self._through_numba or compiler.dispatcher(self._function)
        return None


@cache
def _announce() -> None:
    logger.info("Compiling the kernels for this processor. That takes some seconds.")
