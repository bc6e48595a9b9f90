"""What the eigenspace methods share: their options, what they keep, and the estimate of linear weights."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adapt.eigenspace import speakers as training
from adapt.eigenspace.pca import Components
from adapt.eigenspace.speakers import Space
from adapt.evidence import Evidence
from adapt.method import Each, MeanMethod, Method, TrainingSpeaker
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.options import Count

_FEWEST_SPEAKERS = 3


@dataclass(frozen=True, kw_only=True)
class Eigenspace(Method):
    """A method that weighs the principal components of the training speakers."""

    eigenvectors: Count = 40
    """The most to use. A model has one fewer than it had training speakers."""
    classes: Count = 16
    """The most regression classes, silence being one. A model keeps 16 at 13 dimensions, and 3 at 40."""
    joint: bool = True
    """Whether the classes share one set of eigenvectors and weights, or each has its own."""
    silence: bool = False
    """Adapt the pauses too."""
    robust: bool = True
    """Also learn a weight on the unadapted model (w₀)."""
    prior: float = 1.0
    """Holds the weights within the training speakers' spread. 0 is maximum likelihood, 1 is MAP."""

    @classmethod
    def fit(
        cls, model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map
    ) -> Mapping[str, Floats]:
        return training.keep(model, speakers)

    def check(self, model: AcousticModel) -> None:
        super().check(model)
        speakers = len(model.learned.get(training.CHANGES, ()))
        if speakers < _FEWEST_SPEAKERS:
            raise ModelError(
                f"The method needs {_FEWEST_SPEAKERS} or more training speakers; the model has {speakers}",
                "Train on more speakers, each with their own id.",
            )

    def spaces(self, model: AcousticModel) -> list[Space]:
        return training.spaces(model, classes=self.classes, joint=self.joint, silence=self.silence)

    def leading(self, products: Floats) -> Components:
        return Components.of(products).take(slice(self.eigenvectors))


@dataclass(frozen=True, kw_only=True)
class MeanEigenspace(Eigenspace, MeanMethod):
    """An eigenspace method that gives means."""

    @abstractmethod
    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        """(gaussians, dim): how far the means move, zero outside the space."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        heard = [space for space in self.spaces(model) if evidence.counts[space.gaussians].any()]
        return sum((self.offsets(space, evidence) for space in heard), model.means.astype(float))


@dataclass(frozen=True, kw_only=True)
class LinearEigenspace(MeanEigenspace):
    """The means are linear in the weights, so these methods differ only in their eigenvectors."""

    correlation: bool = True
    """PCA of the correlation matrix, so that large numbers do not dominate, or else of the covariance."""

    @abstractmethod
    def components(self, space: Space) -> Components:
        """The eigenvectors to use."""

    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        components, (curvature, slope) = self.components(space), space.quadratic(evidence.statistics)
        basis, centre = components.mixes, components.mix(np.zeros(len(components.eigenvalues)))
        system = basis.T @ curvature @ basis + self.prior * np.eye(basis.shape[1])
        weights = np.linalg.lstsq(system, basis.T @ (slope - curvature @ centre), rcond=1e-10)[0]
        mix = components.mix(weights)  # Hsiao, equation 2.8
        if self.robust and (bend := mix @ curvature @ mix) > 0:
            mix = mix * np.clip(mix @ slope / bend, 0, 1)  # 1 - w₀, equation 2.11
        return space.mixed(mix)
