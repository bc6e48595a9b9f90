"""Kernel eigenvoices (Hsiao's thesis, §3.2)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from adapt.eigenspace import speakers as training
from adapt.eigenspace.kernels import FLOOR, KernelEigenspace, floored_log, gaussian_kernel, with_unadapted
from adapt.eigenspace.kev_scorer import KernelScorer
from adapt.eigenspace.method import EIGENVOICES
from adapt.eigenspace.speakers import Space
from adapt.evidence import Evidence, joined
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.kernels.gaussians import Posteriors
from decoder.options import Between, Share

_MOST_NUMBERS = 10_000_000  # in all the speakers' means; scoring a frame takes a product with each


@dataclass(frozen=True, kw_only=True)
class Kev(KernelEigenspace):
    """Weighs the kernel principal components of the training speakers' means, and scores by the kernel."""

    needs_frames: ClassVar[bool] = True
    # The thesis runs only eKEV, so these are its settings.
    PUBLISHED: ClassVar[Mapping[str, object]] = {**EIGENVOICES, "eigenvectors": 10, "beta": 0.0005}

    kernel_width: Annotated[float, Between(0.1, 100)] = 8.0  # single precision scores no wider one well
    beta: Annotated[float, Between(1e-5, 100)] | None = None
    interpolation: Share = 1.0
    """The weight of the adapted model against the unadapted one, in the kernel's feature space."""

    def check(self, model: AcousticModel) -> None:
        """Refuse a model that has too few training speakers, or is too large to score by the kernel."""
        super().check(model)
        speakers = len(model.learned[training.CHANGES])
        if speakers * model.means.size > _MOST_NUMBERS:
            raise ModelError(
                f"The method would score each frame against {speakers} speakers' versions of "
                f"{len(model.means)} Gaussians, which is too slow",
                "ekev is its fast form.",
            )

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Find the likeliest mix in each space. The profile holds the mixes, and no means."""
        frames, states = joined(evidence.utterances, model.dim)
        posteriors, _ = model.gaussian_posteriors(frames, states)
        tree, speakers = training.kept_tree(model, self.classes), len(model.learned[training.CHANGES])
        mixes = np.tile(np.eye(speakers + 1)[-1], (len(tree.parent), 1))  # for each node, at first unadapted
        sharpness, lengths = np.zeros(len(model.means)), np.ones(len(model.means))
        for space in self.spaces(model):
            if np.isin(posteriors.owner, space.gaussians).any():
                kernels = FrameKernels(self, space, model.transformed(frames), posteriors)
                mix, unadapted = self.search(kernels.loss, kernels.between.sum(axis=0))
                mix = _blend(mix, 1 - self.interpolation * (1 - unadapted))
                mixes[tree.leaf[space.gaussians]] = mix
                sharpness[space.gaussians] = kernels.sharpness
                lengths[space.gaussians] = np.sqrt(kernels.between @ mix @ mix)
        return Profile(extras={"mixes": mixes, "sharpness": sharpness, "lengths": lengths})

    @classmethod
    def apply(cls, model: AcousticModel, profile: Profile) -> AcousticModel:
        """The model with a scorer that goes by the kernel."""
        return replace(model, scorer=KernelScorer(model, **profile.extras))


class FrameKernels:
    """A Gaussian kernel for each Gaussian (equation 3.15): between speakers, and from them to the frames.

    A frame's squared distance from the new speaker is -log(k / length) / β, where k is equation 3.16. The
    thesis leaves out the speaker's length in the feature space, so that k can pass 1 and has no maximum.
    """

    def __init__(self, method: Kev, space: Space, frames: Floats, posteriors: Posteriors) -> None:
        model, gaussians = space.model, space.gaussians
        deviations = np.sqrt(model.variances[gaussians])
        points = np.concatenate([offsets for _, _, offsets in space.offsets()]) / deviations[:, None]
        self.sharpness = method.sharpness(points.var(axis=1).sum(axis=-1).mean())
        points = with_unadapted(points)
        self.between = gaussian_kernel(points, points, self.sharpness)  # (gaussians, speakers + 1, same)

        owned = [np.flatnonzero(posteriors.owner == gaussian) for gaussian in gaussians]
        weights, tables = [posteriors.weight[own].astype(float) for own in owned], []
        for own, mean, deviation, voices in zip(
            owned, model.means[gaussians], deviations, points, strict=True
        ):
            heard = (frames[posteriors.frame[own]].astype(float) - mean) / deviation
            tables.append(gaussian_kernel(heard, voices, self.sharpness))
        self.table = np.maximum(np.concatenate(tables), 1e-200)  # (pairs of frame and Gaussian, speakers + 1)
        self.weights, self.counts = np.concatenate(weights), np.array([own.sum() for own in weights])

    def loss(self, mix: Floats, unadapted: float) -> tuple[float, Floats, float]:
        """The negative gain in log-likelihood over the unadapted model: equations 3.21 and 3.22."""
        blend, before = _blend(mix, unadapted), self.table[:, -1]
        logs, by_values = floored_log(self.table @ blend / before, FLOOR)
        halves = (self.between.reshape(-1, len(blend)) @ blend).reshape(-1, len(blend))
        squared_lengths = halves @ blend
        value = self.counts @ np.log(squared_lengths) / 2 - self.weights @ logs
        by_blend = self.counts / squared_lengths @ halves - self.weights * by_values / before @ self.table
        value, by_blend = value / (2 * self.sharpness), by_blend / (2 * self.sharpness)
        return value, (1 - unadapted) * by_blend[:-1], by_blend[-1] - by_blend[:-1] @ mix


def _blend(mix: Floats, unadapted: float) -> Floats:
    return np.append((1 - unadapted) * mix, unadapted)
