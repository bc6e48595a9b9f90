"""Keep compiled kernels on disk, and load them.

Where the system has a linker, a kernel is stored as a shared library, which costs next to nothing to load.
Elsewhere it stays an object file, and LLVM links it in each process.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

ENTRY = "voicefit_kernel"
"""The name of the one function that a stored kernel offers."""
_PACKAGE = Path(__file__).parents[1]
_engines: list[Any] = []
"""LLVM frees a kernel's code when its engine is dropped."""


def load(name: str) -> int | None:
    """The address of a stored kernel's entry, or None if there is none that is whole."""
    for folder in _folders():
        if _read(shared := folder / f"{name}.so"):
            with contextlib.suppress(OSError):  # the folder may be one from which no code may run
                return ctypes.cast(ctypes.CDLL(str(shared))[ENTRY], ctypes.c_void_p).value
        if code := _read(folder / f"{name}.o"):
            return _load_object(code)
        if os.access(folder, os.W_OK) and folder.is_dir():  # `save` would have put it here
            break
    return None


def save(name: str, emit: Callable[[bool], bytes]) -> int:
    """Store a kernel, if any folder can be written to, and give the address of its entry.

    `emit` gives its object code: for a shared library, or else for LLVM to load.
    """
    import shutil
    import subprocess
    import tempfile

    if sys.platform == "linux" and shutil.which("ld"):
        with contextlib.suppress(OSError, subprocess.CalledProcessError), tempfile.TemporaryDirectory() as at:
            Path(at, "in.o").write_bytes(emit(True))
            link = ["ld", "-shared", "-z", "noexecstack", "-o", "out.so", "in.o"]
            subprocess.run(link, cwd=at, check=True, capture_output=True)
            _write(f"{name}.so", Path(at, "out.so").read_bytes())
        if address := load(name):
            return address
    _write(f"{name}.o", code := emit(False))
    return _load_object(code)


def _load_object(code: bytes) -> int:
    """Have LLVM link object code into this process, as Numba's cache does. Gives its entry's address."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(ENTRY))


def mark(name: str) -> None:
    """Leave a mark for later processes, if any folder can be written to."""
    _write(name, b"")


def is_marked(name: str) -> bool:
    """Whether `mark` has been called with this name."""
    return any(os.access(folder / name, os.F_OK) for folder in _folders())


def _write(name: str, content: bytes) -> None:
    """In the first folder that allows it, with a checksum at the end, which loaders ignore.

    Running a damaged file would crash the process.
    """
    for folder in _folders():
        draft = folder / f".{os.urandom(8).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content + zlib.crc32(content).to_bytes(4))
            draft.replace(folder / name)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
        else:
            return


def _read(file: Path) -> bytes | None:
    try:
        sealed = file.read_bytes()
    except OSError:
        return None
    return sealed[:-4] if zlib.crc32(sealed[:-4]).to_bytes(4) == sealed[-4:] else None


def _folders() -> Iterator[Path]:
    """The places that Numba's own cache has, in its order."""
    own = f"kernels-{digest()[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        with contextlib.suppress(OSError):  # so that `load` looks no further
            Path(chosen, own).mkdir(parents=True, exist_ok=True)
        yield Path(chosen, own).absolute()
    yield _PACKAGE / "kernels" / "__pycache__" / own
    from platformdirs import user_cache_path

    yield user_cache_path("voicefit") / own


@cache
def digest() -> str:
    """Changes with all that machine code depends on: any kernel's source, the processor, Numba's settings."""
    files = sorted(file for part in ("kernels", "native") for file in (_PACKAGE / part).rglob("*.py"))
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    settings = [item for item in settings if item[0] not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")]
    machine = repr((sys.platform, object.__basicsize__, _processor(), settings))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + machine.encode()).hexdigest()


def _processor() -> str:
    """Its instruction sets. Linux tells them without LLVM."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    from llvmlite import binding

    return f"{binding.get_process_triple()} {binding.get_host_cpu_name()}"
