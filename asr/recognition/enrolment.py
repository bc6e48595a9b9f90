"""From a speaker's utterances to a profile: align, gather evidence, adapt, and perhaps do it again."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adapt import registry
from adapt.evidence import AlignedUtterance, Evidence
from adapt.method import Method
from adapt.profile import Profile
from asr.model import Model
from asr.storage.learned_arrays import profile_fits
from asr.workers import Workers
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError, OptionError
from decoder.kernels.gaussians import Posteriors
from decoder.options import stored_values
from decoder.search.alignment import Alignment, align
from decoder.search.graph import SearchGraph
from decoder.search.trellis import Trellis

logger = logging.getLogger(__name__)

_GROUP = 16
"""Utterances whose evidence a worker gathers at a time."""


class TranscribedUtterance(NamedTuple):
    """Frames, and the words that were said or recognised."""

    frames: Floats
    trellis: Trellis

    def aligned(self, alignment: Alignment | None) -> AlignedUtterance:
        """The utterance with the state posteriors of this alignment, or with none."""
        states = alignment.states if alignment else Posteriors.along(np.empty(0, np.int32))
        return AlignedUtterance(self.frames, states, self.trellis)


def _align(transcribed: TranscribedUtterance, model: AcousticModel) -> Alignment:
    return align(model, transcribed.trellis, transcribed.frames)


def adapted(model: Model, profile: Profile | None) -> AcousticModel:
    """The acoustic model for the profile's speaker."""
    if profile is None:
        return model.acoustic
    profile.require_model(model.fingerprint)
    if not profile_fits(profile, model.acoustic):
        raise ModelError("The profile is damaged: its arrays do not fit the model", "Adapt again.")
    return registry.apply(model.acoustic, profile)


@dataclass(frozen=True, eq=False)
class Adapter:
    """Makes profiles for one model by one method: it aligns speech, gathers evidence and adapts."""

    model: Model
    name: str
    method: Method

    @classmethod
    def create(
        cls,
        model: Model,
        name: str | None,
        options: Mapping[str, object] | None,
        earlier: Profile | None = None,
    ) -> "Adapter":
        """Choose the method by its name, and set its options.

        To go on from an earlier profile, its method and options are the defaults.
        """
        if earlier is not None:
            adapted(model, earlier)
            if name not in (None, earlier.method):
                raise OptionError(
                    f"The profile was made by {earlier.method}, not {name}", "Leave out the method."
                )
            name, options = earlier.method, {**earlier.options, **(options or {})}
        name = name or model.method
        adapter = cls(model, name, registry.create(name, model.acoustic, options))
        if earlier is not None:
            adapter.require_statistics_suffice()
            nothing = adapter.gather(model.acoustic, [])
            if not earlier.evidence or (earlier.evidence.scatter is None) != (nothing.scatter is None):
                raise ModelError("The profile lacks the statistics to go on from", "Adapt again.")
        return adapter

    def require_statistics_suffice(self) -> None:
        """Refuse a method that needs the frames, since a profile keeps only statistics."""
        if self.method.needs_frames:
            others = [
                name
                for name in registry.usable(self.model.acoustic)
                if not registry.method_class(name).needs_frames
            ]
            raise OptionError(
                f"{self.name} needs all of the audio at once, so it cannot add to a profile",
                f"These can: {', '.join(others)}.",
            )

    def enrol(
        self,
        speech: Sequence[TranscribedUtterance],
        *,
        earlier: Profile | None = None,
        competitors: Callable[[], SearchGraph] | None = None,
        workers: Workers | None = None,
    ) -> tuple[Profile, list[Alignment]]:
        """Adapt to the speech. Also gives its alignments by the adapted model."""
        current, workers = self.model.acoustic, workers or Workers(1)
        alignments = list(workers.map(_align, speech, current))
        before = sum(alignment.log_likelihood for alignment in alignments)
        for _ in range(self.method.alignments):
            aligned = list(map(TranscribedUtterance.aligned, speech, alignments))
            groups = [aligned[at : at + _GROUP] for at in range(0, len(aligned) or 1, _GROUP)]
            evidence = _added_to(earlier, workers.add(gathered, groups, self, current))
            if self.method.needs_competitors and competitors:
                evidence = replace(evidence, graph=competitors())
            profile = self.estimate(evidence)
            current = registry.apply(self.model.acoustic, profile)
            alignments = list(workers.map(_align, speech, current))
        gain = sum(alignment.log_likelihood for alignment in alignments) - before
        frames = sum(len(each.frames) for each in speech)
        return replace(profile, gain=gain / max(1, frames)), alignments

    def gather(
        self, current: AcousticModel, aligned: Sequence[AlignedUtterance], earlier: Profile | None = None
    ) -> Evidence:
        """The evidence in speech that `current` has aligned, added to that of an earlier profile."""
        return _added_to(earlier, self.method.gather(self.model.acoustic, current, aligned))

    def estimate(self, evidence: Evidence) -> Profile:
        """Make the profile for this evidence.

        With too little speech the profile changes nothing, but it keeps the statistics for later.
        """
        base = self.model.acoustic
        enough = evidence.counts[~base.silent].sum() >= self.method.fewest_frames
        return replace(
            self.method.adapt(base, evidence) if enough else Profile(),
            method=self.name,
            options=stored_values(self.method),
            model=self.model.fingerprint,
            frames=round(evidence.frames),
            evidence=None if self.method.needs_frames else replace(evidence, utterances=(), graph=None),
        )


def _added_to(earlier: Profile | None, evidence: Evidence) -> Evidence:
    return earlier.evidence + evidence if earlier and earlier.evidence else evidence


def gathered(aligned: Sequence[AlignedUtterance], adapter: Adapter, current: AcousticModel) -> Evidence:
    """`Adapter.gather`, as a task for workers."""
    return adapter.gather(current, aligned)
