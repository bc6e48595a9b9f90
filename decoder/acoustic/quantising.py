"""Round Gaussians and frames to the 16-bit integers that `decoder.kernels.quantised` scores."""

import numpy as np

from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Emissions
from decoder.kernels.quantised import GROUP, LINEAR, SQUARE, QuantisedEmissions, QuantisedMixtures
from decoder.native.vectors import WIDTH, aligned

_DEVIATIONS = 5
"""A feature's range reaches so far beyond every Gaussian. What lies outside it counts as lying at its end."""
_AT_ONCE = 1024
"""So many Gaussians at a time stay in the processor's cache."""
_LARGEST_PART, _LARGEST_SUM = 32_000, 2.1e9
"""A little under the limits of int16 and int32, to leave room for rounding."""


def quantise_mixtures(
    first: Ints, log_weights: Floats, means: Floats, variances: Floats
) -> QuantisedMixtures:
    """The mixtures whose Gaussians begin at the rows `first`."""
    sizes, dim = np.diff(first), means.shape[1]
    first_group = np.append(0, np.cumsum(-(-sizes // GROUP))).astype(np.int32)
    place = np.arange(len(means)) + np.repeat(GROUP * first_group[:-1] - first[:-1], sizes)
    parts = [slice(at, at + _AT_ONCE) for at in range(0, len(means), _AT_ONCE)]

    middle = means.mean(axis=0).astype(np.float32)
    reach = [(abs(means[at] - middle) + _DEVIATIONS * np.sqrt(variances[at])).max(axis=0) for at in parts]
    gain = (1 / np.max(reach, axis=0)).astype(np.float32)

    pairs = np.zeros((first_group[-1], dim + dim % 2, GROUP), np.int32)
    unit, constant = np.zeros((len(pairs), GROUP), "f4"), np.full((len(pairs), GROUP), -1e30, "f4")
    for at in parts:
        group, member = np.divmod(place[at], GROUP)
        mean, variance = (means[at].astype(np.float32) - middle) * gain, variances[at].astype(np.float32)
        pairs[group, :dim, member], unit[group, member], at_mean = _rounded(mean, gain**2 * variance)
        peak = log_weights[at] - 0.5 * _totals(np.log(np.float32(2 * np.pi) * variance))
        constant[group, member] = peak - at_mean
    return QuantisedMixtures(pairs, unit, constant, first_group, middle, gain)


def _rounded(mean: Floats, variance: Floats) -> tuple[Ints, Floats, Floats]:
    """Each Gaussian's pairs, the smallest unit with which nothing can overflow, and their sum at its mean."""
    square, linear = np.float32(-0.5 / SQUARE) / variance, mean / (LINEAR * variance)
    largest_sum = LINEAR * _totals(abs(linear)) - SQUARE * _totals(square)
    unit = np.maximum(
        largest_sum / _LARGEST_SUM, np.maximum(-square, abs(linear)).max(axis=1) / _LARGEST_PART
    )
    square = np.rint(square / unit[:, None])
    linear = np.rint(square * mean * np.float32(-2 * SQUARE / LINEAR))  # so that the peak stays at the mean
    return _paired(square, linear), unit, unit * _totals((SQUARE * square * mean + LINEAR * linear) * mean)


def quantise_frames(mixtures: QuantisedMixtures, lanes: Floats) -> Ints:
    """From frames as `into_lanes` lays them out to `QuantisedEmissions.frames`."""
    dim, padded = len(mixtures.middle), mixtures.pairs.shape[1]
    x = lanes.reshape(-1, dim * WIDTH) - mixtures.middle.repeat(WIDTH)
    x *= (LINEAR * mixtures.gain).repeat(WIDTH)
    np.rint(x.clip(-LINEAR, LINEAR, out=x), out=x)
    frames = aligned(len(x) * padded, np.int32)
    by_block = frames.reshape(-1, padded * WIDTH)
    by_block[:, : dim * WIDTH] = _paired(np.rint(x * x * np.float32(SQUARE / LINEAR**2)), x)
    by_block[:, dim * WIDTH :] = 0
    return frames


def scored_already(emissions: Emissions) -> QuantisedEmissions:
    """For emissions that hold the score of every state, and so need no Gaussians."""
    rows, row = np.empty((0, GROUP), np.float32), np.empty(0, np.float32)
    nothing = QuantisedMixtures(np.empty((0, 0, GROUP), "i4"), rows, rows, np.empty(0, "i4"), row, row)
    frames = np.empty((0, WIDTH), np.int32)
    return QuantisedEmissions(emissions.length, frames, nothing, emissions.given, emissions.stay)


def _paired(square: Floats, linear: Floats) -> Ints:
    return square.astype(np.int32) << 16 | linear.astype(np.int32) & 0xFFFF


def _totals(rows: Floats) -> Floats:
    return np.einsum("ij->i", rows)
