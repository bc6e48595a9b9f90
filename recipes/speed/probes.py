"""Measurements from inside a process: `python -m recipes.speed.probes NAME ARGUMENT...` prints them as JSON.

Each imports what it needs as it runs, since importing is among the things measured.
"""

import gc
import json
import pickle
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Clock(defaultdict[str, float]):
    """CPU seconds by name."""

    def __init__(self) -> None:
        super().__init__(float)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        """Add the time of a block to that name's."""
        start = time.process_time()
        yield
        self[name] += time.process_time() - start


def stages(model_file: str, data: str, grammar_file: str) -> dict[str, float]:
    """The steps of decoding, one at a time, with the command line's setting of the garbage collector."""
    gc.set_threshold(200_000)
    clock = Clock()
    with clock("importing"):
        from adapt.bayes.compensation import compensate
        from asr import Corpus, Model, Recognizer  # noqa: F401
        from asr.data.frames import read_frames
        from asr.recognition.vocabulary import Vocabulary
        from decoder.search.fast_match import FastMatch
        from decoder.search.graph import SearchGraph
        from decoder.search.recognition import recognise, search_whole
    with clock("reading the model"):
        model = Model.load(model_file)
    with clock("reading the grammar"):
        vocabulary = Vocabulary(model, None)
        grammar = vocabulary.grammar(grammar_file)
    with clock("building the graph"):
        tree = vocabulary.trees.get(grammar)
        graph = SearchGraph.build(model.acoustic, vocabulary.lexicon, grammar, model.search, tree)
    corpus = Corpus.load(data)
    with clock("loading the kernels and preparing the Gaussians"):
        frames = read_frames(corpus.utterances[0], model.features)[:32]
        acoustic, frames = compensate(model.acoustic, model.acoustic, frames)
        recognise(acoustic, graph, frames)
    for utterance in corpus:
        with clock("audio and features"):
            frames = read_frames(utterance, model.features)
        with clock("compensation"):
            acoustic, frames = compensate(model.acoustic, model.acoustic, frames)
        with clock("fast match"):
            scored = FastMatch(acoustic, model.search).score(frames)
        with clock("search"):
            search_whole(graph, scored)
    return dict(clock)


def scoring(model_file: str) -> dict[str, float]:
    """Rates in GFLOP/s. Scoring counts as the product of [x, x², 1] with the model, and no more."""
    import numpy as np

    from asr import Model
    from decoder.kernels import gaussians, quantised

    model, random = Model.load(model_file).acoustic, np.random.default_rng(0)

    def rate(call: Callable[[], object], products: int) -> float:
        clock = Clock()
        for repeat in range(6):
            with clock(str(repeat)):
                call()
        return 2e-9 * products / min(clock.values())

    frames, square = (
        random.standard_normal((512, model.dim), "f4"),
        random.standard_normal((1024, 1024), "f4"),
    )
    exact, rounded = model.emissions(frames), model.quantised_emissions(frames)
    products = len(frames) * len(model.means) * (2 * model.dim + 1)
    return {
        "quantised": rate(lambda: quantised.all_scores(rounded), products),
        "exact": rate(lambda: gaussians.all_scores(exact), products),
        "product": rate(lambda: square @ square, 1024**3),
    }


def front_end(whose: str, wavs: str) -> dict[str, float]:
    """From WAV files to cepstra, by the front end of one of our presets or by Kaldi's."""
    import soundfile

    if whose != "Kaldi":
        from frontend.cache import cepstra

        found = (cepstra(wav, rate=16_000, causal=whose == "best") for wav in Path(wavs).glob("*.wav"))
        return {"frames": sum(each.shape[1] for each in found)}
    import kaldi_native_fbank

    options, frames = kaldi_native_fbank.MfccOptions(), 0
    options.frame_opts.dither = 0
    for wav in Path(wavs).glob("*.wav"):
        (samples, rate), computer = (
            soundfile.read(wav, dtype="float32"),
            kaldi_native_fbank.OnlineMfcc(options),
        )
        computer.accept_waveform(rate, samples.tolist())
        computer.input_finished()
        frames += computer.num_frames_ready
    return {"frames": frames}


def train(*arguments: str) -> dict[str, float]:
    """`voicefit train`, and how much of it goes to learning what the adaptation methods need."""
    from unittest.mock import patch

    from adapt.registry import fit_all
    from asr import cli

    clock = Clock()
    with patch("asr.training.stages.speakers.fit_all", clock("adaptation")(fit_all)):
        try:
            cli.main(["train", *arguments])
        except SystemExit as stop:
            if stop.code:
                raise
    return {"adaptation": clock["adaptation"]}


def our_pass(model_file: str, data: str) -> dict[str, float]:
    """One pass of training, and the bytes that a cluster would move for it."""
    from asr import Model
    from asr.training.presets import TrainingOptions
    from asr.training.trainer import Trainer
    from asr.workers import Workers

    clock, facts = Clock(), dict[str, float]()

    class Metered(Workers):
        def add(self, function: Any, items: Any, *shared: Any, step: str = "") -> Any:
            with clock("accumulate" if "estimating" in step else "align"):
                total = super().add(function, items, *shared, step=step)
            facts.update(model_bytes=len(pickle.dumps(shared)), statistics_bytes=len(pickle.dumps(total)))
            return total

    model = Model.load(model_file)
    with tempfile.TemporaryDirectory() as folder:
        shards = _shards(model, data, folder, Workers(1))
        trainer = Trainer(shards, TrainingOptions(), Metered(1))
        trainer.use(model.features)
        for _ in range(2):  # the first loads the kernels
            clock.clear()
            trainer.align(model.acoustic)
            trainer.estimate(model.acoustic, 1)
        files = ("frames", "trellises", "alignments", "frames", "alignments")  # to align, then to accumulate
        facts["disk_bytes"] = sum(shard.file(name).stat().st_size for shard in shards for name in files)
    return {**clock, **facts, "frames": float(trainer.counts.sum())}


def kaldi_pass(model_file: str, data: str) -> dict[str, float]:
    """The same pass by Kaldi's aligner and accumulators, with its usual beam, and graphs made beforehand.

    The accumulators take one frame a call. What the same calls cost on a model of one Gaussian in one
    dimension is taken off, so that Python's share is not held against Kaldi.
    """
    import kaldi_hmm_gmm
    import numpy as np

    from asr import Corpus, Model
    from asr.data.frames import read_frames
    from decoder.language.grammar import Grammar
    from recipes.speed import kaldi, kaldi_graph

    model, clock, one = Model.load(model_file), Clock(), np.ones((1, 1))
    real = kaldi.mixtures(vars(model.acoustic))
    empty = kaldi.mixtures({"first": np.arange(2), "weights": one[0], "means": one, "variances": one})
    totals = {"accumulate": kaldi_hmm_gmm.AccumAmDiagGmm(), "calls": kaldi_hmm_gmm.AccumAmDiagGmm()}
    totals["accumulate"].init(real, kaldi_hmm_gmm.GmmUpdateFlags.kGmmAll)
    totals["calls"].init(empty, kaldi_hmm_gmm.GmmUpdateFlags.kGmmAll)

    def accumulate(name: str, mixtures: Any, frames: Any, states: list[int]) -> None:
        add = totals[name].accumulate_for_gmm
        with clock(name):
            for frame, state in zip(frames, states, strict=True):
                add(mixtures, frame, state - 1, 1.0)

    for utterance in Corpus.load(data):
        words, frames = model.lexicon.spell(utterance.text or "")[0], read_frames(utterance, model.features)
        sentence = Grammar.from_arcs(
            [(at, word, at + 1, 0.0) for at, word in enumerate(words)], {len(words): 0}
        )
        graph = kaldi_graph.compile_graph(model.acoustic, model.lexicon, sentence, model.search)
        with clock("align"):
            for beam in (min(100, 40 + 4 * model.acoustic.dim), 400):
                states, _, _ = kaldi.best_path(decoder := kaldi.decoder_for(graph, beam), real, frames)
                if decoder.reached_final():
                    break
        accumulate("accumulate", real, frames, states)
        accumulate("calls", empty, frames[:, :1].copy(), [1] * len(frames))
    clock["accumulate"] -= clock.pop("calls")
    return {**clock, "frames": totals["accumulate"].tot_count}


def whole_pass(model_file: str, data: str) -> dict[str, float]:
    """A short training on one job: lay all the speech out in shards, align it and re-estimate the model."""
    from asr import Model
    from asr.training.presets import TrainingOptions
    from asr.training.trainer import Trainer
    from asr.workers import Workers

    model, workers = Model.load(model_file), Workers(1)
    with tempfile.TemporaryDirectory(dir=data) as folder:
        trainer = Trainer(_shards(model, data, folder, workers), TrainingOptions(), workers)
        trainer.use(model.features)
        trainer.align(model.acoustic)
        trainer.estimate(model.acoustic, 1)
    return {"frames": trainer.frames}


def _shards(model: Any, data: str, folder: str, workers: Any) -> list[Any]:
    """Of 150 utterances each, which is about the quarter of an hour that `train` allows."""
    from asr import Corpus
    from asr.training.data.augmentation import Augmentation
    from asr.training.data.shards import Batch, prepare
    from asr.training.presets import PRESETS, TrainingOptions

    utterances = Corpus.load(data).utterances
    words = {utterance.id: model.lexicon.spell(utterance.text or "")[0] for utterance in utterances}
    starts = range(0, len(utterances), 150)
    triphones = PRESETS[model.preset].triphones
    batches = [
        Batch(Path(folder, str(at)), list(utterances[at : at + 150]), words, triphones) for at in starts
    ]
    shared = (model.acoustic.topology, model.lexicon, model.features, Augmentation(TrainingOptions()))
    return [shard for shards, _ in workers.map(prepare, batches, *shared) for shard in shards]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
