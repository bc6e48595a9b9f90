"""Train the same kind and size of model with `voicefit train` and with Kaldi's programs, and test both."""

import json
import math
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from asr import Corpus, Lexicon, Model, score
from decoder.language.spelling import spell_grammar
from frontend.audio import probe
from recipes.reports import Column, Report
from recipes.speed.bench import Bench, Run, Speech, module
from recipes.speed.kaldi_programs.inputs import write_inputs

_QUICK_MINUTES = 90, 10
"""To train and to test on. A quick run takes a thirtieth of these."""
_SAME_LADDER = ("--set", "warp=0", "--set", "speaker_clusters=0")
"""Kaldi's ladder has no warped copies, no speaker clusters and no MMI."""
_OUR_DECODING = {"rm": (), "best": ("--adapt", "two-pass")}
"""Kaldi's SAT model is decoded in two passes for each speaker, so ours is too."""


def describe(bench: Bench, report: Report) -> None:
    """The part `kaldi-training`."""
    report.section("Whole training beside Kaldi's programs")
    if not shutil.which("gmm-est"):
        report.text("Kaldi's programs are not on the PATH. conda-forge has them, in its package kaldi.")
        return
    corpora = map(Corpus.load, (bench.experiment.task.train, bench.experiment.task.test()))
    train, test = (
        bench.speech(few if bench.quick else _minutes(corpus), corpus)
        for corpus, few in zip(corpora, _QUICK_MINUTES, strict=True)
    )
    report.table(
        "kaldi-training",
        ["Model", "Trainer", "States", "Gaussians", *map(Column, ("Wall, s", "Peak MB", "WER, %", "Ratio"))],
        [row for preset in _OUR_DECODING for row in _rows(bench, preset, train, test)],
        caption=f"From WAV files to the model on one core, with {train.seconds / 60:.0f} minutes of the "
        f"training set. The errors are on {test.seconds / 60:.1f} minutes. Kaldi's are "
        "with the best of 25 language weights and word penalties there, and ours are with the defaults.",
    )


def _minutes(corpus: Corpus) -> float:
    return math.floor(sum(probe(utterance.audio).seconds for utterance in corpus)) / 60


def _rows(bench: Bench, preset: str, train: Speech, test: Speech) -> list[tuple[str | float, ...]]:
    def with_voicefit() -> Run:
        with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
            path = Path(folder, "model")
            run = bench.train(train.folder, preset, path, *_SAME_LADDER)
            found = bench.timed(bench.decoding(path, test.folder, *_OUR_DECODING[preset])).hypotheses
            acoustic = Model.load(path).acoustic
        facts = run.facts | {"size": [acoustic.states, len(acoustic.means)]}
        return replace(run, output=json.dumps(facts), hypotheses=found)

    def with_kaldi() -> Run:
        task = bench.experiment.task
        lexicon, data = Lexicon.load(task.lexicon), {"train": train.corpus, "test": test.corpus}
        with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
            write_inputs(Path(folder), lexicon, spell_grammar(task.grammar, lexicon).grammar, data)
            run = bench.timed(module("kaldi_programs.ladder", folder, preset, *ours.facts["size"]))
            return replace(run, output=bench.timed(module("kaldi_programs.decoding", folder, preset)).output)

    inputs = [preset, train.folder.name, test.folder.name]
    ours = bench.stored(f"training {preset}", ["voicefit", *inputs], with_voicefit)
    theirs = bench.stored(f"Kaldi trains {preset}", ["Kaldi", *inputs], with_kaldi)
    fewest = min(score(test.corpus, found).wer for found in theirs.facts["hypotheses"])
    ladder = ours.wall - ours.facts["adaptation"]
    return [
        (preset, name, *run.facts["size"], seconds, run.megabytes, wer, theirs.wall / seconds)
        for name, run, seconds, wer in (
            ("Kaldi", theirs, theirs.wall, fewest),
            ("voicefit", ours, ours.wall, test.wer(ours)),
            ("voicefit, less its learning for adaptation", ours, ladder, test.wer(ours)),
        )
    ]
