"""Kernel eigenspace-based MLLR (Hsiao's thesis, chapter 4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adapt.eigenspace.kernels import FLOOR, KernelEigenspace, floored_log, gaussian_kernel, with_unadapted
from adapt.eigenspace.method import EIGENMATRICES, MeanEigenspace
from adapt.eigenspace.pca import spread
from adapt.eigenspace.speakers import Space
from adapt.evidence import Evidence
from decoder.arrays import Floats, Ints
from decoder.options import Count


@dataclass(frozen=True, kw_only=True)
class Kemllr(KernelEigenspace, MeanEigenspace):
    """Weighs the kernel principal components of the training speakers' MLLR transforms."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {
        **EIGENMATRICES,
        "eigenvectors": 50,
        "beta": 0.001,
        "correlation": False,
    }

    eigenvectors: Count = 50
    classes: Count = 4
    joint: bool = False
    silence: bool = True
    correlation: bool = True
    """Standardise each entry of the transforms over the speakers, so that large ones do not dominate."""

    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        """The offsets of the means under the likeliest mix of kernel eigenmatrices."""
        rows = RowKernels(self, space)
        mix, unadapted = self.search(RowLoss(rows, evidence), rows.products)
        offsets = np.zeros(space.model.means.shape)
        for index, piece, moves in space.offsets():
            offsets[piece] = rows.offsets(mix, index, rows.table(index, moves))[0].T
        return (1 - unadapted) * (offsets + rows.mean_speaker)  # equation 4.15


class RowKernels:
    """A Gaussian kernel on each row y of each class's transform.

    Equation 4.10 recovers a mean y·ξ from k(y, ξ) / k(y, 0). That ratio is exp(2β y·ξ - β‖ξ‖²), so a
    mix's offset from the mean speaker is log(Σ mix k(y, 0) exp(2β offset) / Σ mix k(y, 0)) / 2β.
    """

    def __init__(self, method: Kemllr, space: Space) -> None:
        model, self.space = space.model, space
        changes = np.moveaxis(space.changes, 0, 2)  # (classes, dim, speakers, dim + 1)
        rows, unit = with_unadapted(changes), np.ones(model.dim)
        if method.correlation:
            rows = (rows - changes.mean(axis=2, keepdims=True)) / spread(changes, axis=2)
            unit = np.sqrt(model.variances.mean(axis=0, dtype=float))
        else:
            rows = rows + np.eye(model.dim, model.dim + 1)[:, None]
        sharpness = method.sharpness(rows[:, :, :-1].var(axis=2).sum(axis=-1).mean())
        self.products = gaussian_kernel(rows, rows, sharpness).sum(axis=(0, 1))  # equation 4.4
        lengths = np.sum(rows[:, :, :-1] ** 2, axis=-1)
        at_zero = np.exp(-sharpness * (lengths - lengths.min(axis=-1, keepdims=True)))
        self.at_zero = at_zero / at_zero.mean(axis=-1, keepdims=True)  # (classes, dim, speakers)
        self.rate = 2 * sharpness / unit[:, None]
        self.mean_speaker = space.mixed(np.full(space.speakers, 1 / space.speakers))

    def table(self, index: int, offsets: Floats) -> Floats:
        """(dim, gaussians, speakers): each speaker's term of the numerator."""
        offsets = np.ascontiguousarray((offsets - offsets.mean(axis=1, keepdims=True)).transpose(2, 0, 1))
        return self.at_zero[index][:, None] * np.exp(np.clip(self.rate[..., None] * offsets, -50, 50))

    def offsets(self, mix: Floats, index: int, table: Floats) -> tuple[Floats, Floats, Floats]:
        """(dim, gaussians) offsets from the mean speaker, and their derivatives by the two sums."""
        above, by_above = floored_log(table @ mix, FLOOR)
        below, by_below = floored_log((self.at_zero[index] @ mix)[:, None], FLOOR)
        return (above - below) / self.rate, by_above / self.rate, -by_below / self.rate


class RowLoss:
    """The negative gain in log-likelihood of a mix (equation 2.28), and its gradient (4.11, 4.16, 4.17)."""

    def __init__(self, rows: RowKernels, evidence: Evidence) -> None:
        model, self.rows = rows.space.model, rows
        self.curvature = evidence.counts[:, None] / model.variances
        self.slope = (evidence.sums - evidence.counts[:, None] * model.means) / model.variances
        self.tables: list[tuple[int, Ints, Floats]] = [
            (index, piece, rows.table(index, moves))
            for index, piece, moves in rows.space.offsets(evidence.counts)
        ]

    def __call__(self, mix: Floats, unadapted: float) -> tuple[float, Floats, float]:
        """The loss, and its derivatives by the mix and by w₀."""
        value, by_mix, by_unadapted = 0.0, np.zeros(len(mix)), 0.0
        for index, piece, table in self.tables:
            offsets, by_above, by_below = self.rows.offsets(mix, index, table)
            offsets += self.rows.mean_speaker[piece].T
            moves, slope = (1 - unadapted) * offsets, self.slope[piece].T
            by_moves = self.curvature[piece].T * moves - slope
            value += np.sum(moves * (by_moves - slope)) / 2
            by_mix += np.tensordot(by_moves * by_above, table, 2)
            by_mix += np.sum(by_moves * by_below, axis=1) @ self.rows.at_zero[index]
            by_unadapted -= np.sum(by_moves * offsets)
        return value, (1 - unadapted) * by_mix, by_unadapted
