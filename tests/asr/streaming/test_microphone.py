"""The microphone's path for real: PortAudio, recording from the null sink of a private PulseAudio server."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from ctypes.util import find_library
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from asr import load_profile
from frontend.live.microphone import _Recorder
from tests.asr.streaming.speech import session
from tests.asr.synthetic import record

ROOT = Path(__file__).parents[3]
LISTEN = [sys.executable, "-m", "voicefit", "listen", "model", "--grammar", "commands"]


def environment(folder):
    """In which ALSA's only device is a PulseAudio server in this folder."""
    if sys.platform != "linux" or not find_library("portaudio") or not find_spec("sounddevice"):
        pytest.skip("needs Linux, the `live` extra and PortAudio (libportaudio2)")
    Path(folder, "alsa.conf").write_text("pcm.default { type pulse }\nctl.default { type pulse }\n")
    private = dict.fromkeys(("XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "PULSE_RUNTIME_PATH"), folder)
    return (
        os.environ
        | private
        | {
            "ALSA_CONFIG_PATH": f"{folder}/alsa.conf",
            "PULSE_SERVER": f"unix:{folder}/socket",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "PYTHONPATH": str(ROOT),
        }
    )


@contextmanager
def running(command, env):
    # A test run in the background ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        watchdog = threading.Timer(240, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


@pytest.fixture
def pulse():
    """The server, and the environment of its clients."""
    if not (shutil.which("pulseaudio") and shutil.which("paplay")):
        pytest.skip("needs pulseaudio, pulseaudio-utils and libasound2-plugins")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        env = environment(folder)
        modules = [
            "module-null-sink norewinds=1",
            f"module-native-protocol-unix auth-anonymous=1 socket={folder}/socket",
        ]
        options = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no", "--log-level=error"]
        with running(["pulseaudio", *options, *(f"--load={module}" for module in modules)], env) as server:
            while not Path(folder, "socket").exists():
                assert server.poll() is None, server.stderr.read()
                time.sleep(0.05)
            yield server, env


def say_a_command(listener, env):
    record("command.wav", session(0.5, "SAI USA IU", 0.7))
    assert any("Listening" in line for line in listener.stderr)
    subprocess.run(["paplay", "command.wav"], env=env, check=True, timeout=60)
    assert listener.stdout.readline() == "SAI USA IU\n"


def test_a_command_is_heard_and_ctrl_c_saves_the_profile(commands, pulse):
    _, env = pulse
    with running([*LISTEN, "--adapt", "--profile", "me"], env) as listener:
        say_a_command(listener, env)
        listener.send_signal(signal.SIGINT)
        assert listener.wait() == 130
    assert load_profile("me").frames > 100


def test_a_device_that_vanishes_gets_a_message_and_the_profile_is_saved(commands, pulse):
    server, env = pulse
    with running([*LISTEN, "--adapt", "--profile", "me", "--input", "defa"], env) as listener:
        say_a_command(listener, env)
        server.kill()
        assert "the microphone has stopped giving sound" in listener.stderr.read()
        assert listener.wait() == 2
    assert load_profile("me").frames > 100


def test_having_no_device_gets_a_message(commands, tmp_path):
    if Path("/dev/snd").exists() or Path("/dev/dsp").exists():
        pytest.skip("this machine has a sound card")
    with running(LISTEN, environment(str(tmp_path))) as listener:
        assert "error: There is no microphone. Plug one in" in listener.stderr.read()
        assert listener.wait() == 2


@pytest.mark.parametrize("reported_by_the_driver", [True, False])
def test_an_overrun_is_reported_and_the_times_stay_true(reported_by_the_driver, caplog, monkeypatch):
    monkeypatch.setattr("frontend.live.microphone._BACKLOG_SECONDS", 0.2)
    recorder, block = _Recorder(), np.ones((640, 1), np.float32)
    blocks, count = recorder.blocks("mic"), 5 if reported_by_the_driver else 8
    for _ in range(count):
        recorder.take(block, 640, None, SimpleNamespace(input_overflow=False))
    taken = [next(blocks) for _ in range(5)]
    assert not caplog.text
    recorder.take(2 * block, 640, None, SimpleNamespace(input_overflow=reported_by_the_driver))
    taken += [next(blocks) for _ in range(count - 4)]
    assert [each.max() for each in taken] == [1] * 5 + [0] * (count - 5) + [2]
    assert "Overrun: some audio was lost after 0.2 s" in caplog.text
