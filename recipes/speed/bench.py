"""What all measurements share: WAV files, trained models, and processes whose timings are stored."""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from asr import Corpus, Utterance, read_transcripts, score
from asr.data.frames import read_cepstra
from asr.model import BUNDLED, locate
from asr.training.presets import PRESETS
from frontend.audio import probe, read_audio
from frontend.cache import cache_folder
from recipes.experiments.experiment import Experiment
from recipes.store import code_digest, digest

RATE = 16_000
VOICEFIT = Path(sysconfig.get_path("scripts"), "voicefit")
OUT = "<out>"
"""Stands in a command for the file to which it writes its words."""
_STEADY_SECONDS = 5
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "OMP")}


@dataclass(frozen=True, kw_only=True)
class Run:
    """What one process cost, and what it gave."""

    wall: float
    cpu: float
    megabytes: float
    output: str
    log: str
    hypotheses: Mapping[str, str]

    @property
    def facts(self) -> dict[str, Any]:
        """What a probe found."""
        return dict(json.loads(self.output.splitlines()[-1]))


@dataclass(frozen=True)
class Speech:
    """A data folder of WAV files."""

    folder: Path
    corpus: Corpus
    seconds: float

    @property
    def wavs(self) -> Path:
        """The folder of the files."""
        return self.folder / "wav"

    def wer(self, run: Run) -> float:
        """The word error rate of a run that decoded this speech."""
        return score(self.corpus, run.hypotheses).wer


def module(name: str, *arguments: object) -> list[object]:
    """The command that runs a module of this package."""
    return [sys.executable, "-m", f"recipes.speed.{name}", *arguments]


def copies(corpus: Iterable[Utterance], count: int) -> Corpus:
    """Each copy is said to be by other speakers."""
    return Corpus(
        replace(each, id=f"{copy}-{each.id}", speaker=f"{copy}-{each.speaker}")
        for each in corpus
        for copy in range(count)
    )


class Bench:
    """Runs and times processes, and keeps the results.

    Paths in a command are named by their content, so a command is the key to its stored result.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.quick = experiment, experiment.quick
        self.folder = experiment.out.absolute() / "data" / "speed"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.cache = self.folder / "cache"
        """That of the timed processes. It keeps language models, but a file stands where cepstra would go."""
        self.cache.mkdir(exist_ok=True)
        (self.cache / "cepstra").touch()
        self.key = [
            code_digest(["recipes.speed"]),
            digest([experiment.task.grammar, experiment.task.lexicon]),
            digest(locate(BUNDLED)),
        ]

    def run(self, step: str, command: Sequence[object], *, cores: int = 1, cached: bool = False) -> Run:
        """Time a command once. With `cached`, features may come from the cache."""
        words = [str(word) for word in command]
        return self.stored(step, [words, cores], lambda: self._warm(words, cores, cached))

    def median(self, step: str, command: Sequence[object], *, cores: int = 1) -> Run:
        """The middle one of three runs. One that takes many seconds is steady enough alone."""
        words = [str(word) for word in command]

        def measure() -> Run:
            runs = [self._warm(words, cores)]
            if runs[0].wall < _STEADY_SECONDS and not self.quick:
                runs += [self.timed(words, cores=cores) for _ in range(2)]
            return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]

        return self.stored(step, ["median", words, cores], measure)

    def _warm(self, command: Sequence[str], cores: int, cached: bool = False) -> Run:
        """A run that had to compile kernels does not count."""
        run = self.timed(command, cores=cores, cached=cached)
        return self.timed(command, cores=cores, cached=cached) if "Compiling" in run.log else run

    def stored(self, step: str, inputs: object, measure: Callable[[], Run]) -> Run:
        """The run that is stored for these inputs, or else a new one."""

        def compute() -> Run:
            self.experiment.workers.progress(step, 0, 1)
            run = measure()
            self.experiment.workers.progress(step, 1, 1)
            return run

        return Run(**self.experiment.store.get([self.key, inputs], compute))

    def timed(
        self,
        command: Sequence[object],
        *,
        cores: int = 1,
        cached: bool = False,
        variables: Mapping[str, str] | None = None,
    ) -> Run:
        """Run a command now, on so many cores. `variables` are set in its environment."""
        cache = {"VOICEFIT_CACHE": str(cache_folder() or "off") if cached else str(self.cache)}
        bytecode = {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has it, so a checkout should too
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "words")
            words = [str(out if word == OUT else word) for word in command]
            done = subprocess.run(
                [sys.executable, "-IS", str(Path(__file__).with_name("stopwatch.py")), str(cores), *words],
                env=os.environ | _ONE_THREAD | cache | bytecode | dict(variables or {}),
                capture_output=True,
                encoding="utf-8",
            )
            found = read_transcripts(out) if out.exists() and out.stat().st_size else {}
        if done.returncode:
            raise RuntimeError(f"{' '.join(words)} failed: {done.stderr[-2000:]}")
        output, _, usage = done.stdout.rstrip().rpartition("\n")
        return Run(**json.loads(usage), output=output, log=done.stderr, hypotheses=found)

    def decoding(
        self, model: object, data: Path, *more: object, grammar: Path | None = None, jobs: int = 1
    ) -> list[object]:
        """The command that decodes a data folder, by default with the task's grammar."""
        options = ["--grammar", grammar or self.experiment.task.grammar, "--jobs", jobs, "--out", OUT]
        return [VOICEFIT, "decode", model, data, *options, *more]

    def file(self, inputs: object, write: Callable[[Path], object], suffix: str) -> Path:
        """The file that is stored for these inputs. If there is none, `write` makes it."""
        return self.experiment.store.file([self.key, inputs], write, suffix=suffix)

    def saved(self, corpus: Corpus) -> Path:
        """The corpus as a data folder."""
        corpus.save(folder := self.folder / digest(corpus))
        return folder

    def speech(self, minutes: float, source: Corpus | None = None, *, joined: bool = False) -> Speech:
        """A seeded sample of the test set or of `source`, repeated if need be, as WAV files.

        A shorter sample is the start of a longer one. `joined` makes one file of it. A quick run takes a
        thirtieth of the minutes.
        """
        pool = (source or Corpus.load(self.experiment.task.test())).utterances
        chosen, seconds = list[Utterance](), 0.0
        for at in cycle(np.random.default_rng(0).permutation(len(pool))):
            if seconds >= minutes * (2 if self.quick else 60):
                break
            chosen.append(pool[at])
            seconds += probe(pool[at].audio).seconds
        folder = self.folder / digest([Corpus(set(chosen)), len(chosen), joined])
        if not (folder / "done").exists():
            (folder / "wav").mkdir(parents=True, exist_ok=True)
            groups = enumerate([chosen] if joined else [[utterance] for utterance in chosen])
            Corpus(_as_wav(group, folder / "wav" / f"{at:05}.wav") for at, group in groups).save(folder)
            (folder / "done").touch()
        return Speech(folder, Corpus.load(folder), seconds)

    @cached_property
    def short(self) -> Speech:
        """The first three seconds of a recording."""
        first = self.speech(0.01).corpus.utterances[0]
        folder = self.folder / digest([Corpus([first]), "short"])
        if not (folder / "done").exists():
            (folder / "wav").mkdir(parents=True, exist_ok=True)
            Corpus([_as_wav([first], folder / "wav" / "short.wav", most=3 * RATE)]).save(folder)
            (folder / "done").touch()
        return Speech(folder, Corpus.load(folder), probe(folder / "wav" / "short.wav").seconds)

    def train(self, data: Path, preset: str, out: Path, *more: object, cached: bool = False) -> Run:
        """Time `voicefit train` on one job, after a tiny training that compiles the kernels."""
        options = ["--lexicon", self.experiment.task.lexicon, "--preset", preset, "--jobs", 1, *more]
        tiny = self.speech(15 if self.quick else 0.5).folder
        # In a folder of its own, since training would go on from the stages of a stopped run.
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            self.timed(module("probes", "train", tiny, *options, "--out", Path(folder, "tiny")))
            run = self.timed(
                module("probes", "train", data, *options, "--out", Path(folder, "model")), cached=cached
            )
            Path(folder, "model").replace(out)
        return run

    def trained(self, preset: str) -> tuple[Path, Run]:
        """The model of the whole training set, and how its training ran. The features come from the cache."""
        store, data = self.experiment.store, self.saved(self.experiment.training)
        inputs = ["trained", self.key[1], data.name, preset]
        runs: list[Run] = []

        def train(draft: Path) -> None:
            settings = PRESETS[preset].features, PRESETS[preset].training.warps
            utterances = self.experiment.training.utterances
            self.experiment.workers.run(read_cepstra, utterances, *settings, step="caching features")
            runs.append(self.train(data, preset, draft, cached=True))

        path = store.file(inputs, train, suffix=".model")
        return path, Run(**store.get(inputs, runs.pop))


def _as_wav(parts: Sequence[Utterance], path: Path, *, most: int | None = None) -> Utterance:
    decoded: dict[str, Any] = {}
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for part in parts:
            if part.id not in decoded:
                decoded[part.id] = read_audio(part.audio, rate=RATE)[:most].clip(-1, 1)
            file.write(decoded[part.id])
    return Utterance(path.stem, path, parts[0].speaker, " ".join(part.text or "" for part in parts))
