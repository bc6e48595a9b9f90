"""Generalised probabilistic descent on the transforms, which SMELR and MCELR share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from adapt.classic.mllr import Mllr
from adapt.classic.shift import shifted_means
from adapt.discriminative.competitors import DenominatorLattice, FramePosteriors, restricted
from adapt.discriminative.regression import Change, Metric, Regression
from adapt.evidence import Evidence
from adapt.profile import Profile
from adapt.published import NO_PRIOR, PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics
from decoder.arrays import Floats
from decoder.options import Between, Count, Positive, Share
from decoder.search.state_lattice import Speller

_HALF_WEIGHT_FRAMES = 700.0
"""With so many frames the default interpolation goes half way."""
_WIDEST_STRETCH = 2.0
"""The logarithm of the most that a variance may grow or shrink by, whatever the learning rate."""


@dataclass(frozen=True, kw_only=True)
class Descent(PaperMethod):
    """Starts from MLLR, and lowers a loss that is a function of the frames' separations."""

    needs_frames: ClassVar[bool] = True
    needs_competitors: ClassVar[bool] = True
    PUBLISHED: ClassVar[Mapping[str, object]] = {
        "leaves": 64,
        "min_frames": 500,
        "back_off": "global",
        "start_prior_frames": NO_PRIOR,
        "epochs": 20,
        "preconditioned": False,
        "rate": 3e-6,
        "variance_rate": 1,
        "posterior_scale": 1,
        "widening": 1,
        "interpolation": 0.6,  # for 10 utterances, the paper's fewest; it has 0.7 for 20 and 1 for 40
        "toward": "unadapted",
    }

    leaves: Count = 64
    """The most regression classes."""
    min_frames: float = 200.0
    """A class with fewer frames starts from its parent's map."""
    back_off: Literal["simpler", "global"] = "simpler"
    """What silence or speech starts from if it has few frames: a simpler map, or one map for both."""
    start_prior_frames: Positive = 10.0
    """How many frames the identity map is worth in the MLLR that is the start."""
    epochs: int = 4
    """Passes over the speech (E)."""
    preconditioned: bool = True
    """Divide each step by the likelihood's curvature, so that one rate suits any amount of speech."""
    rate: Annotated[float, Between(0, 10)] = 1.0
    """The first learning rate (ε₀). At 1, a preconditioned epoch pulls as hard as MLLR does."""
    variance_rate: Share = 0.2
    """The learning rate of the variances' transforms, as a share of the means'."""
    prior_frames: Positive = 500.0
    """Each class moves as slowly as if it had so many more frames."""
    posterior_scale: Annotated[float, Between(0.01, 10)] = 0.15
    """Below 1 the lattice's posteriors are flatter, so that more competitors count."""
    widening: Annotated[float, Between(0.1, 10)] = 1.35
    """How many times wider than for decoding the beam is that finds the competitors."""
    interpolation: Share | None = None
    """The weight of the adapted model against the unadapted one (w). By default it grows with the speech."""
    toward: Literal["shifted", "unadapted"] = "shifted"
    """Which means get the rest of the weight. The unadapted ones undo part of the shift to the channel."""

    @abstractmethod
    def loss(self, separations: Floats, posteriors: Floats) -> tuple[float, Floats]:
        """One utterance's loss, and its derivative by each frame's separation."""

    def weight(self, frames: float) -> float:
        """The interpolation weight for so much speech."""
        if self.interpolation is not None:
            return self.interpolation
        return frames / (frames + _HALF_WEIGHT_FRAMES)

    @property
    def start_options(self) -> dict[str, Any]:
        """The options of the MLLR that descent starts from."""
        names = ("leaves", "min_frames", "back_off")
        return {name: getattr(self, name) for name in names} | {"prior_frames": self.start_prior_frames}

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """Start from MLLR, decode the lattices, descend, and interpolate."""
        transforms = Mllr(**self.start_options).transforms(model, evidence)
        start, classes = replace(model, means=transforms.applied(model.means)), len(transforms.matrices)
        gaussian_class, utterances = transforms.gaussian_class, []
        for lattice in self.lattices(start, evidence):
            part, kept = restricted(start, lattice.states)
            utterances.append(
                (lattice, Regression.of(part, model.means[kept], gaussian_class[kept], classes))
            )
        whole = Regression.of(start, model.means, gaussian_class, classes)
        metric = Metric.of(model, evidence.statistics, gaussian_class, self.prior_frames)
        adapted = whole.model(self.descend(whole.unchanged(), utterances, metric))
        profile = Profile(means=adapted.means, variances=adapted.variances)
        if self.toward == "shifted":
            model = replace(model, means=shifted_means(model, evidence))
        return interpolated(model, profile, self.weight(evidence.frames))

    def lattices(self, model: AcousticModel, evidence: Evidence) -> list[DenominatorLattice]:
        """The competing hypotheses of each utterance that has any, as this model decodes it."""
        if evidence.graph is None:
            return []
        options = replace(evidence.graph.options, beam=self.widening * evidence.graph.options.beam)
        speller = Speller(replace(evidence.graph, options=options), model.topology)
        lattices = (
            DenominatorLattice.of(model, speller, aligned.frames, aligned.trellis, scale=self.posterior_scale)
            for aligned in evidence.utterances
            if aligned.trellis
        )
        return [lattice for lattice in lattices if lattice]

    def descend(
        self, change: Change, utterances: Sequence[tuple[DenominatorLattice, Regression]], metric: Metric
    ) -> Change:
        """The change after every epoch's steps, one for each utterance in turn (equation 11)."""
        rates = falling_rates(self.rate, [len(lattice.frames) for lattice, _ in utterances] * self.epochs)
        for rate, (lattice, regression) in zip(rates, [*utterances] * self.epochs, strict=True):
            _, gradient = self.gradient(lattice, regression, change)
            step = metric.direction(gradient) if self.preconditioned else gradient
            stretches = change.stretches - rate * self.variance_rate * step.stretches
            change = Change(
                change.matrices - rate * step.matrices, np.clip(stretches, -_WIDEST_STRETCH, _WIDEST_STRETCH)
            )
        return change

    def gradient(
        self,
        lattice: DenominatorLattice,
        regression: Regression,
        change: Change,
        posteriors: FramePosteriors | None = None,
    ) -> tuple[float, Change]:
        """An utterance's loss and its gradient, for fixed posteriors: by default the present ones."""
        model = regression.model(change)
        scores = model.scores(lattice.frames)
        right, competitors = posteriors or lattice.posteriors(scores)
        loss, slopes = self.loss(lattice.separations(scores, competitors), right)
        gaussians, _ = model.gaussian_posteriors(lattice.frames, lattice.score_gradient(competitors, slopes))
        return loss, regression.gradient(
            model, Statistics.gather(lattice.frames, gaussians, len(model.means))
        )


def interpolated(model: AcousticModel, profile: Profile, weight: float) -> Profile:
    """The profile with only this weight against `model`: equation 13, and the same for log variances."""
    if profile.means is None or profile.variances is None:
        return profile
    return replace(
        profile,
        means=model.means + weight * (profile.means - model.means),
        variances=model.variances * (profile.variances / model.variances) ** weight,
    )


def falling_rates(first: float, lengths: Sequence[int]) -> Floats:
    """The learning rate of each step. It falls to 0 as the frames are used up (equation 12)."""
    return first * (1 - (np.cumsum(lengths) - lengths) / max(sum(lengths), 1))
