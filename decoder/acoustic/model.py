"""The acoustic model: hidden Markov models whose states are mixtures of diagonal Gaussians."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from decoder.acoustic.derived import Derived
from decoder.acoustic.quantising import quantise_frames, quantise_mixtures, scored_already
from decoder.acoustic.topology import SHORT_PAUSE, Topology
from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.gaussians import Emissions, Mixtures, Posteriors, all_scores, into_lanes, share_out
from decoder.kernels.quantised import QuantisedEmissions, QuantisedMixtures
from decoder.kernels.quantised import all_scores as all_quantised_scores
from decoder.native.vectors import WIDTH


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """The HMMs of all phones, with a mixture of diagonal Gaussians for each tied state.

    Immutable: `dataclasses.replace` gives a changed model that shares the rest.
    """

    topology: Topology
    first: Ints  # (states + 1,) int32, where each state's Gaussians begin
    weights: Floats  # (gaussians,)
    means: Floats  # (gaussians, dim)
    variances: Floats  # (gaussians, dim)
    stay: Floats  # (states,) the probability of each self-loop
    fmllr: Floats | None = None
    """(dim, dim + 1): an fMLLR transform, offset last, that frames go through before they are scored."""
    scorer: Callable[[Floats], Floats] | None = None
    """Takes the place of the mixtures in search: (frames, dim) to (frames, states) log-likelihoods."""
    sat_model: "AcousticModel | None" = None
    """From speaker-adaptive training: the same Gaussians, fitted to each speaker's transformed frames."""
    learned: Mapping[str, Floats] = field(default_factory=dict)
    """What adaptation methods learned from the training speakers."""
    slowness: float = 1.0
    """From a profile: how many times the usual the speaker's sounds last."""
    derived: ClassVar[Derived] = Derived()
    """Where what is worked out from it is kept. It is no field, so a changed model does not inherit it."""

    def keeping(self, derived: Derived) -> Self:
        """Give a model that has just been made its `derived`."""
        vars(self)["derived"] = derived
        return self

    @property
    def dim(self) -> int:
        """The length of a feature vector."""
        return int(self.means.shape[1])

    @property
    def states(self) -> int:
        """How many states there are, after tying."""
        return len(self.stay)

    @cached_property
    def gaussian_state(self) -> Ints:
        """(gaussians,) the state that each belongs to."""
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.first))

    @cached_property
    def gaussian_phone(self) -> Ints:
        """(gaussians,) the phone that each belongs to."""
        return self.topology.state_phone[self.gaussian_state]

    @cached_property
    def silent(self) -> Flags:
        """Which Gaussians belong to a pause."""
        return self.gaussian_phone <= SHORT_PAUSE

    def by_state(self, values: Floats) -> Floats:
        """Add up each state's Gaussians."""
        return np.add.reduceat(values, self.first[:-1])

    def shares(self, amounts: Floats) -> Floats:
        """Each Gaussian's share of its state's total."""
        return amounts / self.by_state(amounts)[self.gaussian_state]

    @cached_property
    def transition_cost(self) -> Floats:
        """The log-probability to add for each visit to a state, if every frame in it adds a self-loop's."""
        return np.log((1 - self.stay) / self.stay)

    @cached_property
    def inverse_variances(self) -> Floats:
        """(gaussians, dim) float32: how firmly a frame of each Gaussian fixes a transform."""
        return (1 / self.variances).astype(np.float32)

    @cached_property
    def scaled_means(self) -> Floats:
        """(gaussians, dim) float32: the means over the variances."""
        return (self.means / self.variances).astype(np.float32)

    @cached_property
    def mixtures(self) -> Mixtures:
        """The Gaussians in the form that the kernels score."""
        scale = 1 / np.sqrt(2 * np.ascontiguousarray(self.variances, np.float32))
        constant = self._log_weights() + np.log(scale / np.sqrt(np.pi, dtype=np.float32)).sum(axis=1)
        shift = np.ascontiguousarray(-self.means * scale, np.float32)
        return Mixtures(scale, shift, constant.astype(np.float32), self.first.astype(np.int32))

    @cached_property
    def quantised(self) -> QuantisedMixtures:
        """The Gaussians in the smaller and quicker form that the beam search scores."""

        def quantise() -> QuantisedMixtures:
            return quantise_mixtures(self.first, self._log_weights(), self.means, self.variances)

        return QuantisedMixtures(*self.derived.get("quantised", quantise))

    def _log_weights(self) -> Floats:
        """With the transform's Jacobian, so that scores are those of the frames before it."""
        return np.log(self.weights) + (0 if self.fmllr is None else np.linalg.slogdet(self.fmllr[:, :-1])[1])

    def transformed(self, frames: Floats) -> Floats:
        """The frames as the Gaussians see them."""
        frames = np.require(frames, np.float32, ["C", "W", "E"])
        if self.fmllr is None:
            return frames
        fmllr = self.fmllr.astype(np.float32)
        return frames @ fmllr[:, :-1].T + fmllr[:, -1]

    def emissions(self, frames: Floats) -> Emissions:
        """(frames, dim) features, ready for the kernels to score any state on them."""
        frames = self.transformed(frames)
        given = into_lanes(self.scorer(frames)) if self.scorer else np.empty((0, WIDTH), np.float32)
        return Emissions(len(frames), into_lanes(frames), self.mixtures, given, np.log(self.stay, dtype="f4"))

    def quantised_emissions(self, frames: Floats) -> QuantisedEmissions:
        """The same for the kernels that score in 16-bit integers."""
        if self.scorer:
            return scored_already(self.emissions(frames))
        pairs = quantise_frames(self.quantised, into_lanes(self.transformed(frames)))
        given = np.empty((0, WIDTH), np.float32)
        return QuantisedEmissions(len(frames), pairs, self.quantised, given, np.log(self.stay, dtype="f4"))

    def score_pieces(self, frames: Floats, piece: int = 16 * WIDTH) -> Iterator[Floats]:
        """(frames, states) log-likelihoods, for one piece of the frames after another."""
        for start in range(0, len(frames), piece):
            emissions = self.emissions(frames[start : start + piece])
            scores = all_scores(emissions).reshape(-1, self.states, WIDTH).transpose(0, 2, 1)
            yield scores.reshape(-1, self.states)[: emissions.length]

    def scores(self, frames: Floats) -> Floats:
        """(frames, states) log-likelihoods."""
        return np.concatenate([np.empty((0, self.states), np.float32), *self.score_pieces(frames)])

    def quick_scores(self, frames: Floats) -> Floats:
        """(states, frames) log-likelihoods, from the 16-bit form."""
        blocks = all_quantised_scores(self.quantised_emissions(frames)).reshape(-1, self.states, WIDTH)
        return blocks.transpose(1, 0, 2).reshape(self.states, -1)[:, : len(frames)]

    def gaussian_posteriors(self, frames: Floats, states: Posteriors) -> tuple[Posteriors, float]:
        """Divide state posteriors among the Gaussians. Also gives the frames' expected log-likelihood."""
        states, sizes = states.by_owner(self.states), np.diff(self.first)
        capacity = int(sizes[states.owner].sum()) + 1
        out = Posteriors(
            np.empty(capacity, np.int32), np.empty(capacity, np.int32), np.empty(capacity, np.float32)
        )
        block, shares = np.zeros((self.dim, WIDTH), "f4"), np.empty((sizes.max() + 4, WIDTH), "f4")
        size, likelihood = share_out(self.mixtures, self.transformed(frames), states, out, block, shares)
        return Posteriors(out.frame[:size], out.owner[:size], out.weight[:size]), likelihood
