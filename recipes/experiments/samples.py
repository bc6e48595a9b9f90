"""Take a smaller sample of a corpus, and say how large one is."""

from voicefit import Corpus


def sliced(corpus: Corpus, *, speakers: int, utterances: int) -> Corpus:
    """The first utterances of a few speakers, evenly spaced among all."""
    everyone = list(corpus.by_speaker().values())
    chosen = everyone[:: max(1, len(everyone) // speakers)][:speakers]
    return Corpus(utterance for own in chosen for utterance in own.utterances[:utterances])


def every_nth(corpus: Corpus, step: int, start: int = 0) -> Corpus:
    """Every so many of each speaker's utterances."""
    return Corpus(each for own in corpus.by_speaker().values() for each in own.utterances[start::step])


def describe(corpus: Corpus) -> str:
    """A corpus's size in words, for a report."""
    return f"{len(corpus):,} utterances of {len(corpus.by_speaker())} speakers"
