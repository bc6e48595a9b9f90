"""How kernels are called and stored. Storing is tried on a copy of its files, with one tiny kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import decoder
from decoder.kernels.jit import kernel
from decoder.native import compiler

CALLEE = "from .jit import step\n@step\ndef inner(x):\n    return x + {}\n"
CALLER = "from .callee import inner\nfrom .jit import kernel\n@kernel\ndef outer(x) -> int: return inner(x)\n"
MAIN = "import logging, sys; logging.basicConfig(level='INFO'); from decoder.kernels.caller import outer; "
MAIN += "print(outer(1))"
KERNELS = Path("decoder/kernels")


class Table(NamedTuple):
    rows: np.ndarray
    span: tuple[int, int]
    scale: float


@kernel
def weighted_total(table: Table, records: np.ndarray) -> tuple[int, float]:
    total = 0.0
    for row in range(table.span[0], table.span[1]):
        for column in range(table.rows.shape[1]):
            total += table.scale * table.rows[row, column] * (column + 1)
    records[1].count += table.rows.size
    return table.span[0] - 2**40, total


@pytest.mark.parametrize("view", [np.asarray, lambda rows: rows.T[::-1, ::2]])
def test_a_kernel_sees_its_arguments_as_python_does(view):
    rows, records = view(np.arange(30, dtype="f4").reshape(5, 6)), np.zeros(2, [("a", "u2"), ("count", "i8")])
    found = weighted_total(Table(rows, (np.int32(1), 4), -0.5), records)
    assert found == (1 - 2**40, -0.5 * (rows[1:4] * np.arange(1, rows.shape[1] + 1)).sum())
    assert list(map(type, found)) == [int, float] and records["count"].tolist() == [0, rows.size]


def test_a_kernel_refuses_what_it_cannot_take():
    with pytest.raises(TypeError, match="not list"):
        weighted_total([], np.zeros(2))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / KERNELS).mkdir(parents=True)
    source = Path(decoder.__file__).parent
    shutil.copytree(source / "native", tmp_path / "decoder/native", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("__init__.py", "errors.py", "kernels/__init__.py", "kernels/jit.py"):
        shutil.copy(source / name, tmp_path / "decoder" / name)
    (tmp_path / KERNELS / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / KERNELS / "caller.py").write_text(CALLER)
    return tmp_path


def run(folder, main=MAIN, **environment):
    """The kernel's result, and whether compiling was announced."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    command = [sys.executable, "-B", "-c", main]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)
    return int(done.stdout), "Compiling" in done.stderr


def without(module):
    return f"{MAIN}; assert {module!r} not in sys.modules"


def test_a_kernel_is_compiled_once_until_a_callee_in_another_file_changes(folder):
    assert run(folder) == (2, True)
    assert run(folder, without("numba")) == (2, False)
    (folder / KERNELS / "callee.py").write_text(CALLEE.format(5))
    assert run(folder) == (6, True)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("ld"), reason="needs Linux's linker, ld")
def test_a_damaged_kernel_is_never_run(folder):
    run(folder)
    assert run(folder, without("llvmlite.binding")) == (2, False)
    (stored,) = folder.rglob("outer-*.so")
    stored.write_bytes(stored.read_bytes()[: stored.stat().st_size // 2])
    assert run(folder) == (2, True)
    assert run(folder) == (2, False)


def test_without_a_linker_llvm_loads_the_stored_kernel(folder):
    """This one reads a table of constants and calls the C library, so it has addresses to fill in."""
    table = "import math, numpy\nTABLE = numpy.arange(99.0) ** 2\n"
    (folder / KERNELS / "callee.py").write_text(CALLEE.format("math.log1p(TABLE[9 * x])") + table)
    assert run(folder, PATH="") == (5, True)
    assert run(folder, without("numba"), PATH="") == (5, False)
    assert not list(folder.rglob("*.so"))


def test_a_kernel_runs_where_no_folder_can_be_written(folder):
    blocked = folder / KERNELS / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(folder, **places) == (2, True)
    assert not list(folder.rglob("outer-*"))


def test_without_numbas_private_parts_the_public_cache_serves_and_is_never_stale(folder):
    def lacking(part, hits):
        check = f"assert len(outer._through_numba.stats.cache_hits) == {hits}"
        return run(folder, f"import numba.core.ccallback; del {part}; {MAIN}; {check}")

    name = "numba.core.ccallback.CFunc.native_name"
    assert lacking(f"{name}, numba.core.cpu.CPUTargetOptions", hits=0) == (2, True)
    assert lacking(name, hits=1) == (2, False)
    (folder / KERNELS / "callee.py").write_text(CALLEE.format(5))
    assert lacking(name, hits=0) == (6, True)


def test_an_error_in_a_kernel_is_raised(folder):
    (folder / KERNELS / "callee.py").write_text(CALLEE.format("len(range(0, 1, x - 1))"))
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(folder)
    assert "RuntimeError: The kernel outer raised an error" in caught.value.stderr


def test_this_numba_has_the_options_that_make_kernels_quick():
    assert compiler.options(forceinline=True, no_cpython_wrapper=True).keys() == {
        "error_model",
        "_nrt",
        "no_cfunc_wrapper",
        "forceinline",
        "no_cpython_wrapper",
    }


def test_disabling_the_compiler_gets_a_message_that_names_the_variable(folder):
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(folder, NUMBA_DISABLE_JIT="1")
    assert "OptionError: NUMBA_DISABLE_JIT is set" in caught.value.stderr
