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
from asr.training.presets import PRESETS
from frontend.audio import probe, read_audio
from frontend.cache import cache_folder
from recipes.experiments.experiment import Experiment
from recipes.store import code_digest, digest

RATE = 16_000
VOICEFIT = Path(sysconfig.get_path("scripts"), "voicefit")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "OMP")}


@dataclass(frozen=True, kw_only=True)
class Run:
    wall: float
    cpu: float
    megabytes: float
    output: str
    log: str
    hypotheses: Mapping[str, str]

    @property
    def facts(self) -> dict[str, Any]:
        """What a probe found."""
        return dict(json.loads(self.output))


@dataclass(frozen=True)
class Speech:
    """A data folder of WAV files."""

    folder: Path
    corpus: Corpus
    seconds: float

    @property
    def wavs(self) -> Path:
        return self.folder / "wav"

    def wer(self, run: Run) -> float:
        return score(self.corpus, run.hypotheses).wer


def module(name: str, *arguments: object) -> list[object]:
    return [sys.executable, "-m", f"recipes.speed.{name}", *arguments]


def copies(corpus: Iterable[Utterance], count: int) -> Corpus:
    """Each copy is said to be by other speakers."""
    return Corpus(
        replace(each, id=f"{copy}-{each.id}", speaker=f"{copy}-{each.speaker}")
        for each in corpus
        for copy in range(count)
    )


class Bench:
    """Paths in a command are named by their content, so a command is the key to its stored result."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.quick = experiment, experiment.quick
        self.folder = experiment.out.absolute() / "data" / "speed"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.out = self.folder / "out"
        """Where a command writes its words."""
        self.key = [
            code_digest(["recipes.speed"]),
            digest([experiment.task.grammar, experiment.task.lexicon]),
        ]

    def run(self, step: str, command: Sequence[object], *, cores: int = 1, cached: bool = False) -> Run:
        """With `cached`, features may come from the cache."""
        words = [str(word) for word in command]
        return self.stored(step, [words, cores], lambda: self.timed(words, cores=cores, cached=cached))

    def median(self, step: str, command: Sequence[object], *, cores: int = 1) -> Run:
        """Of three runs. One that takes over half a minute is steady enough alone."""
        words = [str(word) for word in command]

        def measure() -> Run:
            runs = [self.timed(words, cores=cores)]
            if runs[0].wall < 30 and not self.quick:
                runs += [self.timed(words, cores=cores) for _ in range(2)]
            return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]

        return self.stored(step, ["median", words, cores], measure)

    def stored(self, step: str, inputs: object, measure: Callable[[], Run]) -> Run:
        def compute() -> Run:
            self.experiment.workers.progress(step, 0, 1)
            run = measure()
            self.experiment.workers.progress(step, 1, 1)
            return run

        return Run(**self.experiment.store.get([self.key, inputs], compute))

    def timed(self, command: Sequence[object], *, cores: int = 1, cached: bool = False, **more: str) -> Run:
        """`more` goes into the environment."""
        words = [str(word) for word in command]
        cache = {"VOICEFIT_CACHE": str(cache_folder() or "off") if cached else "off"}
        bytecode = {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has it, so a checkout should too
        self.out.write_text("")
        done = subprocess.run(
            [sys.executable, "-IS", str(Path(__file__).with_name("stopwatch.py")), str(cores), *words],
            env=os.environ | _ONE_THREAD | cache | bytecode | more,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise RuntimeError(f"{' '.join(words)} failed: {done.stderr[-2000:]}")
        output, _, usage = done.stdout.rstrip().rpartition("\n")
        found = read_transcripts(self.out) if self.out.stat().st_size else {}
        return Run(**json.loads(usage), output=output, log=done.stderr, hypotheses=found)

    def decoding(self, model: object, data: Path, *more: object, jobs: int = 1) -> list[object]:
        grammar = self.experiment.task.grammar
        return [
            VOICEFIT,
            "decode",
            model,
            data,
            "--grammar",
            grammar,
            "--jobs",
            jobs,
            *more,
            "--out",
            self.out,
        ]

    def file(self, inputs: object, write: Callable[[Path], object], suffix: str) -> Path:
        return self.experiment.store.file([self.key, inputs], write, suffix=suffix)

    def saved(self, corpus: Corpus) -> Path:
        corpus.save(folder := self.folder / digest(corpus))
        return folder

    def speech(self, minutes: float, *, joined: bool = False) -> Speech:
        """A seeded sample of the test set, repeated if need be. A shorter one is the start of a longer."""
        test, chosen, seconds = Corpus.load(self.experiment.task.test()).utterances, list[Utterance](), 0.0
        for at in cycle(np.random.default_rng(0).permutation(len(test))):
            if seconds >= 60 * minutes:
                break
            chosen.append(test[at])
            seconds += probe(test[at].audio).seconds
        folder = self.folder / digest([Corpus(set(chosen)), len(chosen), joined])
        if not (folder / "done").exists():
            (folder / "wav").mkdir(parents=True, exist_ok=True)
            groups = [chosen] if joined else [[utterance] for utterance in chosen]
            Corpus(_as_wav(group, folder / "wav" / f"{at:05}.wav") for at, group in enumerate(groups)).save(
                folder
            )
            (folder / "done").touch()
        return Speech(folder, Corpus.load(folder), seconds)

    @cached_property
    def whole(self) -> Speech:
        """All of the test set, once."""
        seconds = sum(
            probe(utterance.audio).seconds for utterance in Corpus.load(self.experiment.task.test())
        )
        return self.speech((seconds - 0.01) / 60)

    @cached_property
    def short(self) -> Speech:
        """The first three seconds of a recording."""
        first = self.speech(0.01).corpus.utterances[0]
        folder = self.folder / digest([Corpus([first]), "short"])
        (folder / "wav").mkdir(parents=True, exist_ok=True)
        corpus = Corpus([_as_wav([first], folder / "wav" / "short.wav", most=3 * RATE)])
        corpus.save(folder)
        return Speech(folder, corpus, probe(corpus["short"].audio).seconds)

    def trained(self, preset: str) -> tuple[Path, Run]:
        """The model, and its training on two jobs with the features cached and the kernels compiled."""
        data, lexicon = self.saved(self.experiment.training), self.experiment.task.lexicon
        path = self.folder / f"{digest([code_digest(), self.key, str(data), preset])}.model"

        def command(data: Path, out: Path) -> list[object]:
            return [
                VOICEFIT,
                "train",
                data,
                "--lexicon",
                lexicon,
                "--preset",
                preset,
                "--jobs",
                2,
                "--out",
                out,
            ]

        def train() -> Run:
            warps = PRESETS[preset].training.warps
            self.experiment.workers.run(
                read_cepstra,
                self.experiment.training.utterances,
                PRESETS[preset].features,
                warps,
                step="caching features",
            )
            # In a folder of its own, since training would go on from the stages of a stopped run.
            with tempfile.TemporaryDirectory(dir=self.folder) as folder:
                draft = Path(folder, "model")
                self.timed(command(self.speech(0.5).folder, draft))
                self.timed(self.decoding(draft, self.short.folder, "--set", "beam=10"))
                run = self.timed(command(data, draft), cores=2, cached=True)
                draft.replace(path)
            return run

        run = self.stored(f"training {preset}", path.name, train)
        if not path.exists():
            train()
        return path, run


def _as_wav(parts: Sequence[Utterance], path: Path, *, most: int | None = None) -> Utterance:
    decoded: dict[str, Any] = {}
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for part in parts:
            if part.id not in decoded:
                decoded[part.id] = read_audio(part.audio, rate=RATE)[:most].clip(-1, 1)
            file.write(decoded[part.id])
    return Utterance(path.stem, path, parts[0].speaker, " ".join(part.text or "" for part in parts))
