"""The examples of docs/voice-commands.md run, with synthetic speech in the microphone's place."""

import re
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from asr import Model, Recognizer, load_profile
from asr.english import espeak
from asr.recognition.streaming.takes import prompts
from frontend.audio import read_audio
from tests.asr.streaming.speech import listen
from tests.asr.synthetic import record

PAGE = (Path(__file__).parents[3] / "docs" / "voice-commands.md").read_text(encoding="utf-8")
RATE = 48_000


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def spoken(*sentences):
    pytest.importorskip("espeakng_loader")
    parts = (read_audio(espeak.speak(sentence, "en-us"), rate=RATE) for sentence in sentences)
    samples = np.concatenate([np.pad(part / np.abs(part).max() / 2, RATE) for part in parts])
    return samples + np.random.default_rng(0).normal(0, 3e-4, len(samples))


@pytest.fixture(autouse=True)
def grammars(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("commands.txt").write_text(*blocks("text"))
    Path("lights.jsgf").write_text(*blocks("jsgf"))


def test_the_commands_print_what_the_page_shows(voicefit):
    speech = [
        ["turn on the light", "my brother sells umbrellas", "what time is it"],
        ["turn off the kitchen light"],
        prompts(Model.load("english")),
        ["please turn on the living room light"],
    ]
    steps = re.split(r"^\$ voicefit ", "".join(blocks("console")), flags=re.MULTILINE)[1:]
    for step, sentences in zip(steps, speech, strict=True):
        record("in.wav", spoken(*sentences), rate=RATE)
        command, _, shown = step.partition("\n")
        out = voicefit(f"{command} --input in.wav").out
        assert re.fullmatch(re.escape(shown).replace(re.escape("..."), ".*"), out) or not shown, out
    assert out == "PLEASE TURN ON THE LIVING ROOM LIGHT\n"
    assert load_profile("me.profile").frames > 700


def test_the_program_prints_the_slots(monkeypatch, capsys):
    samples = iter(spoken("turn on the bedroom light")[: 3 * RATE].reshape(-1, 1920, 1))
    microphone = SimpleNamespace(read=lambda size: (next(samples), False))
    monkeypatch.setitem(
        sys.modules, "sounddevice", SimpleNamespace(InputStream=lambda **_: nullcontext(microphone))
    )
    with suppress(StopIteration):
        exec(*blocks("python"), {})
    assert capsys.readouterr().out == "BEDROOM on\n"


def test_with_english_too_the_size_of_the_blocks_changes_nothing():
    recognizer, samples = (
        Recognizer("english", "commands.txt"),
        spoken("what time is it", "turn off the light"),
    )
    small, large = (
        [each for _, each in listen(recognizer.stream(RATE), samples, size)] for size in (441, 10**6)
    )
    assert [each.text for each in small] == ["WHAT TIME IS IT", "TURN OFF THE LIGHT"]
    assert small == large
