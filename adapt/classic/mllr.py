"""Maximum likelihood linear regression (Leggetter and Woodland, 1995)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from adapt.evidence import Evidence
from adapt.method import MeanMethod
from adapt.profile import Profile
from adapt.published import NO_PRIOR, PaperMethod
from adapt.regression_tree import RegressionTree
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, extended
from decoder.arrays import Flags, Floats, Ints
from decoder.options import Count, Positive

_VARIANCE_PRIOR_FRAMES = 20.0


class Transforms(NamedTuple):
    """An affine map of the means for each regression class."""

    matrices: Floats  # (classes, dim, dim + 1), offset last
    gaussian_class: Ints  # (gaussians,)

    def applied(self, means: Floats) -> Floats:
        """(gaussians, dim): each mean under the map of its class."""
        moved = np.empty(means.shape)
        for index, matrix in enumerate(self.matrices):
            members = self.gaussian_class == index
            moved[members] = extended(means[members]) @ matrix.T
        return moved


@dataclass(frozen=True, kw_only=True)
class Mllr(MeanMethod, PaperMethod):
    """Moves the means by one affine map for each class of Gaussians that has enough frames."""

    # HTK's MLLR, whose tree came down to one class on the papers' 5 and 10 s (Hsiao, §3.4.2).
    PUBLISHED: ClassVar[Mapping[str, object]] = {"leaves": 1, "back_off": "global", "prior_frames": NO_PRIOR}

    leaves: Count = 32
    """The most regression classes. The first split parts silence from speech."""
    min_frames: float = 700.0
    """A class with fewer frames uses its parent's map."""
    back_off: Literal["simpler", "global"] = "simpler"
    """What silence or speech takes if it has few frames: a simpler map, or as in HTK one map for both."""
    frames_per_column: float = 15.0
    """With fewer frames for each free number in a row, a map is simpler: blocks, a diagonal, a shift."""
    prior_frames: Positive = 10.0
    """How many frames the identity map is worth. It settles what the speech leaves open."""
    variances: bool = False
    """Also scale the variances, by one factor for each class and dimension."""

    def forms(self, dim: int) -> list[Flags]:
        """Which entries of a map's square part are free, from the richest form to the simplest."""
        return [_blocks(dim, 1), _blocks(dim, 3), _blocks(dim, dim), np.zeros((dim, dim), bool)]

    def transforms(self, model: AcousticModel, evidence: Evidence) -> Transforms:
        """The map of each class in use, and the class of each Gaussian."""
        tree, forms = RegressionTree.build(model, self.leaves), self.forms(model.dim)
        frames = tree.totals(evidence.counts)
        if self.back_off == "global":
            needs, usable = [0.0] * len(forms), frames >= self.min_frames
        else:
            needs = [self.frames_per_column * (form.sum(axis=1).max() + 1) for form in forms]
            usable = (frames >= max(self.min_frames, needs[0])) | (tree.parent == 0)
        nodes, gaussian_class = np.unique(tree.backed_off(usable)[tree.leaf], return_inverse=True)
        matrices = np.tile(np.eye(model.dim, model.dim + 1), (len(nodes), 1, 1))
        for matrix, node in zip(matrices, nodes, strict=True):
            if afforded := [form for form, need in zip(forms, needs, strict=True) if frames[node] >= need]:
                equations = normal_equations(model, evidence.statistics, tree.members(node))
                matrix += solve(*equations, identity_prior(model) * self.prior_frames, afforded[0])
        return Transforms(matrices, gaussian_class)

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The means under the map of their class."""
        return self.transforms(model, evidence).applied(model.means)

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Map the means, and if asked scale each class's variances to fit around them."""
        transforms = self.transforms(model, evidence)
        means = model.means + self.interpolation * (transforms.applied(model.means) - model.means)
        if not self.variances:
            return Profile(means=means)
        counts, variances = evidence.counts, model.variances.astype(float)
        spread = (
            evidence.statistics.squares - (2 * evidence.sums - counts[:, None] * means) * means
        ) / variances
        for index in range(len(transforms.matrices)):
            members = transforms.gaussian_class == index
            variances[members] *= (_VARIANCE_PRIOR_FRAMES + spread[members].sum(axis=0)) / (
                _VARIANCE_PRIOR_FRAMES + counts[members].sum()
            )
        return Profile(means=means, variances=variances)


@dataclass(frozen=True, kw_only=True)
class BlockMllr(Mllr):
    """MLLR with block-diagonal maps, as for cepstra, their deltas and their accelerations."""

    min_frames: float = 200.0
    blocks: Count = 3
    """How many equal runs of dimensions are mapped apart."""

    def forms(self, dim: int) -> list[Flags]:
        """Blocks, then a diagonal, then only a shift."""
        return [_blocks(dim, self.blocks), *super().forms(dim)[2:]]


@dataclass(frozen=True, kw_only=True)
class DiagonalMllr(Mllr):
    """MLLR that only scales and shifts each dimension."""

    min_frames: float = 80.0

    def forms(self, dim: int) -> list[Flags]:
        """A diagonal, then only a shift."""
        return super().forms(dim)[2:]


def normal_equations(model: AcousticModel, statistics: Statistics, members: Flags) -> tuple[Floats, Floats]:
    """MLLR's statistics for these Gaussians: G, (dim, dim + 1, dim + 1), and z, (dim, dim + 1).

    Adding v to row d of the identity map raises the log-likelihood by v·z[d] - v·G[d]·v / 2.
    """
    seen = np.flatnonzero(members & (statistics.counts > 0))
    counts, means, variances = statistics.counts[seen, None], model.means[seen], model.variances[seen]
    points = np.ascontiguousarray(extended(means).T, float)  # (dim + 1, seen)
    roots = np.ascontiguousarray(np.sqrt(counts / variances).T)
    curvature = np.array([(scaled := points * root) @ scaled.T for root in roots])
    return curvature, (points @ ((statistics.sums[seen] - counts * means) / variances)).T


def identity_prior(model: AcousticModel) -> Floats:
    """A prior on the identity map that is worth one frame: the G of a frame drawn at random from the model.

    It is positive definite, whatever the model.
    """
    variances = model.variances.mean(axis=0, dtype=float)
    mean = np.append(model.means.mean(axis=0, dtype=float), 1)
    moments = np.outer(mean, mean) + np.diag(np.append(model.means.var(axis=0) + variances, 0))
    return moments / variances[:, None, None]


def solve(curvature: Floats, slope: Floats, prior: Floats, form: Flags | None = None) -> Floats:
    """(dim, dim + 1): the best change to the identity map, among those of this form."""
    curvature = curvature + prior
    if form is not None:
        free = extended(form)
        curvature = np.where(free[:, :, None] & free[:, None, :], curvature, np.eye(free.shape[1]))
        slope = slope * free
    return np.linalg.solve(curvature, slope[..., None])[..., 0]


def _blocks(dim: int, count: int) -> Flags:
    block = np.arange(dim) * min(count, dim) // dim
    return block[:, None] == block
