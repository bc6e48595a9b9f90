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
_SMOOTHING_FRAMES = 30.0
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
    logger.debug("%s: the lattices have the wrong phone at %.4f of the frames", step, wrong / trainer.frames)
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
    """The transcript's state posteriors less the lattice's: the objective's gradient in the state scores.

    Where the two agree on the phone they cancel, so that nothing is spent on small shifts of a boundary.
    Frames whose right phone is not in the lattice are dropped (Veselý et al., 2013).
    """
    phone, scale = model.topology.state_phone, 1 / _SEARCH.language_weight
    shares = np.zeros((len(frames), len(model.topology.phones)), np.float32)
    np.add.at(shares, (right.frame, phone[right.owner]), right.weight)
    near = shares > 0.3
    for step in (1, 2):  # three frames either way, in all
        near[step:] |= near[:-step].copy()
        near[:-step] |= near[step:].copy()
    is_right = near[lattice.cell_frame, phone[lattice.cell_state]]
    scores = lattice.cell_scores(model.emissions(frames))
    scores -= _BOOST / scale * is_right
    competing = lattice.cell_totals(lattice.segment_posteriors(scores, scale))
    usable = np.bincount(lattice.cell_frame[is_right], minlength=len(frames)) > 0
    lost = ~is_right & (competing > 0.01) & usable[lattice.cell_frame]
    gained = right.weight * np.bincount(lattice.cell_frame[lost], competing[lost], len(frames))[right.frame]
    felt = gained > 0.003
    return Posteriors(
        np.append(right.frame[felt], lattice.cell_frame[lost]).astype("i4"),
        np.append(right.owner[felt], lattice.cell_state[lost]).astype("i4"),
        np.append(gained[felt], -competing[lost]).astype("f4"),
    )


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
