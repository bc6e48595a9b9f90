"""Discriminative training: boosted MMI from lattices, with I-smoothing (Povey et al., 2008).

Maximum likelihood makes the right words likely. Maximum mutual information (MMI) makes them likelier than the
words that the model confuses them with, which a lattice of each utterance holds.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adapt.bayes.clusters import Classifier, classifier_of, cluster_count, cluster_of, with_clusters
from asr.model import Model
from asr.training import mixtures
from asr.training.data.shards import Shard
from asr.training.data.table import Table
from asr.training.stages.clustering import cluster_numbers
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

Sides = tuple[Statistics, Statistics]
"""Of the numerator and of the denominator."""

_SEARCH = SearchOptions(beam=120.0, language_weight=12.0, max_active=1200, min_active=0)
_LATTICE_BEAM = 9.0
_BOOST = 0.1
"""What a competing path gains, in log probability, for each frame at which its phone is wrong."""
_SMOOTHING_FRAMES = 40.0
"""I-smoothing: how many frames the last iteration's Gaussian is worth (τ)."""
_SHARED = 0.5
"""What a frame of another cluster counts for."""
_STEP = 2.0
"""E in extended Baum-Welch. A larger one takes smaller steps."""
_NO_LATTICE = StateLattice(*(np.empty(0, kind) for kind in "i4 i4 f4 i4 f8 i4 i4 i4 i4 i4 i4".split()))  # noqa: SIM905


def train_discriminatively(trainer: Trainer, model: Model) -> Model:
    """Update the means and variances of every speaker cluster, straight after `cluster_speakers`."""
    acoustic = model.acoustic
    if not (trainer.options.mmi and cluster_count(acoustic)):
        return model
    _make_lattices(trainer, model)
    classifier = classifier_of(acoustic)
    clusters = [cluster_of(acoustic, number) for number in range(cluster_count(acoustic))]
    for iteration in range(trainer.options.mmi):
        # Each iteration hears the utterances in other copies.
        shards, step = trainer.mixed(iteration + 1), f"{trainer.stage}: iteration {iteration + 1}"
        found = trainer.workers.add(_accumulate, shards, classifier, clusters, step=step)
        clusters = updated(clusters, found)
    return replace(model, acoustic=with_clusters(acoustic, classifier, clusters))


def _make_lattices(trainer: Trainer, model: Model) -> None:
    """Decode each utterance once, in one of its copies. All the copies share that lattice.

    A model with fewer Gaussians does the decoding, since a weak grammar keeps nearly all states in play.
    """
    small = trainer.estimate(mixtures.flat(model.acoustic.topology, trainer.mean, trainer.variance), 1)
    for size in (2, 4):
        small = mixtures.floored(trainer.estimate(mixtures.grow(small, trainer.counts, size), 3))
    graph = SearchGraph.build(small, model.lexicon, _unigram(trainer.real, model.lexicon), _SEARCH)
    speller = Speller(graph, model.acoustic.topology)
    trainer.workers.run(_decode, trainer.mixed(), small, speller, step=f"{trainer.stage}: lattices")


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


def _accumulate(shard: Shard, classifier: Classifier, clusters: Sequence[AcousticModel]) -> tuple[Sides, ...]:
    """For each cluster, the statistics of the numerator and the denominator, less what the two share."""
    nothing = Posteriors(np.empty(0, "i4"), np.empty(0, "i4"), np.empty(0, "f4"))
    parts, table = [[nothing] for _ in clusters], shard.table("frames")
    numbers = cluster_numbers(shard, classifier)
    for row, arrays in enumerate(shard.table("lattices")):
        aligned, lattice, own = (
            shard.aligned(row, row + 1),
            StateLattice(*arrays),
            clusters[numbers[row]],
        )
        if len(lattice.source) and len(aligned.nodes.frame):
            found = posterior_difference(own, aligned.frames, aligned.states(own.topology), lattice)
            parts[numbers[row]].append(found._replace(frame=found.frame + int(table.bounds[0, row])))

    def sides(model: AcousticModel, differences: list[Posteriors]) -> Sides:
        frame, state, weight = map(np.concatenate, zip(*differences, strict=True))
        frames = table.columns[0]
        gained, lost = (
            mixture_statistics(model, frames, Posteriors(frame[at], state[at], np.abs(weight[at])))[0]
            for at in (weight > 0, weight < 0)
        )
        return gained, lost

    return tuple(sides(cluster, own) for cluster, own in zip(clusters, parts, strict=True))


def updated(clusters: Sequence[AcousticModel], statistics: Sequence[Sides]) -> list[AcousticModel]:
    """One update of every cluster.

    A cluster has too few errors of its own to learn from, so each of its Gaussians also takes a share of
    what the same Gaussian gathered in the other clusters.
    """
    own = np.array(
        [
            [_standardised(side, model) for side in sides]
            for model, sides in zip(clusters, statistics, strict=True)
        ]
    )
    shared, floor = own + _SHARED * (own.sum(axis=0) - own), mixtures.LEAST_PROJECTED_VARIANCE
    return [
        extended_baum_welch(model, _restored(gained, model), _restored(lost, model), floor=floor)
        for model, (gained, lost) in zip(clusters, shared, strict=True)
    ]


def _standardised(found: Statistics, model: AcousticModel) -> Floats:
    """Counts, sums and squares side by side, of frames measured in deviations from each Gaussian's mean."""
    counts = found.counts[:, None]
    sums = found.sums - counts * model.means
    squares = found.squares - model.means * (found.sums + sums)
    return np.hstack([counts, sums / np.sqrt(model.variances), squares / model.variances])


def _restored(rows: Floats, model: AcousticModel) -> Statistics:
    """The inverse of `_standardised`."""
    counts, sums, squares = np.split(rows, [1, 1 + model.dim], axis=1)
    sums = sums * np.sqrt(model.variances)
    plain = sums + counts * model.means
    return Statistics(counts[:, 0], plain, squares * model.variances + model.means * (plain + sums))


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
    model: AcousticModel, numerator: Statistics, denominator: Statistics, *, floor: float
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
