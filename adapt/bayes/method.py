"""Bayesian adaptation under one learned prior. docs/bayes.md derives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add
from typing import ClassVar

import numpy as np

from adapt.bayes.basis import GROUPS
from adapt.bayes.channel import through_channel
from adapt.bayes.speaker_prior import SpeakerPrior, transformed_sums
from adapt.evidence import AlignedUtterance, Evidence
from adapt.method import Each, Method, TrainingSpeaker
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.options import Share


@lru_cache(maxsize=4)
def _speaker_prior(model: AcousticModel, canonical: bool) -> SpeakerPrior:
    prior = SpeakerPrior.of(model)
    return prior if canonical else prior.around(model.sat_model or model)


@dataclass(frozen=True, kw_only=True)
class Bayes(Method):
    """Takes the posterior mean of the speaker's model, under a prior that training has learned."""

    fewest_frames: ClassVar[int] = 10

    FORMER_NAMES: ClassVar[Mapping[str, str]] = {"centre": "canonical"}

    canonical: bool = True
    """Start from the canonical model, whose Gaussians were trained with each speaker's offsets in place."""
    channel: bool = True
    """Find a shift of all the frames first, such as another microphone gives, and align without it."""
    voices: bool = True
    """Take the speaker to be somewhat like a mixture of the training speakers, as eigenvoices do."""
    smooth: bool = True
    """Move Gaussians that lie near each other alike, as MLLR and MPLKR do."""
    local: bool = True
    """Let each phone, state and Gaussian move by itself, as MAP does."""
    interpolation: Share = 1.0
    """The weight of the adapted means against those that it starts from."""

    @classmethod
    def fit(
        cls, model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map
    ) -> Mapping[str, Floats]:
        from adapt.bayes.learning import learn

        return learn(model, speakers, each).arrays() if speakers else {}

    def check(self, model: AcousticModel) -> None:
        super().check(model)
        if "bayes.sizes" not in model.learned:
            raise ModelError("The model has no prior for it", "Train the model to its last stage.")

    def gather(
        self, model: AcousticModel, current: AcousticModel, utterances: Sequence[AlignedUtterance]
    ) -> Evidence:
        if current.means is not model.means or model.sat_model:
            return Evidence.gather(current, utterances, scatter_for=model.sat_model)
        initial = _speaker_prior(model, self.canonical).initial(model)
        if not (self.channel and utterances):
            return Evidence.gather(initial, utterances)
        statistics = reduce(add, (through_channel(model, initial, aligned) for aligned in utterances))
        return Evidence(statistics, utterances=tuple(utterances))

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        speech = evidence.counts[~model.silent].sum()
        # On a word or two, an fMLLR transform does more harm than the rest does good.
        if not evidence.frames or (model.sat_model and speech < Method.fewest_frames):
            return Profile()
        prior = _speaker_prior(model, self.canonical)
        if prior.columns.shape[1] != prior.voices.shape[1]:
            raise ModelError("The model is damaged: its prior does not fit it", "Copy or train it again.")
        target = prior.model
        used = [self.channel] + [self.smooth] * (len(GROUPS) - 2) + [self.local] * 3 + [self.voices]
        sizes = prior.sizes * np.array(used)

        matrix, sums = None, evidence.sums
        if model.sat_model:
            matrix = prior.transforms.transform(target, evidence)
            sums = transformed_sums(evidence.statistics, matrix)
        means = prior.means(self.interpolation * prior.solve(evidence.counts, sums, sizes))
        variances = prior.widened(evidence.frames)
        return Profile(means.astype(np.float32), variances.astype(np.float32), target.weights, matrix)
