"""`import voicefit` and `python -m voicefit`, as a user meets them."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import asr
import voicefit

ROOT = Path(voicefit.__file__).parent.parent


def python(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_voicefit_has_the_public_api_and_nothing_else():
    assert dir(voicefit) == sorted(asr.__all__)
    assert all(getattr(voicefit, name) is getattr(asr, name) for name in asr.__all__)
    assert not hasattr(voicefit, "logging")


def test_it_has_the_projects_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert voicefit.__version__ == project["version"]


def test_importing_it_loads_no_numerical_library(tmp_path):
    assert (
        python("-c", "import sys, voicefit; print('numpy' in sys.modules)", folder=tmp_path).stdout
        == "False\n"
    )


def test_it_runs_as_a_module(tmp_path):
    assert "voicefit score [OPTIONS]" in python("-m", "voicefit", "score", "--help", folder=tmp_path).stdout


@pytest.mark.parametrize("own", ["asr.py", "decoder.py", "frontend/__init__.py"])
def test_a_users_module_that_hides_ours_is_named_and_renaming_it_helps(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("import voicefit")
    (tmp_path / "recipes.py").touch()
    name = Path(own).parts[0]
    for module in ("voicefit", Path(name).stem):
        message = python("-c", f"import {module}", folder=tmp_path).stderr
        assert f"{tmp_path / name} hides" in message
        assert f"my_{name}" in message
    (tmp_path / name).rename(tmp_path / f"my_{name}")
    assert python("-c", "from voicefit import VoicefitError", folder=tmp_path).returncode == 0
