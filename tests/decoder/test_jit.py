"""The kernel cache, tried on a copy of `jit.py` in a folder with one tiny kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from decoder.kernels import jit

CALLEE = "from jit import step\n@step\ndef inner(x):\n    return x + {}\n"
CALLER = "from callee import inner\nfrom jit import kernel\n@kernel\ndef outer(x):\n    return inner(x)\n"
MAIN = "import logging; logging.basicConfig(level='INFO'); import caller; print(caller.outer(1))"


@pytest.fixture
def folder(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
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
    (folder / "callee.py").write_text(CALLEE.format(5))
    assert run(folder) == (6, True)


def test_an_index_that_names_a_module_of_an_older_release_is_replaced(folder):
    run(folder)
    (index,) = folder.rglob("*.nbi")
    index.write_bytes(index.read_bytes().replace(b"numba.core.types", b"numba.gone.types"))
    assert run(folder) == (2, True)
    assert run(folder) == (2, False)


def test_a_kernel_runs_where_no_folder_can_be_written(folder):
    blocked = folder / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(folder, **places)[0] == 2
    assert not list(folder.rglob("*.nbi"))


def test_a_stored_kernel_is_loaded_without_numbas_library_for_arrays(folder):
    (folder / "callee.py").write_text(CALLEE.format("int(np.isclose(1.0, x))") + "import numpy as np\n")
    assert run(folder) == (2, True)
    check = "; import sys; assert 'numba.np.arraymath' not in sys.modules"
    assert run(folder, MAIN + check) == (2, False)
