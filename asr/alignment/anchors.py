"""Anchors: a first, coarse look at which part of the text each few seconds of speech belong to.

Each piece of speech is spotted in the text's string of phones, by monophones at 30 ms steps. Places that
score far above the others are candidates, and the best chain of candidates that runs forward through both
text and audio gives the anchors. They only choose the text that `windows` tries, so a wrong one does no harm.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asr.alignment.recording import Recording
from asr.alignment.script import Script
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import SHORT_PAUSE, Topology
from decoder.arrays import Floats, Ints
from decoder.kernels.flexible import spot
from decoder.search.garbage import monophones

_STRIDE = 3  # frames in a step
_PIECE_STEPS = 150
_PIECE_PHONES = 55  # about so many are said in a piece
_NEAR = 1500
"""How many phones on each side of the expected place are searched."""
_FAR_A_PIECE = 40_000
"""The whole text is searched no more often than this many phones a piece allow, to keep the time linear."""
_LONGEST_JUMP = 6.0
"""No jump in the text costs a chain more than this many pieces."""
_MOST_CANDIDATES, _LOOK_BACK = 3, 4096
Compensation = Callable[[Floats], tuple[AcousticModel, Floats]]
"""From frames to the model that suits them, and the frames as that model should see them."""


class Anchor(NamedTuple):
    """At about this frame, the speaker had come to about this token."""

    frame: int
    token: int


def find_anchors(
    model: AcousticModel, recording: Recording, script: Script, compensated: Compensation | None = None
) -> list[Anchor]:
    """Anchors in order, one for every few seconds in which the text was recognised."""
    phones, first_phones = _phone_string(model.topology, script)
    if len(phones) < 2 * _PIECE_PHONES:
        return []
    chains = _Chains(recording.length // (_STRIDE * _PIECE_STEPS) * _MOST_CANDIDATES + 1)
    credit, is_lost = 8 * len(phones), True
    for piece, (frame, scores) in enumerate(_pieces(model, recording, compensated)):
        credit = min(credit + _FAR_A_PIECE, 8 * len(phones))
        expected, latest = chains.place[[chains.best, chains.size - 1]].tolist()
        found = _candidates(scores, phones, expected, _NEAR)
        if not _is_sure(found) and abs(latest - expected) > _NEAR // 2:
            found = _candidates(scores, phones, latest, _NEAR) or found
        if not _is_sure(found) and is_lost and credit >= len(phones) > _NEAR:
            found, credit = _candidates(scores, phones, expected, len(phones)) or found, credit - len(phones)
        is_lost = not _is_sure(found)
        for place, weight in reversed(found):
            chains.add(piece + 1, frame, place, weight)
    return [
        Anchor(frame, int(np.searchsorted(first_phones, place, "right")))
        for frame, place in chains.best_chain(len(phones))
    ]


def _phone_string(topology: Topology, script: Script) -> tuple[Ints, Ints]:
    """The monophones of the likeliest way to say the text, and where each token begins among them."""
    number = {phone: index - SHORT_PAUSE for index, phone in enumerate(topology.phones)}
    spelled: dict[tuple[str, ...], list[int]] = {}
    phones, first = list[int](), np.empty(len(script.tokens), np.int64)
    for at, token in enumerate(script.tokens):
        first[at], reading = len(phones), token.readings[0] if token.readings else ()
        if reading not in spelled:
            said = (max(script.lexicon.entries[word], key=lambda way: way.probability) for word in reading)
            spelled[reading] = [number[phone] for way in said for phone in way.phones]
        phones += spelled[reading]
    return np.array(phones, np.int32), first


def _pieces(
    model: AcousticModel, recording: Recording, compensated: Compensation | None
) -> Iterator[tuple[int, Floats]]:
    """The last frame of each piece of speech, and its (steps, phones) scores. Pauses are left out."""
    block = 500 * _STRIDE
    held, frames = np.empty((0, monophones(model).states // 3), np.float32), np.empty(0, np.int64)
    for start in range(0, recording.length, block):
        features = recording.frames(start, start + block)
        acoustic, features = compensated(features) if compensated else (model, features)
        states = monophones(acoustic).scores(features[::_STRIDE])
        scores = np.maximum(np.maximum(states[:, 0::3], states[:, 1::3]), states[:, 2::3])
        speech = np.flatnonzero(scores.argmax(axis=1) > 0)
        # A phone that fits worse than most is just wrong, however much worse.
        scores = np.maximum(scores[speech] - np.median(scores[speech], axis=1, keepdims=True), 0)
        held, frames = np.concatenate([held, scores]), np.r_[frames, start + _STRIDE * speech]
        while len(held) >= _PIECE_STEPS:
            yield int(frames[_PIECE_STEPS - 1]), held[:_PIECE_STEPS]
            held, frames = held[_PIECE_STEPS:], frames[_PIECE_STEPS:]
    if len(held) >= _PIECE_STEPS // 3:
        yield int(frames[-1]), held


def _candidates(scores: Floats, phones: Ints, centre: int, reach: int) -> list[tuple[int, float]]:
    """The phones at which a piece may end, best first, each with a weight of at most 1."""
    low = max(0, centre - reach)
    near = phones[low : centre + reach]
    totals, spare = np.empty((2, len(near)), np.float32)
    spot(scores, near, totals, spare)
    lower, usual, upper = np.percentile(totals[:: 1 + len(near) // 4000], [16, 50, 84])
    by_chance = math.sqrt(2 * math.log(4 * len(near)))  # seldom reached by so many normal deviates
    surprise = (totals - usual) / max((upper - lower) / 2, 1e-3) - by_chance
    found = list[tuple[int, float]]()
    while len(found) < _MOST_CANDIDATES and (top := surprise.max()) > 0:
        equals = np.flatnonzero(surprise >= 0.999 * top)  # a passage may occur many times
        at = int(equals[np.abs(low + equals - centre - _PIECE_PHONES).argmin()])
        found.append((low + at, min(1.0, float(top))))
        surprise[max(0, at - _PIECE_PHONES) : at + _PIECE_PHONES] = 0
    return found


def _is_sure(candidates: list[tuple[int, float]]) -> bool:
    return bool(candidates) and candidates[0][1] == 1


class _Chains:
    """For each candidate, the best chain that ends with it. Candidate 0 is the start of text and audio."""

    def __init__(self, capacity: int) -> None:
        self.piece, self.frame, self.place, self.before = np.zeros((4, capacity + _MOST_CANDIDATES), np.int64)
        self.total, self.size, self.best = np.zeros(capacity + _MOST_CANDIDATES), 1, 0

    def add(self, piece: int, frame: int, place: int, weight: float) -> None:
        earlier = np.r_[0, self.best, max(0, self.size - _LOOK_BACK) : self.size]
        advance, pieces = place - self.place[earlier], piece - self.piece[earlier]
        totals = self.total[earlier] - _jump_cost(advance - _PIECE_PHONES * (pieces + 1))
        totals[(advance < 0) | (pieces == 0)] = -np.inf
        new = self.size
        self.piece[new], self.frame[new], self.place[new] = piece, frame, place
        self.before[new], self.total[new] = earlier[totals.argmax()], totals.max() + weight
        self.size, self.best = new + 1, new if self.total[new] > self.total[self.best] else self.best

    def best_chain(self, end: int) -> list[tuple[int, int]]:
        """The frames and places of the chain that best leads to the end of the text."""
        totals = (self.total - _jump_cost(end - self.place))[1 : self.size]
        chain, at = [], int(totals.argmax()) + 1 if len(totals) else 0
        while at:
            chain.append((int(self.frame[at]), int(self.place[at])))
            at = self.before[at]
        return chain[::-1]


def _jump_cost(skipped_phones: Ints) -> Floats:
    return np.clip(0.5 * skipped_phones / _PIECE_PHONES, 0, _LONGEST_JUMP)
