"""Decoding beside Kaldi, which is given our models."""

import pickle
from dataclasses import replace
from pathlib import Path

from asr import Corpus, Model, score
from asr.recognition.vocabulary import Vocabulary
from recipes.reports import Column, Report
from recipes.speed.bench import OUT, Bench, Run, Speech, module
from recipes.speed.comparison import Comparison, Point, Sweep, describe_comparisons, our_sweep
from recipes.speed.kaldi_graph import compile_graph

MINUTES = {"rm": 15, "best": 10}
SETTINGS = {
    "rm": ((11, 1000), (12, 1500), (13, 2500), (14, 4000), (15.5, 7000)),
    "best": ((9, 1000), (10, 1500), (11.5, 2000), (13.5, 2500), (15, 4000), (17, 7000)),
}
"""The beam, which Kaldi gives in the grammar's log probability, and the most tokens."""
_SAME_GAUSSIANS = ("--set", "compensation=0")
"""Kaldi's decoder has nothing like compensation, so ours does without it too."""


def describe(bench: Bench, report: Report) -> None:
    """The part `kaldi`."""
    report.section(
        "Decoding beside Kaldi",
        "Kaldi has our model, and our grammar as a determinised and minimised graph, whose building is not "
        "counted. Ours is built in the timed process, from a grammar that is in the cache. Compensation is "
        "off, so that both search the same Gaussians.",
        "kaldi-native-fbank defines its cepstra differently from those that our models were trained on. So "
        "Kaldi runs on our features, and is charged the cheaper of the two front ends.",
    )
    describe_comparisons(report, "beside-kaldi", [_compared(bench, preset) for preset in MINUTES])
    report.table(
        "agreement",
        ["Model", "Our words", Column("Kaldi differs, %", format=".1f")],
        [_agreement(bench, preset) for preset in MINUTES],
        caption="With wide beams. The two search the same space, so they should find nearly the same words.",
    )


def _compared(bench: Bench, preset: str) -> Comparison:
    (path, _), speech = bench.trained(preset), bench.speech(MINUTES[preset])
    ours = our_sweep(bench, path, speech, Model.load(path).search.beam, *_SAME_GAUSSIANS)
    our_features, its_own = (
        bench.median("front ends", module("probes", "front_end", whose, speech.wavs)).wall
        for whose in (preset, "Kaldi")
    )
    runs = [_kaldi(bench, path, speech, *each) for each in SETTINGS[preset][:: 4 if bench.quick else 1]]
    points = [Point.of(setting, speech, run, less=max(0.0, our_features - its_own)) for setting, run in runs]
    _, brief = _kaldi(bench, path, bench.short, *SETTINGS[preset][0])
    return Comparison(preset, "Kaldi", speech, ours, Sweep(points, brief.wall))


def _agreement(bench: Bench, preset: str) -> tuple[str, int, float]:
    """With wide beams: how many words we find, and the share of them on which Kaldi differs, in percent."""
    (path, _), speech = bench.trained(preset), bench.speech(1)
    _, theirs = _kaldi(bench, path, speech, 18, 5000)
    wide = ["--set", f"beam={1.4 * Model.load(path).search.beam:.0f}", *_SAME_GAUSSIANS]
    ours = bench.run("a wide beam", bench.decoding(path, speech.folder, *wide)).hypotheses
    reference = Corpus(replace(utterance, text=ours[utterance.id]) for utterance in speech.corpus)
    return preset, sum(len(text.split()) for text in ours.values()), score(reference, theirs.hypotheses).wer


def _kaldi(bench: Bench, path: Path, speech: Speech, width: float, most: int) -> tuple[str, Run]:
    model = Model.load(path)
    grammar = Vocabulary(model, None).grammar(bench.experiment.task.grammar)

    def write_graph(draft: Path) -> None:
        compile_graph(model.acoustic, model.lexicon, grammar, model.search).write(str(draft))

    graph = bench.file(["graph", path], write_graph, ".fst")
    arrays = {field: getattr(model.acoustic, field) for field in ("first", "weights", "means", "variances")}
    content = pickle.dumps((arrays, model.features, grammar.words, str(graph.absolute())))
    system = bench.file(["system", path], lambda draft: draft.write_bytes(content), ".pickle")
    beam = round(width * model.search.language_weight)
    setting = f"beam={beam}, max-active={most}"
    return setting, bench.median(f"Kaldi: {setting}", module("kaldi", system, speech.wavs, OUT, beam, most))
