"""Decoders side by side: sweep each one's beam, and compare times where the errors are equal."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr import Corpus, Model, compare, score
from asr.model import BUNDLED, locate
from asr.recognition.vocabulary import Vocabulary
from recipes.reports import Column, Report
from recipes.speed.bench import Bench, Run, Speech, module
from recipes.speed.kaldi_graph import compile_graph
from recipes.speed.language import word_pairs_as_arpa, word_pairs_as_fsg
from recipes.store import digest

MINUTES = {"rm": 15, "best": 10, BUNDLED: 10}
OUR_BEAMS = (0.55, 0.65, 0.75, 0.85, 1.0, 1.2)
"""As shares of the model's own beam."""
KALDI_SETTINGS = {
    "rm": ((11, 1000), (12, 1500), (13, 2500), (14, 4000), (15.5, 7000)),
    "best": ((9, 1000), (10, 1500), (11.5, 2000), (13.5, 2500), (15, 4000), (17, 7000)),
}
"""The beam, which Kaldi gives in the grammar's log probability, and the most tokens."""
SPHINX_SETTINGS = ((48, "one quick pass"), (48, "three passes"), (64, "finite-state"), (80, "finite-state"))
SPHINX_BACKOFF = 0.03
"""Its search of a bigram cannot recover from a lost word unless any pair may occur, at a price."""
MARGINS = (0.0, 1.0, 2.0)


class Point(NamedTuple):
    setting: str
    wer: float
    seconds: float
    megabytes: float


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


@dataclass(frozen=True)
class Comparison:
    """The pairs hold ours, then the peer's."""

    model: str
    peer: str
    speech: Speech
    points: tuple[list[Point], list[Point]]
    start_ups: tuple[float, float]

    def ratios(self) -> list[tuple[str, str, float, float, float, float, float | None]]:
        """At the fewest errors that both reach, and a little above."""
        lowest, rows = max(min(point.wer for point in points) for points in self.points), []
        for wer in (lowest + margin for margin in MARGINS):
            # If even our narrowest beam makes fewer errors, its time stands, which favours the peer.
            ours = seconds_at(self.points[0], min(wer, max(point.wer for point in self.points[0])))
            theirs = seconds_at(self.points[1], wer)
            if ours and theirs:
                running = (ours - self.start_ups[0], theirs - self.start_ups[1])
                net = running[1] / running[0] if min(running) > 0.5 else None  # less is lost in the noise
                rows.append((self.model, self.peer, wer, ours, theirs, theirs / ours, net))
        return rows

    def describe(self, report: Report) -> None:
        seconds, names = self.speech.seconds, ("voicefit", self.peer)
        caption = (
            f"{self.model} and {self.peer} on {seconds / 60:.1f} minutes of WAV files, as whole processes."
        )
        columns = [Column(title, format=".1f") for title in ("WER, %", "Wall, s", "× real time", "Peak MB")]
        rows = [
            (name, point.setting, point.wer, point.seconds, seconds / point.seconds, point.megabytes)
            for name, points in zip(names, self.points, strict=True)
            for point in points
        ]
        with report.figure(self.model, caption=caption) as figure:
            axes = figure.subplots()
            for name, points in zip(names, self.points, strict=True):
                axes.plot([seconds / point.seconds for point in points], [p.wer for p in points], label=name)
            axes.set(xscale="log", xlabel="Speed, times real time", ylabel="Word error rate, %")
            axes.legend()
        report.table(self.model, ["Decoder", "Setting", *columns], rows, caption=caption)


def _speech(bench: Bench, model: str) -> Speech:
    return bench.speech(0.5 if bench.quick else MINUTES[model])


def _point(setting: str, speech: Speech, run: Run, *, less: float = 0.0) -> Point:
    return Point(setting, speech.wer(run), run.wall - less, run.megabytes)


def _ours(bench: Bench, name: str, path: Path, speech: Speech) -> tuple[list[Point], float]:
    """Our sweep, and our time for a short file."""
    own, points = Model.load(path).search.beam, []
    for share in OUR_BEAMS[:: 1 + bench.quick]:
        beam = f"beam={share * own:.0f}"
        run = bench.median(f"{name}: {beam}", bench.decoding(path, speech.folder, "--set", beam))
        points.append(_point(beam, speech, run))
    return points, bench.median(f"{name}: start-up", bench.decoding(path, bench.short.folder)).wall


def _kaldi(bench: Bench, name: str, path: Path, speech: Speech, width: float, most: int) -> tuple[str, Run]:
    model = Model.load(path)
    grammar = Vocabulary(model, None).grammar(bench.experiment.task.grammar)

    def write_graph(draft: Path) -> None:
        compile_graph(model.acoustic, model.lexicon, grammar, model.search).write(str(draft))

    graph = bench.file(["graph", path], write_graph, ".fst")
    arrays = {field: getattr(model.acoustic, field) for field in ("first", "weights", "means", "variances")}
    content = pickle.dumps((arrays, model.features, grammar.words, graph.name))
    system = bench.file(["system", path], lambda draft: draft.write_bytes(content), ".pickle")
    beam = round(width * model.search.language_weight)
    setting, command = (
        f"beam={beam}, max-active={most}",
        module("kaldi", system, speech.wavs, bench.out, beam, most),
    )
    return setting, bench.median(f"Kaldi on {name}: {setting}", command)


def front_ends(bench: Bench, name: str) -> tuple[float, float]:
    """The wall time of our front end and of kaldi-native-fbank, each as a process."""
    wavs = _speech(bench, name).wavs
    ours, theirs = (
        bench.median("front ends", module("probes", "front_end", who, wavs)) for who in ("ours", "Kaldi")
    )
    return ours.wall, theirs.wall


def against_kaldi(bench: Bench, name: str) -> Comparison:
    """Kaldi runs on our features, and is let off the difference if its own front end is the cheaper."""
    (path, _), speech, (ours, theirs) = bench.trained(name), _speech(bench, name), front_ends(bench, name)
    points, start_up = _ours(bench, name, path, speech)
    runs = [_kaldi(bench, name, path, speech, *each) for each in KALDI_SETTINGS[name][:: 1 + bench.quick]]
    peers = [_point(setting, speech, run, less=max(0.0, ours - theirs)) for setting, run in runs]
    _, brief = _kaldi(bench, name, path, bench.short, *KALDI_SETTINGS[name][0])
    return Comparison(name, "Kaldi", speech, (points, peers), (start_up, brief.wall))


def agreement(bench: Bench, name: str) -> tuple[str, int, float]:
    """With wide beams: how many words we find, and the share of them on which Kaldi differs, in percent."""
    (path, _), speech = bench.trained(name), bench.speech(0.1 if bench.quick else 1)
    _, theirs = _kaldi(bench, name, path, speech, 18, 5000)
    wide = ["--set", f"beam={1.4 * Model.load(path).search.beam:.0f}"]
    ours = bench.run(f"{name}: a wide beam", bench.decoding(path, speech.folder, *wide)).hypotheses
    reference = Corpus(replace(utterance, text=ours[utterance.id]) for utterance in speech.corpus)
    return name, sum(len(text.split()) for text in ours.values()), score(reference, theirs.hypotheses).wer


def _english(bench: Bench) -> Path:
    bundled = locate(BUNDLED)
    return bench.file(digest(bundled), lambda draft: draft.write_bytes(bundled.read_bytes()), ".model")


def _sphinx(bench: Bench, speech: Speech, exponent: int, effort: str) -> tuple[str, Run]:
    """It has its own acoustic model, and gets the task's lexicon."""
    vocabulary = Vocabulary(Model.load(bench.trained("rm")[0]), None)
    grammar = vocabulary.grammar(bench.experiment.task.grammar)
    entries = "".join(
        f"{word}{f'({number + 1})' if number else ''} {' '.join(variant.phones).upper()}\n"
        for word in grammar.words
        for number, variant in enumerate(vocabulary.lexicon.entries[word])
    )

    def written(text: str, suffix: str) -> Path:
        return bench.file(["PocketSphinx", suffix], lambda draft: draft.write_text(text, "utf-8"), suffix)

    if effort == "finite-state":
        language = written(word_pairs_as_fsg(grammar), ".fsg")
    else:
        language = written(word_pairs_as_arpa(grammar, SPHINX_BACKOFF), ".arpa")
    setting = f"beam=1e-{exponent}, {effort}"
    command = module("sphinx", language, written(entries, ".dict"), speech.wavs, bench.out, exponent, effort)
    return setting, bench.median(f"PocketSphinx: {setting}", command)


def against_sphinx(bench: Bench) -> Comparison:
    speech = _speech(bench, BUNDLED)
    points, start_up = _ours(bench, BUNDLED, _english(bench), speech)
    runs = [_sphinx(bench, speech, *each) for each in SPHINX_SETTINGS[:: 3 if bench.quick else 1]]
    peers = [_point(setting, speech, run) for setting, run in runs]
    _, brief = _sphinx(bench, bench.short, *SPHINX_SETTINGS[0])
    return Comparison(BUNDLED, "PocketSphinx", speech, (points, peers), (start_up, brief.wall))


def describe_errors_beside_sphinx(bench: Bench, report: Report) -> None:
    """The sweep's sample is too short to tell which of two good decoders is the more accurate."""
    speech = _speech(bench, BUNDLED) if bench.quick else bench.whole
    ours = bench.median("english: the test set", bench.decoding(_english(bench), speech.folder))
    setting, theirs = _sphinx(bench, speech, *SPHINX_SETTINGS[-1])
    p_value = compare(*(score(speech.corpus, run.hypotheses) for run in (ours, theirs)))[
        "matched_pairs"
    ].p_value
    report.table(
        "english-errors",
        ["Decoder", "Setting", Column("WER, %"), Column("Wall, s", format=".1f")],
        [
            ("voicefit", "defaults", speech.wer(ours), ours.wall),
            ("PocketSphinx", setting, speech.wer(theirs), theirs.wall),
        ],
        caption=f"english and PocketSphinx at its most thorough, on {speech.seconds / 60:.1f} minutes. "
        f"By matched pairs, p = {p_value:.2g}.",
    )
