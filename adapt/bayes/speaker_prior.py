"""What `bayes` keeps of the training speakers, and the steps that use it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from adapt.bayes.basis import GROUPS, Basis, basis_of
from adapt.bayes.posterior import OffsetPrior, Posterior
from adapt.bayes.transform_prior import TransformPrior
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.arrays import Floats

PARTS = (*GROUPS, "state", "Gaussian", "voices")
_STORED = {"patterns": "patterns", "voices": "voices", "part_variances": "sizes"}
"""The fields that every model stores, each with its key in the file."""
_CANONICAL = ("means", "variances", "weights")
_SLACK_FRAMES = 400.0
"""With this much speech, half of the slack is taken in."""
_FAINT = 0.03
"""A Gaussian with fewer frames counts as unseen, which halves the cost and changes next to nothing."""


@dataclass(frozen=True, eq=False)
class SpeakerPrior:
    """The learned prior over speakers: how the Gaussians and the features usually differ between voices."""

    model: AcousticModel  # the one that the offsets are from: the SAT model, or the canonical model
    patterns: Floats  # (gaussians, extra) further basis functions, in which training voices differed
    voices: Floats  # (voices, functions + extra, dim) their offsets
    part_variances: Floats  # (PARTS,) the prior variance of each part
    transforms: TransformPrior
    slack: Floats | None = None
    """(dim,), for a canonical model: how much higher the log variances are for an unknown speaker."""

    @classmethod
    def of(cls, model: AcousticModel) -> "SpeakerPrior":
        """The prior that a trained model holds."""

        def stored(names: Iterable[str]) -> dict[str, Any]:
            return {name: model.learned[f"bayes.{_STORED.get(name, name)}"].astype("f4") for name in names}

        transforms = TransformPrior.of(model)
        if "bayes.slack" not in model.learned:
            return cls(model.sat_model or model, transforms=transforms, **stored(_STORED))
        return cls(replace(model, **stored(_CANONICAL)), transforms=transforms, **stored((*_STORED, "slack")))

    def arrays(self) -> Mapping[str, Floats]:
        """What a model stores of it. `of` reads these back."""
        arrays = {key: getattr(self, name) for name, key in _STORED.items()}
        arrays["map_frames"] = np.array([self.transforms.frames])
        if len(self.transforms.variances):
            arrays |= {"directions": self.transforms.directions, "spreads": self.transforms.variances}
        arrays = {name: array.astype("f2" if array.ndim > 1 else "f4") for name, array in arrays.items()}
        if self.slack is not None:
            arrays |= {name: getattr(self.model, name).astype("f4") for name in _CANONICAL}
            arrays["slack"] = self.slack.astype("f4")
        return {f"bayes.{name}": array for name, array in arrays.items()}

    def widened(self, frames: float) -> Floats:
        """The variances, with the slack that is left after so much speech."""
        if self.slack is None:
            return self.model.variances
        return self.model.variances * np.exp(self.slack * _SLACK_FRAMES / (_SLACK_FRAMES + frames))

    def initial(self, unadapted: AcousticModel) -> AcousticModel:
        """The model for a speaker of whom nothing is known yet."""
        return unadapted if self.slack is None else replace(self.model, variances=self.widened(0))

    @cached_property
    def basis(self) -> Basis:
        """The smooth functions over the Gaussians."""
        return basis_of(self.model)

    @cached_property
    def columns(self) -> Floats:
        """(gaussians, functions): the smooth functions, and then the learned ones."""
        if not self.patterns.size:  # a copy would take 40 MB for `english`
            return self.basis.columns
        return np.concatenate([self.basis.columns, self.patterns], axis=1)

    @cached_property
    def gram(self) -> Floats:
        """(voices, voices): the products of their offsets."""
        return np.tensordot(self.voices, self.columns.T @ self.columns @ self.voices, ((1, 2), (1, 2)))

    def with_voices(self, voices: Floats) -> "SpeakerPrior":
        """A copy that shares the large arrays which do not depend on the voices."""
        copy = replace(self, voices=voices)
        vars(copy).update(basis=self.basis, columns=self.columns)
        return copy

    def around(self, model: AcousticModel) -> "SpeakerPrior":
        """A copy that takes the offsets from another model's Gaussians, in place of the canonical model's."""
        copy = replace(self, model=model, slack=None)
        vars(copy).update(basis=self.basis)
        return copy

    def offset_prior(self, part_variances: Floats) -> OffsetPrior:
        """The normal prior of a speaker's offsets, with these variances for its `PARTS`."""
        *_, state, gaussian, voices = part_variances.tolist()
        return OffsetPrior(
            columns=self.columns,
            state=self.model.gaussian_state,
            voices=self.voices * voices**0.5,
            column_variance=np.append(part_variances[self.basis.group], np.zeros(self.patterns.shape[1])),
            state_variance=state,
            gaussian_variance=gaussian,
        )

    def observed(self, counts: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """The precision of each Gaussian's observed offset, and the offset times that precision."""
        frame_precision = np.where(counts > _FAINT, self.basis.frame_precision, 0.0)
        return frame_precision * counts, frame_precision[:, None] * (
            sums - counts[:, None] * self.model.means
        ) / self.basis.unit

    def solve(self, counts: Floats, sums: Floats, part_variances: Floats) -> Floats:
        """(gaussians, dim): the posterior mean of the offsets."""
        precision, information = self.observed(counts, sums)
        return Posterior(self.offset_prior(part_variances), precision).solve(information)

    def means(self, offsets: Floats) -> Floats:
        """The Gaussians' means for a speaker who has these offsets."""
        return self.model.means + offsets * self.basis.unit


def transformed_sums(statistics: Statistics, matrix: Floats) -> Floats:
    """The sums as if the frames had gone through the fMLLR transform."""
    return np.column_stack([statistics.sums, statistics.counts]) @ matrix.T
