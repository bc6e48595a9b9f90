"""Enrolments for a corpus that has no pool to draw them from."""

from recipes.corpora.draws import draw_sets
from voicefit import Corpus
from voicefit.toolkit.files import probe


def hold_out(test: Corpus, seconds: float) -> list[tuple[Corpus, Corpus]]:
    """Three seeded draws, each of about `seconds` from every speaker, with the utterances that are left."""
    by_speaker = [draw_sets(durations(own), seconds) for own in test.by_speaker().values()]
    draws = [test.subset(id for ids in draw for id in ids) for draw in zip(*by_speaker, strict=True)]
    return [(draw, Corpus(utterance for utterance in test if utterance.id not in draw)) for draw in draws]


def durations(corpus: Corpus) -> dict[str, float]:
    """Each utterance's length in seconds."""
    return {each.id: (each.end or probe(each.audio).seconds) - each.start for each in corpus}


def seconds_each(corpus: Corpus) -> float:
    """How many seconds of speech a speaker has, on average."""
    return sum(durations(corpus).values()) / len(corpus.by_speaker())
