"""Compile kernels with Numba: to object code that runs without it, or else for Numba's own cache."""

import os
import re
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba import extending, types

from decoder.native import lowering
from decoder.native.library import ENTRY, digest
from decoder.native.vectors import OPERATIONS

VERSION = numba.__version__
_taught: set[object] = set()
_NUMBAS_OWN = re.compile(r"^declare .*@\"?(numba|NRT_|Py|__svml)|numba\.dynamic\.globals", re.MULTILINE)
"""What code refers to if it needs Numba as it runs."""


def teach(steps: dict[Callable[..., Any], bool]) -> None:
    """Let kernels call these steps, each inlined or not, and use every operation that has been declared."""
    for operation in set(OPERATIONS) - _taught:
        lowering.teach(operation)
        _taught.add(operation)
    for function in steps.keys() - _taught:
        extending.register_jitable(**options(forceinline=steps[function]))(function)
        _taught.add(function)


def options(**more: bool) -> dict[str, Any]:
    """Numba's options for kernels. All but one are private, so those that it does not know are left out."""
    # Without Numba's runtime a kernel cannot allocate, and passing arrays around costs no reference counts.
    wanted = {"_nrt": False, "no_cfunc_wrapper": True, **more}
    known = getattr(getattr(getattr(numba, "core", None), "cpu", None), "CPUTargetOptions", None)
    return {"error_model": "numpy"} | {name: value for name, value in wanted.items() if hasattr(known, name)}


def emitter(
    function: Callable[..., Any], signature: tuple[Any, ...], results: int
) -> Callable[[bool], bytes] | None:
    """Compile a kernel, and give what `library.save` needs to emit its object code.

    That is a function of the address of the arguments' words, and of an array for the results. By Numba's
    calling convention, two pointers come before those, and it returns a status.

    None if it could not run without Numba, or if Numba lacks a private part that this needs.
    """
    if sys.platform == "win32":  # where only Numba knows how to find the C library's functions
        return None
    unpack, call = lowering.unpacker(signature), numba.njit(function, **options(no_cpython_wrapper=True))

    def without_result(words: Any, out: Any) -> None:
        call(*unpack(words))

    def with_result(words: Any, out: Any) -> None:
        out[0] = call(*unpack(words))

    def with_two_results(words: Any, out: Any) -> None:
        out[0], out[1] = call(*unpack(words))

    entry = (without_result, with_result, with_two_results)[results]
    prototype = types.none(types.intp, types.CPointer(types.float64))
    try:
        compiled = numba.cfunc(prototype, **options(no_cfunc_wrapper=False))(entry)
        module = binding.parse_assembly(compiled.inspect_llvm())
        module.get_function(compiled.native_name.removeprefix("cfunc.")).name = ENTRY
        _strip(module, _machine(True))
    except (AttributeError, NameError, TypeError, numba.NumbaError):  # a kernel's own fault will show again
        return None
    if _NUMBAS_OWN.search(str(module)):
        return None
    return lambda shared: bytes(_machine(shared).emit_object(module.clone()))


def _strip(module: Any, machine: Any) -> None:
    """Drop all that the entry does not use, such as the wrapper that reports errors to Python."""
    for part in (*module.functions, *module.global_variables):
        if not part.is_declaration and not part.name.startswith("llvm."):
            part.linkage = "external" if part.name == ENTRY else "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))


def _machine(shared: bool) -> Any:
    """The processor that Numba compiles for, with the addressing of a shared library or else Numba's own."""
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = (
            "" if os.environ.get("NUMBA_CPU_NAME") == "generic" else binding.get_host_cpu_features().flatten()
        )
    target = binding.Target.from_triple(binding.get_process_triple())
    if shared:
        return target.create_target_machine(name, features, opt=3, reloc="pic", codemodel="default")
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


def dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel as Numba's public interface runs and caches it."""
    # Numba watches only a kernel's own file, so the digest goes into the name that it is stored under.
    function.__qualname__ += f"_{digest()[:16]}"
    njit: Any = numba.njit
    try:
        return njit(function, nogil=True, cache=True, **options())
    except RuntimeError:  # no folder is writable, so compile in every process
        return njit(function, nogil=True, **options())
