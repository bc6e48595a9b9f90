"""Faulty transcripts of a minute of an audiobook, with the bundled model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from asr import Corpus, Recognizer, Utterance, VoicefitError, read_transcripts
from asr.alignment.aligner import Aligner
from asr.alignment.boundaries import place_boundaries
from asr.alignment.checking import transcript_problems
from asr.recognition.vocabulary import Vocabulary
from frontend.audio import read_audio
from recipes.corpora import voices

RATE = 16_000


def music(seconds):
    time = np.arange(RATE // 4) / RATE
    notes = 220 * 2 ** (np.random.default_rng(0).integers(24, size=4 * seconds) / 12)
    return np.concatenate(
        [0.05 * np.sin(2 * np.pi * np.outer(time, note * np.arange(1, 5))).sum(1) for note in notes]
    )


class Reading:
    """Ten sentences of one chapter, and their times under the exact text."""

    def __init__(self, corpora):
        (listing, *_), others = (sorted(corpora.glob(f"librispeech/*/{who}/*/*.txt")) for who in (1284, 260))
        texts = read_transcripts(listing)
        files = sorted(path for path in listing.parent.iterdir() if path.stem in texts)[:10]
        parts = [read_audio(path, rate=RATE) for path in files]
        self.samples, self.cuts = np.concatenate(parts), np.cumsum([0, *map(len, parts)]) / RATE
        self.lines = [texts[path.stem] for path in files]
        self.others = [text for path in others for text in read_transcripts(path).values()]
        self.recognizer = Recognizer("english")
        self.exact = self.align(self.lines)

    def align(self, lines, samples=None):
        return self.recognizer.align((self.samples if samples is None else samples, RATE), "\n".join(lines))

    def assert_kept(self, found, sentences, shift=0.0):
        expected = [
            w for w in self.exact.words if np.searchsorted(self.cuts, w.start, "right") - 1 in sentences
        ]
        kept = [
            any(
                text == w.text and max(abs(start + shift - w.start), abs(end + shift - w.end)) <= 0.1
                for w in found.words
            )
            for text, start, end, _ in expected
        ]
        assert np.mean(kept) > 0.97
        assert abs(len(found.words) - len(expected)) <= 1


@pytest.fixture(scope="module")
def reading(corpora):
    return Reading(corpora)


def test_the_exact_text_has_no_mismatch(reading):
    assert (reading.exact.text, reading.exact.missing, reading.exact.extra) == (
        " ".join(reading.lines),
        (),
        (),
    )


@pytest.mark.parametrize(
    "lacking", [range(3), range(4, 5), range(1, 8)], ids=["introduction", "sentence", "most"]
)
def test_the_text_lacks_some_of_the_speech(reading, lacking):
    kept = [n for n in range(10) if n not in lacking]
    found = reading.align([reading.lines[n] for n in kept])
    reading.assert_kept(found, kept)
    assert_allclose(
        [extra[:2] for extra in found.extra], [reading.cuts[[lacking.start, lacking.stop]]], atol=0.8
    )


def test_the_text_has_one_sentence_too_many(reading):
    found = reading.align([*reading.lines[:4], reading.others[0], *reading.lines[4:]])
    reading.assert_kept(found, range(10))
    assert ([(each.text, each.line) for each in found.missing], found.extra) == ([(reading.others[0], 5)], ())


def test_a_sentence_is_changed_and_pages_of_text_are_not_read(reading):
    lines, others = reading.lines, reading.others
    found = reading.align([*others[:30], *lines[:2], others[0], *lines[3:6], *others, *lines[6:]])
    reading.assert_kept(found, [0, 1, *range(3, 10)])
    assert [missing.line for missing in found.missing] == [1, 33, 37]
    assert_allclose([missing.at for missing in found.missing], reading.cuts[[0, 2, 6]], atol=0.8)
    assert len(found.extra) == 1


@pytest.mark.parametrize(("tag", "extra"), [([], [(0, 15)]), (["[music]"], [])])
def test_music_comes_first_and_is_named_unless_a_tag_stands_for_it(reading, tag, extra):
    found = reading.align(
        [*tag, *reading.lines[:2]], np.r_[music(15), reading.samples[: round(reading.cuts[2] * RATE)]]
    )
    reading.assert_kept(found, range(2), shift=15)
    assert_allclose([each[:2] for each in found.extra], extra, atol=0.3)


def test_a_clip_is_found_in_a_long_text(reading):
    lines, others = reading.lines, reading.others
    reading.assert_kept(
        reading.align([*others, lines[0], *others], reading.samples[: round(reading.cuts[1] * RATE)]), [0]
    )


def test_a_transcript_of_another_recording_is_refused(reading):
    with pytest.raises(VoicefitError, match="does not sound like its transcript"):
        reading.align(reading.others[:3], reading.samples[: 15 * RATE])


def test_guests_of_other_kinds_keep_their_words_at_the_costs_of_a_fluent_host(reading, corpora):
    model = reading.recognizer.model
    aligner = Aligner(model, Vocabulary(model, None))
    host = aligner.prepare(Utterance("host", (reading.samples, RATE), "host", "\n".join(reading.lines)))
    speaker = aligner.speaker_model([host])
    clusters = {next(host.paths(speaker)).acoustic}
    for id in ("c021-010", "s0133-010", "s2538-005"):  # at home, a child, a learner
        guest = aligner.prepare(utterance := everyday(corpora, id))
        assert aligner.align(guest, speaker).transcript.text == utterance.text
        clusters.add(next(guest.paths(speaker)).acoustic)
    assert len(clusters) > 1


def test_without_adapting_the_speaker_independent_model_sees_the_frames_as_they_are(reading):
    model = reading.recognizer.model
    aligner = Aligner(model, Vocabulary(model, None))
    audio = reading.samples[: round(reading.cuts[1] * RATE)], RATE
    windows = aligner.prepare(Utterance("a", audio, "a", reading.lines[0]))
    plain, adapted = (
        next(windows.paths(aligner.speaker_model([windows], adapt=adapt))) for adapt in (False, True)
    )
    assert plain.acoustic is model.acoustic is not adapted.acoustic
    assert_allclose(plain.frames, windows.recording.frames(0, windows.recording.length))


def test_a_wrong_text_that_fits_a_little_better_than_random_words_is_not_passed(reading, corpora):
    utterance = replace(everyday(corpora, "s3014-010"), text="THAT IS WHAT I DO KNOW")
    assert list(transcript_problems(reading.recognizer.model, Corpus([utterance])))


def everyday(corpora, id):
    return next(entry.utterance for entry in voices.read(corpora / "voices") if entry.utterance.id == id)


@pytest.mark.parametrize("id", ["c033-002", "s9640-007", "s1422-010", "w175-010"])
def test_the_right_text_of_an_unclear_voice_is_not_refused(reading, corpora, id):
    """In `dev`, these are among the worst fits of their kinds: at home, a learner, a child, one word."""
    utterance = everyday(corpora, id)
    assert 2 * len(reading.recognizer.align(utterance).words) >= len(utterance.text.split())


def test_words_after_some_that_fit_badly_keep_the_times_of_the_search(reading):
    """Forward-backward's narrow beam loses the path at the changed words, and would lag by seconds."""
    model, words = reading.recognizer.model, " ".join(reading.lines[:3]).split()
    words[16:19] = ["SAVE", "ME", "MASTERS", "FORSAKE"]
    audio = reading.samples[: round(reading.cuts[3] * RATE)], RATE
    aligner = Aligner(model, Vocabulary(model, None))
    windows = aligner.prepare(Utterance("a", audio, "a", " ".join(words)))
    window = windows.forced(aligner.speaker_model([windows]))
    segments = place_boundaries(window, windows.recording.cepstra(0, windows.recording.length))
    later = range(22, len(words))
    assert_allclose(
        [segments.cuts[(segments.token == token).argmax()] for token in later],
        [window.path.cuts[(window.token == token).argmax()] for token in later],
        atol=15,
    )
