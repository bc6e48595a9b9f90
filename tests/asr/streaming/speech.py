"""Commands in the toy language, and streams of them."""

import numpy as np

from tests.asr.synthetic import RATE, say

COMMANDS = """#JSGF V1.0;
grammar toy;
public <command> = SAI USA {action=start} (IU | AUS) {what} | SISU AUS {action=stop} [USA IU {when=later}];
"""


def hiss(seconds, rate=RATE):
    return np.random.default_rng(round(1000 * seconds)).normal(0, 0.002, round(seconds * rate))


def session(*parts, rate=RATE, voice=1.0):
    """Each part is a sentence, some seconds of pause, or samples."""

    def sound(part):
        if isinstance(part, str):
            return say(part, voice, rate)
        return hiss(part, rate) if np.isscalar(part) else part

    return np.concatenate([sound(part) for part in parts]).astype(np.float32)


def listen(stream, samples, size=1600):
    """All that a stream gives, each with the seconds that had been taken in."""
    heard = []
    for at in range(0, len(samples), size):
        heard += [(stream.seconds, each) for each in stream.feed(samples[at : at + size])]
    return heard + [(stream.seconds, each) for each in stream.close()]


def accepted(stream, samples, size=1600):
    return [each.text for _, each in listen(stream, samples, size) if each.accepted]
