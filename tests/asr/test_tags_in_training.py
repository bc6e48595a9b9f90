"""Training and enrolment on transcripts with tags, which stand for speech that is not written down."""

from dataclasses import replace

import pytest

from asr import Corpus, Lexicon, Recognizer, train
from decoder.language.grammar import Grammar
from tests.asr.synthetic import LEXICON, RATE, WORDS, corpus, say


def with_a_tag(utterance):
    first, _, *rest = utterance.text.split()
    return replace(utterance, text=" ".join(["SPEAKER 1:", first, "[inaudible]", *rest, "(laughs)"]))


@pytest.mark.parametrize("preset", ["best", "semi"])
def test_a_tag_takes_up_speech_and_the_model_is_none_the_worse(preset):
    speech = Corpus(with_a_tag(each) if n % 3 == 0 else each for n, each in enumerate(corpus([1.0, 1.1], 9)))
    model = train(speech, lexicon=Lexicon.parse(enumerate(LEXICON.splitlines(), 1)), preset=preset, jobs=1)
    recognizer, text = Recognizer(model, Grammar.loop(WORDS)), "SISU AUS IU USA SAI"
    profile = recognizer.adapt(map(with_a_tag, corpus([1.05], 3)))
    assert profile.left_out == ()
    assert not profile.is_empty
    assert recognizer.decode((say(text, 1.05), RATE), profile=profile).text == text
