"""The kernel cache, tried on a copy of its files in a package with one tiny kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from decoder.kernels import jit

CALLEE = "from .jit import step\n@step\ndef inner(x):\n    return x + {}\n"
CALLER = "from .callee import inner\nfrom .jit import kernel\n@kernel\ndef outer(x):\n    return inner(x)\n"
MAIN = "import logging; logging.basicConfig(level='INFO'); from decoder.kernels.caller import outer; "
MAIN += "print(outer(1))"
KERNELS = Path("decoder/kernels")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / KERNELS).mkdir(parents=True)
    for name in ("../__init__.py", "../errors.py", "__init__.py", "jit.py", "quick_cache.py"):
        shutil.copy(Path(jit.__file__).parent / name, tmp_path / KERNELS / name)
    (tmp_path / KERNELS / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / KERNELS / "caller.py").write_text(CALLER)
    return tmp_path


def run(folder, main=MAIN, **environment):
    """The kernel's result, and whether compiling was announced."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    command = [sys.executable, "-B", "-c", main]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)
    return int(done.stdout), "Compiling" in done.stderr


def test_a_kernel_is_compiled_once_until_a_callee_in_another_file_changes(folder):
    assert run(folder) == (2, True)
    assert run(folder) == (2, False)
    (folder / KERNELS / "callee.py").write_text(CALLEE.format(5))
    assert run(folder) == (6, True)


def test_an_index_that_names_a_module_of_an_older_release_is_replaced(folder):
    run(folder)
    (index,) = folder.rglob("*.nbi")
    index.write_bytes(index.read_bytes().replace(b"numba.core.types", b"numba.gone.types"))
    assert run(folder) == (2, True)
    assert run(folder) == (2, False)


def test_a_kernel_runs_where_no_folder_can_be_written(folder):
    blocked = folder / KERNELS / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(folder, **places)[0] == 2
    assert not list(folder.rglob("*.nbi"))


def test_a_stored_kernel_is_loaded_without_numbas_library_for_arrays(folder):
    (folder / KERNELS / "callee.py").write_text(
        CALLEE.format("int(np.isclose(1.0, x))") + "import numpy as np\n"
    )
    assert run(folder) == (2, True)
    check = "; import sys; assert 'numba.np.arraymath' not in sys.modules"
    assert run(folder, MAIN + check) == (2, False)


def test_without_numbas_private_parts_the_public_cache_serves_and_is_never_stale(folder):
    def without(part, hits):
        main = f"import numba; del {part}; {MAIN}; assert len(outer.stats.cache_hits) == {hits}"
        return run(folder, main)[0]

    assert without("numba.core.caching.CompileResultCacheImpl, numba.core.cpu.CPUTargetOptions", hits=0) == 2
    assert without("numba.core.caching.CompileResultCacheImpl", hits=1) == 2
    (folder / KERNELS / "callee.py").write_text(CALLEE.format(5))
    assert without("numba.core.caching.CompileResultCacheImpl", hits=0) == 6


def test_this_numba_has_the_options_that_make_kernels_quick():
    assert jit._options(forceinline=True, no_cpython_wrapper=True).keys() == {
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
