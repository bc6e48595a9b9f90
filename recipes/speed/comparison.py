"""Two decoders side by side: sweep each one's beam, and compare their times where the errors are equal."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recipes.reports import Column, Report
from recipes.speed.bench import Bench, Run, Speech

OUR_BEAMS = (0.45, 0.55, 0.65, 0.75, 0.85, 1.0, 1.2)
"""As shares of the default beam."""
MARGINS = (0.0, 1.0, 2.0)
"""Times are compared at so many points of word error rate above the fewest that both reach."""


class Point(NamedTuple):
    """One decoder at one setting."""

    setting: str
    wer: float
    seconds: float
    megabytes: float

    @classmethod
    def of(cls, setting: str, speech: Speech, run: Run, *, less: float = 0.0) -> "Point":
        """From a run that decoded this speech, with `less` seconds taken off."""
        return cls(setting, speech.wer(run), run.wall - less, run.megabytes)


class Sweep(NamedTuple):
    """One decoder at several settings."""

    points: list[Point]
    start_up: float  # its time for three seconds of speech


class Ratio(NamedTuple):
    """How two decoders compare at one word error rate."""

    ours: str
    peer: str
    wer: float
    our_seconds: float
    peer_seconds: float
    speed: float
    speed_without_start_up: float | None
    our_megabytes: float
    peer_megabytes: float


def seconds_at(points: Sequence[Point], wer: float) -> float | None:
    """The time needed for this error rate, interpolated between the settings that no other beats.

    None if the sweep does not reach it from both sides.
    """
    frontier: list[Point] = []
    for point in sorted(points, key=lambda point: (point.wer, point.seconds)):
        if not frontier or point.seconds < frontier[-1].seconds:
            frontier.append(point)
    if not frontier[0].wer <= wer <= max(point.wer for point in points):
        return None
    return float(np.exp(np.interp(wer, [p.wer for p in frontier], np.log([p.seconds for p in frontier]))))


def our_sweep(
    bench: Bench, model: object, speech: Speech, beam: float, *more: object, grammar: Path | None = None
) -> Sweep:
    """`voicefit decode` with shares of this beam. `more` is added to the command."""
    start_up = bench.median("start-up", bench.decoding(model, bench.short.folder, *more, grammar=grammar))
    points = []
    for share in OUR_BEAMS[:: 5 if bench.quick else 1]:
        setting = f"beam={share * beam:.0f}"
        command = bench.decoding(model, speech.folder, *more, "--set", setting, grammar=grammar)
        points.append(Point.of(setting, speech, bench.median(setting, command)))
    return Sweep(points, start_up.wall)


@dataclass(frozen=True)
class Comparison:
    """Our sweep and a peer's, on the same speech."""

    name: str
    peer: str
    speech: Speech
    ours: Sweep
    theirs: Sweep

    def ratios(self) -> list[Ratio]:
        """At the fewest errors that both reach, and a little above."""
        sweeps, rows = (self.ours, self.theirs), []
        lowest = max(min(point.wer for point in sweep.points) for sweep in sweeps)
        for wer in (lowest + margin for margin in MARGINS):
            # If even our narrowest beam makes fewer errors, its time stands, which favours the peer.
            ours = seconds_at(self.ours.points, min(wer, max(point.wer for point in self.ours.points)))
            theirs = seconds_at(self.theirs.points, wer)
            if ours and theirs:
                running = (ours - self.ours.start_up, theirs - self.theirs.start_up)
                net = running[1] / running[0] if min(running) > 0.3 else None  # less is lost in the noise
                memory = (_megabytes_at(self.ours, ours), _megabytes_at(self.theirs, theirs))
                rows.append(Ratio(self.name, self.peer, wer, ours, theirs, theirs / ours, net, *memory))
        return rows

    def describe(self, report: Report) -> None:
        """Add a plot and a table of both sweeps."""
        seconds, sweeps = self.speech.seconds, {"voicefit": self.ours.points, self.peer: self.theirs.points}
        words = sum(len((utterance.text or "").split()) for utterance in self.speech.corpus)
        caption = f"{self.name} and {self.peer} on {seconds / 60:.1f} minutes and {words:,} words."
        columns = [Column(title, format=".1f") for title in ("WER, %", "Wall, s", "× real time", "Peak MB")]
        rows = [
            (name, point.setting, point.wer, point.seconds, seconds / point.seconds, point.megabytes)
            for name, points in sweeps.items()
            for point in points
        ]
        with report.figure(self.name, caption=caption) as figure:
            axes = figure.subplots()
            for name, points in sweeps.items():
                axes.plot([seconds / point.seconds for point in points], [p.wer for p in points], label=name)
            axes.set(xscale="log", xlabel="Speed, times real time", ylabel="Word error rate, %")
            axes.legend()
        report.table(self.name, ["Decoder", "Setting", *columns], rows, caption=caption)


def describe_comparisons(report: Report, name: str, comparisons: Sequence[Comparison]) -> None:
    """Add one table of the ratios, and then each comparison's sweeps."""
    titles = ("WER, %", "Ours, s", "Peer, s", "Ratio", "Ratio without start-up", "Our MB", "Peer's MB")
    report.table(
        name,
        ["Ours", "Peer", *(Column(title, format=".1f") for title in titles)],
        [row for comparison in comparisons for row in comparison.ratios()],
        caption="Wall times of whole processes at equal errors, interpolated along each sweep. A rate that "
        "the peer's sweep does not span is left out. Start-up is the time for three seconds of speech.",
    )
    for comparison in comparisons:
        comparison.describe(report)


def _megabytes_at(sweep: Sweep, seconds: float) -> float:
    return min(sweep.points, key=lambda point: abs(point.seconds - seconds)).megabytes
