"""Place the boundaries between phones more finely, and more truly, than Viterbi does.

1. A boundary is its posterior mean, by forward-backward along the path. That is not tied to the 10 ms frames.
2. The model's features look some frames to each side, so its words spread into the pauses beside them. Such
   an edge moves to where the level is halfway, in decibels, between the pause and the phone.
3. Each boundary is drawn toward the quickest change of spectrum within a frame or two.
"""

from typing import NamedTuple

import numpy as np

from asr.alignment.window_path import WindowPath
from decoder.acoustic.topology import PLACES, SHORT_PAUSE
from decoder.arrays import Flags, Floats, Ints
from decoder.search.alignment import align
from frontend.mfcc import CEPSTRA

_ACOUSTIC_SCALE = 1 / 14
"""Overlapping frames count their evidence many times over. This is the inverse of a usual language weight."""
_BEAMS, _ASTRAY = (30.0, 1000.0), 40
"""The narrow beam may lose the path at words that fit badly. That shows as a cut so many frames away."""
_RANGE = 11.5  # 50 dB in log energy: digital silence counts as this far below a phone, and no further
_FLOOR_FRAMES = 20
_SHORTEST = 1.0  # frames
_CHANGE_FRAMES, _PULL_FRAMES, _PULL_POWER = 2, 1.0, 3


class Segments(NamedTuple):
    """A window as phones, pauses and garbage. Segment n lasts from `cuts[n]` to `cuts[n + 1]`."""

    phone: Ints  # at most SHORT_PAUSE if it is no phone
    token: Ints  # in the script, or PAUSE
    is_gap: Flags
    fit: Floats  # the sum of its frames' log-likelihood ratios to garbage
    cuts: Floats  # in frames of the recording


def place_boundaries(window: WindowPath, cepstra: Floats) -> Segments:
    """The segments of a window, whose frames were made from these cepstra."""
    model, path, is_garbage = window.acoustic, window.path, window.is_garbage
    cuts = path.cuts.astype(float)
    for part, chain, frames in window.runs():
        inner = slice(part.start + 1, part.stop)
        for beam in _BEAMS:
            nodes = align(model, chain, frames, beam=beam, acoustic_scale=_ACOUSTIC_SCALE).nodes
            ends = np.cumsum(np.bincount(nodes.owner, nodes.weight, len(chain.word))[1:-1])
            cuts[inner] = path.cuts[part.start] + (ends * len(frames) / ends[-1])[:-1]
            if np.abs(cuts[inner] - path.cuts[inner]).max(initial=0) < _ASTRAY:
                break

    _, centre, _, position = window.trellis.labels[path.nodes].T
    phone = np.where(is_garbage, 0, centre // PLACES)
    is_phone = phone > SHORT_PAUSE
    is_new = (np.diff(window.token) != 0) | np.diff(is_garbage) | np.diff(is_phone)
    first = np.flatnonzero(np.r_[True, is_new | (is_phone & (position == 0))[1:]])
    cuts = np.r_[cuts[first], cuts[-1]]

    _trim_at_pauses(cuts, is_phone[first], (~is_phone & ~is_garbage)[first], cepstra[:, 0])
    cuts[1:-1] = _drawn_to_change(cuts[1:-1], cepstra)
    fit = np.add.reduceat(path.fit, path.cuts[first])
    return Segments(
        phone[first], window.token[first], window.is_gap[first], fit, window.start + _in_order(cuts)
    )


def _trim_at_pauses(cuts: Floats, is_phone: Flags, is_pause: Flags, energy: Floats) -> None:
    """Shorten each phone that begins or ends at a pause."""
    whole = np.round(cuts).astype(int).tolist()
    for at in (np.flatnonzero(is_pause[:-1] & is_phone[1:]) + 1).tolist():
        pause = energy[max(whole[at - 1], whole[at] - _FLOOR_FRAMES) : whole[at]]
        if rise := _half_rise(pause, energy[whole[at] : whole[at + 1]]):
            cuts[at] = whole[at] + rise
    for at in (np.flatnonzero(is_phone[:-1] & is_pause[1:]) + 1).tolist():
        pause = energy[whole[at] : min(whole[at + 1], whole[at] + _FLOOR_FRAMES)]
        if rise := _half_rise(pause, energy[whole[at - 1] : whole[at]][::-1]):
            cuts[at] = whole[at] - rise


def _half_rise(pause: Floats, phone: Floats) -> float:
    """How many frames into a phone its log energy is halfway from the pause's to its own peak."""
    if not len(pause) or len(phone) < 3:
        return 0.0
    peak = phone.max()
    half = (peak + max(np.sort(pause)[len(pause) // 2], peak - _RANGE)) / 2
    if not (reached := int((phone >= half).argmax())):
        return 0.0
    below, above = phone[reached - 1 : reached + 1].tolist()
    return min(reached - 0.5 + (half - below) / (above - below), len(phone) - 2)


def _drawn_to_change(cuts: Floats, cepstra: Floats) -> Floats:
    """The mean of the places near each cut, weighted by how much the spectrum changes there."""
    energy, reach = np.maximum(cepstra[:, 0], cepstra[:, 0].max() - 2 * _RANGE), _CHANGE_FRAMES
    spectra = np.column_stack([energy, cepstra[:, 1 - CEPSTRA :]]).astype(float)
    # In the log spectrum of speech, cepstrum k varies about as 1 / (k + 1). Front ends scale them otherwise.
    spectra /= (spectra.std(axis=0) + 1e-6) * np.arange(1, CEPSTRA + 1)
    sums = np.cumsum(np.pad(spectra, ((reach + 1, reach), (0, 0)), "edge"), axis=0)
    change = np.linalg.norm(sums[2 * reach :] + sums[: -2 * reach] - 2 * sums[reach:-reach], axis=1)
    near = np.clip(np.round(cuts).astype(int)[:, None] + np.arange(-3, 4), 0, len(cepstra))
    nearness = np.exp(-0.5 * ((near - cuts[:, None]) / _PULL_FRAMES) ** 2)
    weights = nearness * (change[near] + 1e-3) ** _PULL_POWER
    return (weights * near).sum(axis=1) / weights.sum(axis=1)


def _in_order(cuts: Floats) -> Floats:
    """With every segment at least a frame long, and the ends where they were."""
    least = _SHORTEST * np.arange(len(cuts))
    return least + np.minimum(np.maximum.accumulate(cuts - least), cuts[-1] - least[-1])
