"""Adaptation sets of a given length, drawn from a speaker's pool, and the table that lists them."""

import random
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path

from voicefit.toolkit.files import read_lines

DRAWS = 3
TOLERANCE = 0.1  # a set within this share of the wanted length is as good as any other
SHUFFLES = 200

Draws = Mapping[tuple[str, float], list[tuple[str, ...]]]
"""For each speaker and length in seconds, the utterance ids of every draw."""


def draw_sets(durations: Mapping[str, float], seconds: float) -> list[tuple[str, ...]]:
    """Three sets of whole utterances that last about `seconds`, the same on every run.

    They differ from each other unless the pool is too small. Where no set has the length, the nearest win.
    """
    pool = sorted(durations)
    generator = random.Random(f"{pool[0]} {seconds:g}")
    mismatch: dict[tuple[str, ...], float] = {}
    for _ in range(SHUFFLES):
        order = sorted(pool, key=lambda _: generator.random())  # only random() is stable across Pythons
        gaps = [abs(total / seconds - 1) for total in accumulate(durations[name] for name in order)]
        mismatch[tuple(sorted(order[: gaps.index(min(gaps)) + 1]))] = max(min(gaps), TOLERANCE)
    best = sorted(mismatch, key=mismatch.__getitem__)
    return [best[draw % len(best)] for draw in range(DRAWS)]


def read_draws(path: Path) -> Draws:
    """Read a table of adaptation sets, as `draws_text` writes it."""
    draws: dict[tuple[str, float], list[tuple[str, ...]]] = {}
    for _, line in list(read_lines(path))[1:]:  # 1089  5  2  1089-134686-0027 1089-134691-0000
        speaker, seconds, _, *utterances = line.split()
        draws.setdefault((speaker, float(seconds)), []).append(tuple(utterances))
    return draws


def draws_text(draws: Draws) -> str:
    """The table of these adaptation sets: a heading, then a line for each draw."""
    return "speaker\tseconds\tdraw\tutterances\n" + "".join(
        f"{speaker}\t{seconds:g}\t{number}\t{' '.join(utterances)}\n"
        for (speaker, seconds), sets in draws.items()
        for number, utterances in enumerate(sets, 1)
    )
