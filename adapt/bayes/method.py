"""Bayesian adaptation under one learned prior. docs/bayes.md derives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import add
from typing import ClassVar

import numpy as np

from adapt.bayes.basis import GROUPS
from adapt.bayes.channel import through_channel
from adapt.bayes.clusters import cluster_count, cluster_of, mixed_means
from adapt.bayes.compensation import correction
from adapt.bayes.speaker_prior import SpeakerPrior, transformed_sums
from adapt.bayes.speaking_rate import durations, slowness
from adapt.evidence import AlignedUtterance, Evidence, joined
from adapt.method import Each, Method, TrainingSpeaker
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.options import Share
from decoder.search.alignment import align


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
        """Learn the prior in training. Gives the arrays that the model stores."""
        from adapt.bayes.learning import learn

        return learn(model, speakers, each).arrays() if speakers else {}

    def check(self, model: AcousticModel) -> None:
        """Refuse a model that holds no prior."""
        super().check(model)
        if "bayes.sizes" not in model.learned:
            raise ModelError("The model has no prior for it", "Train the model to its last stage.")

    def aligns_for_itself(self, model: AcousticModel) -> bool:
        """With speaker clusters, each utterance is aligned by its own."""
        return cluster_count(model) > 0

    def gather(
        self, model: AcousticModel, current: AcousticModel, utterances: Sequence[AlignedUtterance]
    ) -> Evidence:
        """The statistics of some utterances, aligned with their channel taken out."""
        if cluster_count(model) and utterances:
            return _in_their_clusters(model, utterances)
        if current.means is not model.means or model.sat_model:
            return Evidence.gather(current, utterances, scatter_for=model.sat_model)
        initial = _speaker_prior(model, self.canonical).initial(model)
        if not (self.channel and utterances):
            return Evidence.gather(initial, utterances)
        statistics = reduce(add, (through_channel(model, initial, aligned) for aligned in utterances))
        return Evidence(statistics, utterances=tuple(utterances))

    def adapt(self, model: AcousticModel, evidence: Evidence) -> Profile:
        """The posterior mean of the Gaussians, after an fMLLR transform if there is a SAT model."""
        speech = evidence.counts[~model.silent].sum()
        # On a word or two, an fMLLR transform does more harm than the rest does good.
        if not evidence.frames or (model.sat_model and speech < Method.fewest_frames):
            return Profile()
        prior = _speaker_prior(model, self.canonical)
        if prior.columns.shape[1] != prior.voices.shape[1]:
            raise ModelError("The model is damaged: its prior does not fit it", "Copy or train it again.")
        target = prior.model
        used = [self.channel] + [self.smooth] * (len(GROUPS) - 2) + [self.local] * 3 + [self.voices]
        part_variances = prior.part_variances * np.array(used)

        matrix, sums, totals = None, evidence.sums, evidence.totals
        if model.sat_model:
            # The profile holds only what the speaker's clusters leave, since each utterance chooses its own.
            usual = mixed_means(model, totals["cluster_frames"]) if totals else target.means
            matrix = prior.transforms.transform(target, evidence, usual)
            sums = transformed_sums(evidence.statistics, matrix)
            sums -= evidence.counts[:, None] * (usual - target.means)
        means = prior.means(self.interpolation * prior.solve(evidence.counts, sums, part_variances))
        variances = prior.widened(evidence.frames)
        profile = Profile(means.astype(np.float32), variances.astype(np.float32), target.weights, matrix)
        return replace(profile, slowness=slowness(totals["durations"])) if totals else profile


def _in_their_clusters(model: AcousticModel, utterances: Sequence[AlignedUtterance]) -> Evidence:
    """The evidence of utterances as they are, with their states and Gaussians chosen as decoding would."""
    totals = {"cluster_frames": np.zeros(cluster_count(model)), "durations": np.zeros(2)}
    realigned, divided = [], []
    for aligned in utterances:
        found = correction(model, aligned.frames)
        number, compensated = found.cluster(model), found(aligned.frames)
        own = cluster_of(model, number)
        states = align(own, aligned.trellis, compensated).states if aligned.trellis else aligned.states
        totals["cluster_frames"][number] += len(compensated)
        totals["durations"] += durations(model, states)
        realigned.append(replace(aligned, states=states))
        divided.append(replace(aligned, states=own.gaussian_posteriors(compensated, states)[0]))
    evidence = Evidence.of_gaussians(*joined(divided, model.dim), len(model.means), model.sat_model)
    return replace(evidence, utterances=tuple(realigned), totals=totals)
