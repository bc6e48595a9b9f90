"""What listening costs: its share of a core, and its memory over hours."""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from asr import Corpus, Recognizer, Stream
from frontend.audio import read_audio
from recipes.corpora.corruption import RATE, Samples
from recipes.corpora.task import write_text
from recipes.experiments.experiment import Experiment
from recipes.experiments.field.study import Study
from recipes.reports import Column, Report

GRAMMAR = """#JSGF V1.0;
grammar home;
<room> = kitchen | bedroom | bathroom | living room | hall | garage | office;
<thing> = light | lights | fan | heating | radio | television;
<number> = one | two | three | four | five | ten | fifteen | twenty | thirty | forty five;
public <command> = [please] (turn | switch) (on | off) the <thing> [in the <room>]
  | (open | close) the (door | window | blinds) [in the <room>]
  | set a timer for <number> (seconds | minutes | hours) | what time is it | stop;
"""
_RATES = (16_000, 48_000)
_SECONDS, _HOURS, _BLOCK_SECONDS = 120, 8, 0.02
_TALK_AN_HOUR = 240


def listening(study: Study, report: Report) -> None:
    """The part `listening` of `recipe field`."""
    clean = study.condition("clean")
    describe_listening(
        study.experiment, report, partial(study.systems[0].recognizer, clean.lexicon), clean.test
    )


def describe_listening(
    experiment: Experiment, report: Report, make: Callable[[Path], Recognizer], speech: Corpus
) -> None:
    """`make` gives the recogniser for a grammar, and `speech` is the talk that it has to ignore."""
    write_text(grammar := experiment.out / "data" / "home.jsgf", GRAMMAR)
    recognizer, seconds = make(grammar), 2 if experiment.quick else _SECONDS
    rows = []
    for rate in _RATES:
        sounds = (_talk(speech, rate, seconds), _hiss(rate, seconds))
        rows.append(
            [rate, *(100 * _cpu(recognizer.stream(rate), each, rate) * rate / len(each) for each in sounds)]
        )
    report.section("Listening")
    report.table(
        "listening",
        ["Rate, Hz", *(Column(f"% of a core, {kind}", format=".2f") for kind in ("talk", "silence"))],
        rows,
        caption="CPU time with a grammar of home commands, in blocks of 20 ms. The talk is "
        "read speech without a break, and the silence is faint hiss.",
    )
    report.table(
        "listening-memory",
        ["Hours", Column("Resident MB", format=".1f")],
        _memory(recognizer, speech, quick=experiment.quick),
        caption=f"One stream, with {_TALK_AN_HOUR // 60} minutes of talk in each hour.",
    )


def _cpu(stream: Stream, samples: Samples, rate: int) -> float:
    size, start = round(_BLOCK_SECONDS * rate), time.process_time()
    for at in range(0, len(samples), size):
        stream.feed(samples[at : at + size])
    return time.process_time() - start


def _memory(recognizer: Recognizer, speech: Corpus, *, quick: bool) -> list[tuple[int, float]]:
    talk_seconds, minutes = (1, 0) if quick else (_TALK_AN_HOUR, 60 - _TALK_AN_HOUR // 60)
    stream, talk, hiss, rows = recognizer.stream(RATE), _talk(speech, RATE, talk_seconds), _hiss(RATE, 60), []
    for hour in range(1, _HOURS + 1):
        for samples in (talk, *[hiss] * minutes):
            for second in range(0, len(samples), RATE):
                stream.feed(samples[second : second + RATE])
        rows.append((hour, _resident_bytes() / 1e6))
    return rows


def _talk(speech: Corpus, rate: int, seconds: float) -> Samples:
    parts: list[Samples] = []
    for utterance in speech.utterances[::5]:
        if sum(map(len, parts)) < seconds * rate:
            parts.append(read_audio(utterance.audio, rate=rate))
    return np.concatenate(parts)[: round(seconds * rate)]


def _hiss(rate: int, seconds: float) -> Samples:
    return np.random.default_rng(0).normal(0, 0.001, round(seconds * rate)).astype(np.float32)


def _resident_bytes() -> int:
    """Where the system does not tell the present figure, the peak so far."""
    if sys.platform == "linux":
        return int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
