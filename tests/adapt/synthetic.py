"""Small made-up models and speakers, whose right answers are known."""

from dataclasses import dataclass, replace

import numpy as np

from adapt.evidence import AlignedUtterance, Evidence, joined
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import Statistics, extended
from decoder.acoustic.topology import Topology
from decoder.kernels.gaussians import Posteriors


def make_model(*, phones=6, mixtures=2, dim=4, seed=0):
    """Monophones named A, B, C... whose means lie about three standard deviations from the origin."""
    random = np.random.default_rng(seed)
    topology = Topology.monophones([chr(ord("A") + phone) for phone in range(phones)], short_pause=True)
    states = 3 * (phones + 1)
    shape = (states * mixtures, dim)
    return AcousticModel(
        topology,
        first=np.arange(states + 1, dtype=np.int32) * mixtures,
        weights=np.full(shape[0], 1 / mixtures),
        means=random.normal(0, 3, shape),
        variances=random.uniform(0.5, 1.5, shape),
        stay=np.full(states, 0.6),
    )


def voice(model, seed, *, traits=3):
    """A speaker's means: an affine map of the model's. All voices mix the same few maps.

    A negative seed gives the opposite voice.
    """
    maps = np.random.default_rng(99).normal(0, 0.04, (traits, model.dim, model.dim + 1))
    maps[..., -1] *= 8
    mixed = np.tensordot(np.copysign(1, seed) * np.random.default_rng(abs(seed)).normal(size=traits), maps, 1)
    return model.means + extended(model.means) @ mixed.T


def speak(model, means, states, *, seed=0):
    """An utterance with one frame in each of these states, drawn around the speaker's means."""
    random, states = np.random.default_rng(seed), np.asarray(states, np.int32)
    if model.weights.ndim == 2:  # a codebook
        gaussians = random.multinomial(1, model.weights[states]).argmax(axis=1)
    else:
        gaussians = random.integers(model.first[states], model.first[states + 1])
    frames = random.normal(means[gaussians], np.sqrt(model.variances[gaussians])).astype(np.float32)
    return AlignedUtterance(
        frames, Posteriors(np.arange(len(states), dtype=np.int32), states, np.ones(len(states), "f4"))
    )


def hear(model, means, frames, *, seed=0, scatter=False):
    """The evidence of so many frames in random states."""
    states = np.random.default_rng(seed).integers(model.states, size=frames)
    aligned = speak(model, means, states, seed=seed)
    return Evidence.gather(model, [aligned], scatter_for=model if scatter else None)


def exact(model, means, counts=100.0):
    """Statistics without noise: each Gaussian's frames have just these means, and the model's variances."""
    counts = np.broadcast_to(counts, len(means)).astype(float)[:, None]
    return Evidence(Statistics(counts[:, 0], counts * means, counts * (means**2 + model.variances)))


@dataclass
class Speaker:
    """A `TrainingSpeaker`."""

    model: AcousticModel
    seed: int
    frames: int = 3000
    copy: int = 0

    @property
    def name(self):
        return f"speaker{self.seed}"

    @property
    def means(self):
        return voice(self.model, self.seed)

    def utterances(self):
        states = np.random.default_rng(abs(self.seed)).integers(self.model.states, size=self.frames)
        return [speak(self.model, self.means, states, seed=self.seed % 2**32)]

    def end_to_end(self):
        return joined(self.utterances(), self.model.dim)

    def evidence(self, *, scatter=False):
        return Evidence.gather(self.model, self.utterances(), scatter_for=self.model if scatter else None)


def fitted(model, fit, *, speakers=12, paired=False):
    """The model with what `fit`, a method's or the registry's `fit_all`, keeps of some training speakers.

    If they come in opposite pairs, the model is their average, as a trained one is.
    """
    seeds = [sign * seed for seed in range(1, speakers + 1) for sign in (1, -1)[: 1 + paired]][:speakers]
    return replace(model, learned=fit(model, [Speaker(model, seed) for seed in seeds]))
