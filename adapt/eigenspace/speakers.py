"""The training speakers, kept as MLLR transforms, and the spaces that they span."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adapt.classic.mllr import identity_prior, normal_equations, solve
from adapt.method import TrainingSpeaker, real
from adapt.regression_tree import RegressionTree
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, extended
from decoder.arrays import Floats, Ints

CHANGES, PARENT, LEAF = (f"eigenspace.{name}" for name in ("changes", "parent", "leaf"))
_MOST_CLASSES = 16
_NUMBERS_PER_SPEAKER = 9000  # 18 kB, which is three classes in 40 dimensions
_PRIOR_FRAMES = 30.0
_PIECE = 256


def keep(model: AcousticModel, speakers: Sequence[TrainingSpeaker]) -> dict[str, Floats]:
    """Each speaker's transform at every node of one tree, so that the classes can be chosen later."""
    nodes = _NUMBERS_PER_SPEAKER // (model.dim * (model.dim + 1))
    tree = RegressionTree.build(model, min(max((nodes + 1) // 2, 2), _MOST_CLASSES))
    changes = [_changes(model, tree, speaker.evidence().statistics) for speaker in real(speakers)]
    if not changes:
        return {}
    kept = {CHANGES: changes, PARENT: tree.parent, LEAF: tree.leaf}
    return {name: np.array(array, np.float16) for name, array in kept.items()}


def _changes(model: AcousticModel, tree: RegressionTree, statistics: Statistics) -> Floats:
    """(nodes, dim, dim + 1) transforms less the identity. A class with few frames stays near its parent."""
    slope = np.zeros((len(tree.parent), model.dim, model.dim + 1))
    curvature = np.zeros((*slope.shape, model.dim + 1))
    for node in np.unique(tree.leaf):
        curvature[node], slope[node] = normal_equations(model, statistics, tree.leaf == node)
    for node in range(len(slope) - 1, 0, -1):
        curvature[tree.parent[node]] += curvature[node]
        slope[tree.parent[node]] += slope[node]
    prior, changes = _PRIOR_FRAMES * identity_prior(model), np.zeros_like(slope)
    for node, parent in enumerate(tree.parent):
        pull = np.einsum("dij,dj->di", prior, changes[parent]) if parent > 0 else 0
        changes[node] = solve(curvature[node], slope[node] + pull, prior)
    return changes


class Quadratic(NamedTuple):
    """How the log-likelihood depends on a mix of the training speakers."""

    curvature: Floats  # (speakers, speakers)
    slope: Floats  # (speakers,)

    def gain(self, mix: Floats) -> float:
        """By how much a mix raises the log-likelihood over the unadapted model."""
        return float(mix @ self.slope - mix @ self.curvature @ mix / 2)

    def loss(self, mix: Floats, unadapted: float) -> tuple[float, Floats, float]:
        """The gain's negative when the unadapted model has the weight w₀, and its derivatives by both."""
        final = (1 - unadapted) * mix
        by_final = self.curvature @ final - self.slope
        return -self.gain(final), (1 - unadapted) * by_final, -float(by_final @ mix)


@dataclass(frozen=True, eq=False)
class Space:
    """The training speakers over the regression classes that share one set of weights.

    A *mix* gives each speaker a share. It stands for the unadapted means plus those shares of the
    speakers' offsets from them.
    """

    model: AcousticModel
    classes: Sequence[Ints]  # the Gaussians of each
    changes: Floats  # (speakers, classes, dim, dim + 1) transforms less the identity

    @property
    def speakers(self) -> int:
        """How many training speakers there are."""
        return len(self.changes)

    @property
    def gaussians(self) -> Ints:
        """The Gaussians that this space moves, class by class."""
        return np.concatenate(self.classes)

    def offsets(self, counts: Floats | None = None) -> Iterator[tuple[int, Ints, Floats]]:
        """Piece by piece: a class, some of its Gaussians, and their offsets, (gaussians, speakers, dim).

        With `counts`, only the Gaussians that have frames.
        """
        for index, members in enumerate(self.classes):
            members = members if counts is None else members[counts[members] > 0]
            rows = self.changes[:, index].reshape(-1, self.model.dim + 1)
            for start in range(0, len(members), _PIECE):
                piece = members[start : start + _PIECE]
                offsets = extended(self.model.means[piece]) @ rows.T
                yield index, piece, offsets.reshape(len(piece), self.speakers, -1)

    def mixed(self, mix: Floats) -> Floats:
        """A mix's offsets from the unadapted means, (gaussians, dim), zero outside this space."""
        offsets = np.zeros(self.model.means.shape)
        for members, change in zip(self.classes, np.tensordot(mix, self.changes, 1), strict=True):
            offsets[members] = extended(self.model.means[members]) @ change.T
        return offsets

    def quadratic(self, statistics: Statistics) -> Quadratic:
        """How the likelihood of these statistics depends on the mix.

        This is the fast form of Wang et al., equations 8 to 10: sum over Gaussians, then over speakers.
        """
        curvature, slope = np.zeros((self.speakers, self.speakers)), np.zeros(self.speakers)
        for index, members in enumerate(self.classes):
            inside = np.isin(np.arange(len(self.model.means)), members)
            class_curvature, class_slope = normal_equations(self.model, statistics, inside)
            curvature += self.products(index, class_curvature)
            slope += np.tensordot(self.changes[:, index], class_slope, 2)
        return Quadratic(curvature, slope)

    def products(self, index: int, metric: Floats) -> Floats:
        """(speakers, speakers) inner products of one class's transforms, under a metric for each row."""
        rows = self.changes[:, index].swapaxes(0, 1)  # (dim, speakers, dim + 1)
        return np.tensordot(rows @ metric, rows, ([0, 2], [0, 2]))


def kept_tree(model: AcousticModel, classes: int) -> RegressionTree:
    """The tree over which the training speakers were kept, cut back to at most so many classes."""
    return RegressionTree(model.learned[PARENT].astype(int), model.learned[LEAF].astype(int)).pruned(classes)


def spaces(model: AcousticModel, *, classes: int, joint: bool, silence: bool) -> list[Space]:
    """One space over all the classes, or one for each."""
    leaf = np.where(silence | ~model.silent, kept_tree(model, classes).leaf, -1)
    nodes = np.unique(leaf[leaf >= 0])
    return [
        Space(
            model,
            [np.flatnonzero(leaf == node) for node in group],
            model.learned[CHANGES][:, group].astype(float),
        )
        for group in (nodes[None] if joint else nodes[:, None])
    ]
