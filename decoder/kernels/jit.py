"""How kernels are compiled and cached.

Private parts of Numba make kernels load and run faster. With a Numba that lacks them, its public interface
takes their place.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np

from decoder.errors import OptionError

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])
Index = Any
"""Any of Numba's integers. Kernels make indices unsigned to spare the test for negative ones."""
plain = cast(Callable[[Any], int], np.int64)
"""Makes any integer a 64-bit one. Numba would compile a step again for each other type, and each constant."""
_njit: Any = numba.njit  # its published types lack the options below


def step(function: Function) -> Function:
    """A named part of a kernel, inlined where it is called."""
    return cast(Function, _njit(function, **_options(forceinline=True, no_cpython_wrapper=True)))


def subroutine(function: Function) -> Function:
    """A part of a kernel that is large and seldom needed, so it is called and not inlined."""
    return cast(Function, _njit(function, **_options(no_cpython_wrapper=True)))


def kernel(function: Function) -> Function:
    """A function that Python calls: compiled on first use, kept on disk, and run without the GIL."""
    dispatcher = _njit(function, nogil=True, **_options())
    if dispatcher is function:
        return cast(Function, _refuse_to_interpret)
    try:
        from decoder.kernels.quick_cache import attach

        attach(dispatcher, _folder_digest(), _announce)
    except (ImportError, AttributeError, TypeError):
        return _publicly_cached(function)
    return cast(Function, dispatcher)


def _options(**more: bool) -> dict[str, Any]:
    # Without Numba's runtime a kernel cannot allocate, and passing arrays around costs no reference counts.
    wanted = {"_nrt": False, "no_cfunc_wrapper": True, **more}
    known = getattr(getattr(getattr(numba, "core", None), "cpu", None), "CPUTargetOptions", None)
    return {"error_model": "numpy"} | {name: value for name, value in wanted.items() if hasattr(known, name)}


def _publicly_cached(function: Function) -> Function:
    """Numba watches only a kernel's own file, so the digest goes into the name that it is stored under."""
    function.__qualname__ += f"_{_folder_digest()[:16]}"
    try:
        return cast(Function, _njit(function, nogil=True, cache=True, **_options()))
    except RuntimeError:  # no folder is writable, so compile in every process
        return cast(Function, _njit(function, nogil=True, **_options()))


def _refuse_to_interpret(*arguments: object, **keywords: object) -> NoReturn:
    raise OptionError(
        "NUMBA_DISABLE_JIT is set, and voicefit's kernels run only when they are compiled",
        "Unset it, or set it to 0.",
    )


@cache
def _folder_digest() -> str:
    """Kernels call steps in other files, so a change to any file of this folder makes them all stale."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _announce() -> None:
    logger.info("Compiling the kernels for this processor. That takes some seconds.")
