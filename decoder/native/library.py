"""Keep compiled kernels on disk, and load them.

Where the system has a linker, a kernel is stored as a shared library, which costs next to nothing to load.
Elsewhere it stays an object file, and LLVM links it in each process, for 0.05 s and 45 MB.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

ENTRY = "voicefit_kernel"
"""The name of the one function that a stored kernel offers."""
_PACKAGE = Path(__file__).parents[1]
_loaded: list[Any] = []
"""LLVM frees a kernel's code when its library is dropped."""


def load(name: str) -> int | None:
    """The address of a stored kernel's entry, or None if there is none that is whole."""
    for folder in _folders():
        if _read(shared := folder / f"{name}.so"):
            with contextlib.suppress(OSError):  # the folder may be one from which no code may run
                return ctypes.cast(ctypes.CDLL(str(shared))[ENTRY], ctypes.c_void_p).value
        if code := _read(folder / f"{name}.o"):
            return load_object(code)
        if os.access(folder, os.W_OK) and folder.is_dir():  # `save` would have put it here
            break
    return None


def save(name: str, code: bytes) -> None:
    """Store a kernel's object code, in the first folder that can be written to, if any."""
    import subprocess
    import tempfile

    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as drafts:
                plain, shared = Path(drafts, f"{name}.o"), Path(drafts, f"{name}.so")
                plain.write_bytes(code)
                _seal(plain)
                with contextlib.suppress(OSError, subprocess.CalledProcessError):
                    if sys.platform == "linux":
                        link = ["ld", "-shared", "-z", "noexecstack", "-o", str(shared), str(plain)]
                        subprocess.run(link, check=True, capture_output=True)
                        _seal(shared).replace(folder / shared.name)
                plain.replace(folder / plain.name)
            return


def load_object(code: bytes) -> int | None:
    """Have LLVM link object code into this process. Gives its entry's address, or None if it cannot."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    builder = binding.JITLibraryBuilder().add_object_img(code).add_current_process().export_symbol(ENTRY)
    try:
        linker = binding.create_lljit_compiler(suppress_errors=True)
        library = builder.link(linker, ENTRY)
    except RuntimeError:
        return None
    _loaded.append((library, linker))
    return int(library[ENTRY])


def _seal(file: Path) -> Path:
    """Append a checksum, which loaders ignore. Running a damaged file would crash the process."""
    content = file.read_bytes()
    file.write_bytes(content + zlib.crc32(content).to_bytes(4))
    return file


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
