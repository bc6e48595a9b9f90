"""Multi-condition training: copies of the training speech in other voices, rooms, noises and channels."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asr.data.frames import audio_errors, read_cepstra
from asr.data.utterance import Utterance
from asr.training.presets import TrainingOptions
from decoder.arrays import Floats
from decoder.errors import DataError
from decoder.language.text import AnyPath
from frontend import distortion
from frontend.audio import probe, read_audio
from frontend.features import FeatureSettings

_NOISY_SHARE, _SNR_DECIBELS = 0.5, (3, 24)
_KNOCKED_SHARE, _CUT_SHARE, _QUIET_SHARE = 0.15, 0.1, 0.2
_NOISE_SECONDS = 1800.0
"""At most so much noise is held in memory, shared evenly among the recordings."""


@dataclass(frozen=True, eq=False)
class Augmentation:
    """Makes the copies of each utterance: in another voice, room, noise or channel.

    A copy has the same sounds in the same frames, so it can share the original's alignment.
    """

    options: TrainingOptions
    noises: Sequence[Floats] = ()

    @property
    def distorts(self) -> bool:
        """Whether the copies differ in more than a fixed vocal-tract warp."""
        return bool(self.noises or self.options.rooms or self.options.telephone or self.options.tempo)

    @property
    def copies(self) -> int:
        """How many there are besides the original."""
        return 2 if self.distorts else len(self.options.warps) - 1

    def cepstra(self, utterance: Utterance, settings: FeatureSettings) -> list[Floats]:
        """The cepstra of the original and of each copy. A copy at another tempo has more or fewer frames."""
        if not self.distorts:
            return list(read_cepstra(utterance, settings, self.options.warps))
        with audio_errors(utterance):
            samples = read_audio(
                utterance.audio, rate=settings.rate, start=utterance.start, end=utterance.end
            )
        copies = (self._copy(samples, utterance, number, settings) for number in range(self.copies))
        return [settings.analyse(samples), *copies]

    def _copy(self, samples: Floats, utterance: Utterance, number: int, settings: FeatureSettings) -> Floats:
        """A speaker keeps one voice, room and channel within a copy, so that SAT can learn of them."""
        options, rate = self.options, settings.rate
        own, chance = (
            np.random.default_rng([zlib.crc32(ascii(name).encode()), number, kind])
            for kind, name in enumerate((utterance.speaker, utterance.id))
        )
        in_room, noisy, on_telephone, warp, loudness = own.random(5)
        if in_room < options.rooms:
            samples = distortion.reverberate(samples, distortion.simulated_room(rate, own))
        if self.noises and noisy < _NOISY_SHARE:
            snr = np.interp(loudness, (0, 1), _SNR_DECIBELS) + chance.normal(0, 2)
            samples = distortion.add_noise(samples, self.noises, snr, chance)
        elif self.noises and chance.random() < _CUT_SHARE:
            samples = distortion.cut_lead_in(samples)
        if self.noises and chance.random() < _KNOCKED_SHARE:
            samples = distortion.add_knock(samples, rate, chance)
        if on_telephone < options.telephone and rate > 8000:
            samples = distortion.telephone(samples, rate, own)
        if chance.random() < _QUIET_SHARE:
            samples = samples * np.float32(10 ** (chance.uniform(-30, 0) / 20))
        cepstra = settings.analyse(samples, round(1 + (-1) ** number * options.warp * warp, 2))
        return _stretched(cepstra, max(2, round(len(cepstra) * (1 + options.tempo * chance.uniform(-1, 1)))))


def _stretched(rows: Floats, count: int) -> Floats:
    """The same rows at another tempo, by linear interpolation."""
    if count == len(rows) or len(rows) < 2:
        return rows
    places = np.linspace(0, len(rows) - 1, count)
    before = np.minimum(places.astype(int), len(rows) - 2)
    return rows[before] + (rows[before + 1] - rows[before]) * (places - before).astype("f4")[:, None]


def in_time(frames: Floats, count: int) -> Floats:
    """Bring a copy back to the original's tempo: the nearest of its frames to each of `count`."""
    return (
        frames
        if len(frames) == count
        else frames[np.rint(np.linspace(0, len(frames) - 1, count)).astype(int)]
    )


def read_noises(folder: AnyPath, rate: int) -> list[Floats]:
    """The recordings in a folder and those below it. Files of text, such as a licence, are passed over."""
    paths = [
        path
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file()
        and not path.name.startswith(".")
        and path.suffix.lower() not in ("", ".txt", ".md", ".csv", ".tsv", ".json")
    ]
    noises = []
    for path in paths:
        with audio_errors(Utterance(str(path), path, "", None)):
            seconds = min(probe(path).seconds, max(5.0, _NOISE_SECONDS / len(paths)))
            noises.append(read_audio(path, rate=rate, end=seconds))
    if not any(noise.any() for noise in noises):
        raise DataError("there is no recording of noise here", "Give a folder of audio files.", folder)
    return noises
