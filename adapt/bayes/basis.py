"""Functions over the Gaussians, of which a speaker's offsets are taken to be a random mixture."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats, Ints

GROUPS = ("shift", "speech or silence", "linear", "wide kernel", "narrow kernel", "phone")
_LANDMARKS = 160


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions over the Gaussians, as the columns of a matrix.

    Within a group, the products of two Gaussians' rows add up to that group's kernel.
    """

    columns: Floats  # (gaussians, functions) float32
    group: Ints  # (functions,) index into GROUPS
    unit: Floats  # (dim,) the typical deviation of a frame, in which offsets are measured
    frame_precision: Floats  # (gaussians,) the precision of one frame, in those units


@lru_cache(maxsize=4)
def basis_of(model: AcousticModel) -> Basis:
    """The smooth functions over a model's Gaussians, one group for each of `GROUPS`."""
    standard = ((model.means - model.means.mean(axis=0)) / (model.means.std(axis=0) + 1e-6)).astype(
        np.float32
    )
    standard /= np.sqrt(model.dim, dtype=np.float32)
    landmarks = standard[np.unique(np.linspace(0, len(standard) - 1, _LANDMARKS).astype(int))]
    groups = [
        np.ones((len(standard), 1)),
        np.column_stack([model.silent, ~model.silent]),
        standard,
        _kernel_features(standard, landmarks[::3], 0.5),
        _kernel_features(standard, landmarks, 2.0),
        model.gaussian_phone[:, None] == np.unique(model.gaussian_phone),
    ]
    unit = np.sqrt(model.variances.mean(axis=0))
    return Basis(
        columns=np.concatenate(groups, axis=1, dtype=np.float32),
        group=np.repeat(np.arange(len(groups)), [columns.shape[1] for columns in groups]),
        unit=unit,
        frame_precision=1 / np.mean(model.variances / unit**2, axis=1),
    )


def _kernel_features(points: Floats, landmarks: Floats, rate: float) -> Floats:
    """Nyström's features for the kernel exp(-rate · distance²), so that cost is linear in the Gaussians."""

    def kernel(rows: Floats) -> Floats:
        distances = np.sum(rows**2, axis=1)[:, None] + np.sum(landmarks**2, axis=1) - 2 * rows @ landmarks.T
        return np.exp(-rate * distances)

    root = np.linalg.cholesky(kernel(landmarks.astype(np.float64)) + 1e-3 * np.eye(len(landmarks)))
    return kernel(points) @ np.linalg.inv(root).T.astype(np.float32)
