"""Align a whole corpus, each speaker with their own model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

from adapt.profile import Profile
from asr.alignment.aligner import FAULTS, Aligner
from asr.alignment.results import Aligned
from asr.alignment.sampling import spread
from asr.alignment.windows import Windows
from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.workers import Progress, Workers
from decoder.errors import VoicefitError

Outcome = tuple[Utterance, Aligned | VoicefitError]


def align_corpus(
    aligner: Aligner,
    corpus: Corpus,
    workers: Workers,
    *,
    profiles: Mapping[str, Profile] | None = None,
    adapt: bool = True,
) -> Iterator[Outcome]:
    """Each utterance's result or fault, speaker by speaker. With `adapt`, each window is compensated."""
    groups = [own.utterances for own in corpus.by_speaker().values()]
    aligner.vocabulary.learn(utterance.written or "" for utterance in corpus)
    # The threads share out the speakers if there are enough of them, and else each speaker's utterances.
    outer, inner = (workers, Workers(1)) if len(groups) >= workers.jobs else (Workers(1), workers)
    progress = workers.progress if len(corpus) == 1 else None

    def outcomes(group: Sequence[Utterance]) -> Iterator[Outcome]:
        return _align_speaker(aligner, group, (profiles or {}).get(group[0].speaker), adapt, inner, progress)

    parts = map(outcomes, groups) if outer.jobs == 1 else outer.map(lambda own: list(outcomes(own)), groups)
    for done, outcome in enumerate((outcome for part in parts for outcome in part), start=1):
        workers.progress("aligning", done, len(corpus))
        yield outcome


def _align_speaker(
    aligner: Aligner,
    utterances: Sequence[Utterance],
    profile: Profile | None,
    adapt: bool,
    workers: Workers,
    progress: Progress | None,
) -> Iterator[Outcome]:
    aligner = Aligner(aligner.model.for_profile(profile), aligner.vocabulary)
    sampled = dict[str, Windows]()
    for utterance in spread(utterances):
        with suppress(*FAULTS):  # which are met again below
            sampled[utterance.id] = aligner.prepare(utterance)
    speaker = aligner.speaker_model(list(sampled.values()), profile, adapt=adapt)

    def outcome(utterance: Utterance) -> Outcome:
        try:
            windows = sampled.pop(utterance.id, None) or aligner.prepare(utterance)
            return utterance, aligner.align(windows, speaker, _in_minutes(progress, windows))
        except FAULTS as error:
            return utterance, error.with_traceback(None)

    return workers.map(outcome, utterances)


def _in_minutes(progress: Progress | None, windows: Windows) -> Callable[[float], None] | None:
    if progress is None or (total := int(windows.recording.seconds / 60)) < 2:
        return None
    return lambda seconds: progress("aligning minutes", int(seconds / 60), total)
