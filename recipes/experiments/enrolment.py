"""The profiles of an experiment's speakers, made no more often than they must be."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from recipes.store import Store, digest, module_digest
from voicefit import Corpus, Profile, Recognizer, load_profile, save_profile
from voicefit.toolkit.methods import Method, registry
from voicefit.toolkit.workers import Workers

RECOGNIZER = Recognizer.__module__


@dataclass(frozen=True)
class Summary:
    """What is stored of an enrolment: enough to find its decodings and to report on it."""

    digests: Mapping[str, str]
    """Of each speaker's profile."""
    seconds: Mapping[str, float] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    left_out: Sequence[str] = ()
    """The utterances that could not be used."""
    unadapted: Sequence[str] = ()
    """The speakers who had too little speech, so that their profiles change nothing."""

    @classmethod
    def of(cls, profiles: Mapping[str, Profile]) -> "Summary":
        """What the profiles themselves tell, without times or sizes."""
        return cls(
            {speaker: _numbers(profile) for speaker, profile in profiles.items()},
            left_out=[id for profile in profiles.values() for id in profile.left_out],
            unadapted=[speaker for speaker, profile in profiles.items() if profile.is_empty],
        )


class _Timed(NamedTuple):
    profile: Profile
    seconds: float


@dataclass(frozen=True, eq=False)
class Enrolment:
    """Each speaker of some speech, adapted to by one method.

    The summary is always stored. Most profiles are quick to make and large, so they are made again when
    needed; those of the slow methods, which work on frames, are stored too.
    """

    store: Store
    workers: Workers
    recognizer: Recognizer
    speech: Corpus
    name: str
    method: Method
    unsupervised: bool
    inputs: str
    """A digest of all that the profiles depend on, except the method."""
    statistics: "Enrolment | None" = None
    """An enrolment of the same speech whose statistics serve this method, to save aligning again."""

    @property
    def profiles(self) -> dict[str, Profile]:
        """By speaker."""
        return {speaker: made.profile for speaker, made in self._made.items()}

    @cached_property
    def summary(self) -> Summary:
        """From the store, without adapting, if an earlier run has made it."""

        def compute() -> Summary:
            speaker, first = next(iter(self.profiles.items()))
            with tempfile.TemporaryDirectory() as folder:
                save_profile(first, path := Path(folder, "profile"))
                sizes = {speaker: path.stat().st_size}
            seconds = {speaker: made.seconds for speaker, made in self._made.items()}
            return replace(Summary.of(self.profiles), seconds=seconds, sizes=sizes)

        key = ["enrolment", self.inputs, self.method]
        return Summary(**self.store.get(key, compute, code=method_code(self.method)))

    @cached_property
    def _made(self) -> dict[str, _Timed]:
        speakers = list(self.speech.by_speaker())
        gathered = self.statistics._made if self.statistics else {}
        adapt = self._stored if self.method.needs_frames else self._adapt
        made = self.workers.map(lambda name: adapt(name, gathered.get(name)), speakers, step="adapting")
        return dict(zip(speakers, made, strict=True))

    def _adapt(self, speaker: str, gathered: _Timed | None) -> _Timed:
        start, options = time.thread_time(), asdict(self.method)
        if gathered is None:
            profile = self.recognizer.adapt(
                self.speech.by_speaker()[speaker],
                method=self.name,
                options=options,
                unsupervised=self.unsupervised,
            )
            return _Timed(profile, time.thread_time() - start)
        # An update with no new speech estimates afresh from the statistics in the profile.
        profile = self.recognizer.adapt(
            [], update=replace(gathered.profile, method=self.name, options=options)
        )
        profile = replace(profile, left_out=gathered.profile.left_out)
        return _Timed(profile, gathered.seconds + time.thread_time() - start)

    def _stored(self, speaker: str, gathered: _Timed | None) -> _Timed:
        key, code = ["profile", self.inputs, self.method, speaker], method_code(self.method)

        def write(path: Path) -> None:
            made = self._adapt(speaker, gathered)
            self.store.get(key, lambda: made.seconds, code=code)
            save_profile(made.profile, path)

        profile = load_profile(self.store.file(key, write, suffix=".profile", code=code))
        return _Timed(profile, self.store.get(key, lambda: float("nan"), code=code))


def uses_plain_statistics(method: Method) -> bool:
    """Whether all that the method needs is the statistics of one alignment by the unadapted model."""
    return type(method).gather is Method.gather and method.alignments == 1 and not method.needs_frames


def method_code(method: Method) -> str:
    """A digest of the code that adapts and decodes with this method, and of no other method's."""
    return module_digest(RECOGNIZER, type(method).__module__)


def left_out_text(summaries: Sequence[Summary]) -> str:
    """For a report: which utterances these enrolments could not use, and who was left unadapted."""
    utterances = sorted({id for summary in summaries for id in summary.left_out})
    unadapted = [speaker for summary in summaries for speaker in summary.unadapted]
    total = sum(len(summary.digests) for summary in summaries)
    text = "No utterance of any enrolment was left out."
    if utterances:
        text = f"These could not be used for enrolment: {', '.join(utterances)}."
    if unadapted:
        text += (
            f" In {len(unadapted)} of the {total} enrolments too little speech was usable, so the speaker "
            f"was tested unadapted: {', '.join(sorted(set(unadapted)))}."
        )
    return text


def _numbers(profile: Profile) -> str:
    """A digest of what decoding takes from a profile. Extras mean what their method's code says."""
    code = profile.extras and module_digest(registry.method_class(profile.method).__module__)
    arrays = [profile.means, profile.variances, profile.weights, profile.fmllr, profile.extras]
    return digest([arrays, code or None])
