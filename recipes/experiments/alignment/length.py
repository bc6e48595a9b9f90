"""Hours of speech in one file: the time and memory of `voicefit align`, as a whole process."""

import json
import os
import random
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from praatio import textgrid

from recipes.experiments.alignment.faults import RATE
from voicefit import Corpus
from voicefit.toolkit.files import read_audio


class Cost(NamedTuple):
    """What one run took, and whether it was right."""

    hours: float
    cpu: float
    megabytes: float
    placed: float
    """The percentage of the words that lie within the audio of their own sentence."""
    warnings: int


def measure(model: str, speech: Corpus, hours: float, scratch: Path) -> Cost:
    """On one core, with nothing cached but the kernels. The recording is made under `scratch`."""
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        spans = _record(speech, hours * 3600, folder / "data" / "long.wav")
        command = [sys.executable, "-m", "voicefit", "align", model, folder / "data"]
        stopwatch = [sys.executable, "-IS", files("recipes.speed") / "stopwatch.py", 1]
        done = subprocess.run(
            [str(word) for word in (*stopwatch, *command, "--out", folder, "--jobs", 1)],
            env=os.environ | {"VOICEFIT_CACHE": str(folder / "cache"), "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise RuntimeError(f"align failed: {done.stderr[-2000:]}")
        words = textgrid.openTextgrid(str(folder / "long.TextGrid"), False).getTier("words").entries
    usage, starts = json.loads(done.stdout.splitlines()[-1]), [start for start, _ in spans]
    placed = 0
    for word in words:
        said = spans[np.searchsorted(starts, (word.start + word.end) / 2, "right") - 1][1]
        if word.label.upper() in said:
            said.remove(word.label.upper())
            placed += 1
    share = 100 * placed / (placed + sum(len(said) for _, said in spans))
    return Cost(hours, usage["cpu"], usage["megabytes"], share, done.stderr.count("warning: "))


def _record(speech: Corpus, seconds: float, path: Path) -> list[tuple[float, list[str]]]:
    """The speakers take turns, with their sentences in a new order. Gives each one's start and words."""
    path.parent.mkdir()
    draw, spans = random.Random(0), []
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        while file.frames < seconds * RATE:
            for own in speech.by_speaker().values():
                for utterance in draw.sample(own.utterances, len(own)):
                    if file.frames < seconds * RATE:
                        spans.append((file.frames / RATE, (utterance.text or "").upper().split()))
                        file.write(read_audio(utterance.audio, rate=RATE))
    path.with_suffix(".txt").write_text("\n".join(" ".join(words) for _, words in spans), encoding="utf-8")
    return spans
