"""Discriminative training: boosted MMI from lattices, with I-smoothing (Povey et al., 2008).

Maximum likelihood makes the right words likely. Maximum mutual information (MMI) makes them likelier than the
words that the model confuses them with, which a lattice of each utterance holds.
"""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asr.model import Model
from asr.training import mixtures
from asr.training.shards import Shard
from asr.training.table import Table
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, mixture_statistics
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.graph import SearchGraph
from decoder.search.options import SearchOptions
from decoder.search.recognition import recognise
from decoder.search.state_lattice import Speller, StateLattice

logger = logging.getLogger(__name__)

_SEARCH = SearchOptions(beam=120.0, language_weight=12.0, max_active=1200, min_active=0)
_LATTICE_BEAM = 9.0
_BOOST = 0.1
"""What a competing path gains, in log probability, for each frame at which its phone is wrong."""
_SMOOTHING_FRAMES = 100.0
"""I-smoothing: how many frames the last iteration's Gaussian is worth (τ)."""
_STEP = 2.0
"""E in extended Baum-Welch. A larger one takes smaller steps."""
_NO_LATTICE = StateLattice(*(np.empty(0, kind) for kind in "i4 i4 f4 i4 f8 i4 i4 i4 i4 i4 i4".split()))  # noqa: SIM905


def make_lattices(trainer: Trainer, model: Model) -> None:
    """Decode each utterance once, in one of its copies. All the copies share that lattice.

    A model with fewer Gaussians does the decoding, since a weak grammar keeps nearly all states in play.
    """
    small = _smaller(trainer, model.acoustic)
    graph = SearchGraph.build(small, model.lexicon, _unigram(trainer.real, model.lexicon), _SEARCH)
    speller = Speller(graph, model.acoustic.topology)
    trainer.workers.run(_decode, trainer.mixed(), small, speller, step=f"{trainer.stage}: lattices")


def _smaller(trainer: Trainer, model: AcousticModel) -> AcousticModel:
    small = trainer.estimate(mixtures.flat(model.topology, trainer.mean, trainer.variance), 1)
    for size in (2, 4):
        small = trainer.estimate(mixtures.grow(small, trainer.counts, size), 3)
    return small


def _unigram(shards: Sequence[Shard], lexicon: Lexicon) -> Grammar:
    """A weak grammar leaves many confusions in, and those are what the model learns from."""
    uses = Counter(word for shard in shards for words in shard.transcripts for word in words)
    uses = Counter({word: count for word, count in uses.items() if word in lexicon.entries})  # not the tags
    total = uses.total() + sum(len(shard.transcripts) for shard in shards)
    arcs = ((0, word, 0, math.log(count / total)) for word, count in uses.items())
    return Grammar.from_arcs(arcs, {0: 0.0})


def _decode(shard: Shard, model: AcousticModel, speller: Speller) -> None:
    lattices = []
    for (frames,) in shard.table("frames"):
        found = recognise(model, speller.graph, frames)
        lattices.append(
            StateLattice.of(model, speller, frames, found, beam=_LATTICE_BEAM)
            if found.complete
            else _NO_LATTICE
        )
    Table.write(shard.file("lattices"), lattices)


def boosted_mmi(trainer: Trainer, model: AcousticModel, iteration: int) -> AcousticModel:
    """One update of the means and variances. Each iteration hears the utterances in other copies."""
    step = f"{trainer.stage}: iteration {iteration + 1}"
    gained, lost, wrong = trainer.workers.add(_accumulate, trainer.mixed(iteration + 1), model, step=step)
    logger.debug("%s: the lattices have the wrong state at %.4f of the frames", step, wrong / trainer.frames)
    return extended_baum_welch(model, gained, lost, floor=model.variances.min(axis=0))


def _accumulate(shard: Shard, model: AcousticModel) -> tuple[Statistics, Statistics, float]:
    """The statistics of the numerator and of the denominator, less what they have in common."""
    parts, start = [Posteriors(np.empty(0, "i4"), np.empty(0, "i4"), np.empty(0, "f4"))], 0
    for row, arrays in enumerate(shard.table("lattices")):
        aligned, lattice = shard.aligned(row, row + 1), StateLattice(*arrays)
        if len(lattice.source) and len(aligned.nodes.frame):
            found = posterior_difference(model, aligned.frames, aligned.states(model.topology), lattice)
            parts.append(found._replace(frame=found.frame + start))
        start += len(aligned.frames)
    (frames,), (frame, state, weight) = (
        shard.table("frames").columns,
        map(np.concatenate, zip(*parts, strict=True)),
    )
    gained, lost = (
        mixture_statistics(model, frames, Posteriors(frame[side], state[side], np.abs(weight[side])))[0]
        for side in (weight > 0, weight < 0)
    )
    return gained, lost, float(lost.counts.sum())


def posterior_difference(
    model: AcousticModel, frames: Floats, right: Posteriors, lattice: StateLattice
) -> Posteriors:
    """The transcript's state posteriors less the lattice's: the objective's gradient in the state scores."""
    phone, scale = model.topology.state_phone, 1 / _SEARCH.language_weight
    rightness = np.zeros((len(frames), len(model.topology.phones)), np.float32)
    np.add.at(rightness, (right.frame, phone[right.owner]), right.weight)
    scores = lattice.cell_scores(model.emissions(frames))
    scores -= _BOOST / scale * rightness[lattice.cell_frame, phone[lattice.cell_state]]
    competing = lattice.cell_totals(lattice.segment_posteriors(scores, scale))
    likely = competing > 1e-3
    states = np.append(right.owner, lattice.cell_state[likely]).astype(np.int64)
    cells, cell = np.unique(
        states * len(frames) + np.append(right.frame, lattice.cell_frame[likely]), return_inverse=True
    )
    difference = np.bincount(cell, np.append(right.weight, -competing[likely]))
    felt = np.abs(difference) > 0.01
    state, frame = np.divmod(cells[felt], len(frames))
    return Posteriors(frame.astype("i4"), state.astype("i4"), difference[felt].astype("f4"))


def extended_baum_welch(
    model: AcousticModel, numerator: Statistics, denominator: Statistics, *, floor: Floats
) -> AcousticModel:
    """Move each Gaussian toward its numerator frames and away from its denominator frames.

    The old Gaussian counts for D frames: at least twice what keeps the variances positive.
    """
    count, plain = (numerator.counts - denominator.counts)[:, None], numerator.sums - denominator.sums
    sums = plain - count * model.means  # both about the old mean
    squares = numerator.squares - denominator.squares - model.means * (plain + sums)
    half = (squares / model.variances + count) / 2
    least = np.sqrt(np.maximum(half**2 - (squares * count - sums**2) / model.variances, 0)) - half
    weight = np.maximum(_STEP * denominator.counts + _SMOOTHING_FRAMES, 2 * least.max(axis=1))[:, None]
    shift = sums / (count + weight)
    variances = (squares + weight * model.variances) / (count + weight) - shift**2
    return replace(model, means=model.means + shift, variances=np.maximum(variances, floor))
