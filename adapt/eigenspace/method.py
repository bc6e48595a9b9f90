"""What the eigenspace methods share: their options, what they keep, and how they estimate weights."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from adapt.eigenspace import speakers as training
from adapt.eigenspace.pca import Components
from adapt.eigenspace.speakers import Quadratic, Space
from adapt.evidence import Evidence
from adapt.method import Each, MeanMethod, TrainingSpeaker
from adapt.published import PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.options import Count

_FEWEST_SPEAKERS = 3

Loss = Callable[[Floats, float], tuple[float, Floats, float]]
"""From a mix and w₀ to the negative log-likelihood, less any constant, and its derivatives by both."""

# The thesis's two designs. It takes every weight by maximum likelihood, with one more on the unadapted model.
EIGENVOICES = {"classes": 32, "joint": True, "silence": False, "robust": True, "prior": 0}
EIGENMATRICES = {"classes": 1, "joint": False, "silence": True, "robust": True, "prior": 0}


@dataclass(frozen=True, kw_only=True)
class Eigenspace(PaperMethod):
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
    iterations: Count = 100
    """The most steps of a quasi-Newton search for the weights."""

    @classmethod
    def fit(
        cls, model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map
    ) -> Mapping[str, Floats]:
        """Keep the training speakers' MLLR transforms, which all these methods share."""
        return training.keep(model, speakers)

    def check(self, model: AcousticModel) -> None:
        """Refuse a model that has too few training speakers."""
        super().check(model)
        speakers = len(model.learned.get(training.CHANGES, ()))
        if speakers < _FEWEST_SPEAKERS:
            raise ModelError(
                f"The method needs {_FEWEST_SPEAKERS} or more training speakers; the model has {speakers}",
                "Train on more speakers, each with their own id.",
            )

    def spaces(self, model: AcousticModel) -> list[Space]:
        """The groups of regression classes that each get their own weights."""
        return training.spaces(model, classes=self.classes, joint=self.joint, silence=self.silence)

    def leading(self, products: Floats) -> Components:
        """The eigenvectors to use, from the training speakers' inner products."""
        return Components.of(products).take(slice(self.eigenvectors))

    def objective(self, loss: Loss, components: Components, point: Floats) -> tuple[float, Floats]:
        """What the search lowers, and its gradient. A point is the weights, and then w₀."""
        weights = point[:-1]
        value, by_mix, by_unadapted = loss(components.mix(weights), point[-1])
        gradient = np.append(by_mix @ components.mixes + self.prior * weights, by_unadapted)
        return value + self.prior * float(weights @ weights) / 2, gradient

    def quasi_newton(self, loss: Loss, components: Components, start: Floats) -> tuple[Floats, float]:
        """The best mix and w₀, searched for together from the weights `start`."""
        from scipy.optimize import minimize

        found = minimize(
            partial(self.objective, loss, components),
            np.append(start, self.robust / 2),
            jac=True,
            method="L-BFGS-B",
            bounds=[(None, None)] * len(start) + [(0, float(self.robust))],
            options={"maxiter": self.iterations, "maxcor": 30, "ftol": 1e-7},
        )
        return components.mix(found.x[:-1]), float(found.x[-1])


@dataclass(frozen=True, kw_only=True)
class MeanEigenspace(Eigenspace, MeanMethod):
    """An eigenspace method that gives means."""

    @abstractmethod
    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        """(gaussians, dim): how far the means move, zero outside the space."""

    def means(self, model: AcousticModel, evidence: Evidence) -> Floats:
        """The unadapted means, plus the offsets in each space that has frames."""
        heard = [space for space in self.spaces(model) if evidence.counts[space.gaussians].any()]
        return sum((self.offsets(space, evidence) for space in heard), model.means.astype(float))


@dataclass(frozen=True, kw_only=True)
class LinearEigenspace(MeanEigenspace):
    """An eigenspace method whose means are linear in the weights. These differ only in eigenvectors."""

    correlation: bool = True
    """PCA of the correlation matrix, so that large numbers do not dominate, or else of the covariance."""
    solver: Literal["linear", "bfgs"] = "linear"
    """Solve for the weights and then for w₀, or search for both at once as the kernel methods must."""

    @abstractmethod
    def components(self, space: Space) -> Components:
        """The eigenvectors to use."""

    def offsets(self, space: Space, evidence: Evidence) -> Floats:
        """The offsets of the means under the likeliest weights of the eigenvectors."""
        components, quadratic = self.components(space), space.quadratic(evidence.statistics)
        if self.solver == "linear":
            return space.mixed(self._solve(components, quadratic))
        mix, unadapted = self.quasi_newton(quadratic.loss, components, np.zeros(len(components.eigenvalues)))
        return space.mixed((1 - unadapted) * mix)

    def _solve(self, components: Components, quadratic: Quadratic) -> Floats:
        curvature, slope = quadratic
        basis, mean = components.mixes, components.mix(np.zeros(len(components.eigenvalues)))
        system = basis.T @ curvature @ basis + self.prior * np.eye(basis.shape[1])
        weights = np.linalg.lstsq(system, basis.T @ (slope - curvature @ mean), rcond=1e-10)[0]
        mix = components.mix(weights)  # Hsiao, equation 2.8
        if self.robust and (bend := mix @ curvature @ mix) > 0:
            mix = mix * np.clip(mix @ slope / bend, 0, 1)  # 1 - w₀, equation 2.11
        return mix
