"""The stages of each preset, in order, as in a Kaldi recipe. Each takes a model and gives a better one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from asr.model import Model
from asr.training import mixtures
from asr.training.presets import Preset
from asr.training.stages import sat, transforms
from asr.training.stages.cleanup import wrong_transcripts
from asr.training.stages.clustering import cluster_speakers
from asr.training.stages.mmi import train_discriminatively
from asr.training.stages.pronunciations import weigh_pronunciations
from asr.training.stages.semi import codebook
from asr.training.stages.speakers import learn_from_speakers
from asr.training.stages.tying import ContextStatistics, tie
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import SILENCE
from decoder.arrays import Floats

Stage = Callable[[Trainer, Model], Model]
_FRAMES_PER_HOUR = 360_000
_NON_SPEECH_SHARE = 0.01
"""Of all the Gaussians."""


def monophones(trainer: Trainer, model: Model) -> Model:
    """Train monophones from a flat start to their full mixtures, on the original speech alone."""
    few, sizes, wanted = _an_hour(trainer), [1], trainer.options.gaussians or 10
    while sizes[-1] < wanted:
        sizes.append(min(wanted, sizes[-1] + (sizes[-1] + 1) // 2))
    acoustic = _grown_through(few, _flat_start(few, model), sizes[1:3])
    if len(few.shards) == len(trainer.real):
        trainer = few
    else:
        trainer = Trainer(trainer.real, trainer.options, trainer.workers, trainer.stage)
        trainer.use(model.features)
        trainer.align(acoustic := few.estimate(acoustic))
        acoustic = trainer.estimate(acoustic, 2)
    acoustic = _grown_through(trainer, acoustic, sizes[3:])
    for _ in range(2):
        acoustic = trainer.estimate(acoustic)
        trainer.align(acoustic)
    return replace(
        model, acoustic=trainer.estimate(acoustic), lexicon=weigh_pronunciations(trainer, model.lexicon)
    )


def rough_monophones(trainer: Trainer, model: Model) -> Model:
    """Train small monophones, only to align for the next stage."""
    few = _an_hour(trainer)
    return replace(model, acoustic=few.estimate(_grown_through(few, _flat_start(few, model), (2, 4, 8))))


def _an_hour(trainer: Trainer) -> Trainer:
    """A trainer of an hour or two of the speech. That is enough for the first, and slowest, alignments."""
    shards = trainer.real[:: max(1, trainer.frames // _FRAMES_PER_HOUR)]
    return Trainer(shards, trainer.options, trainer.workers, trainer.stage)


def _grown_through(trainer: Trainer, acoustic: AcousticModel, sizes: Sequence[int]) -> AcousticModel:
    """Split, re-estimate and align, for each number of Gaussians a state in turn."""
    for size in sizes:
        acoustic = trainer.estimate(mixtures.grow(acoustic, trainer.counts, size))
        trainer.align(acoustic)
    return acoustic


def _flat_start(trainer: Trainer, model: Model) -> AcousticModel:
    trainer.use(model.features)
    acoustic = mixtures.flat(model.acoustic.topology, trainer.mean, trainer.variance)
    # Silence starts out quiet, so that it is the pauses that it takes.
    quiet = np.outer(acoustic.silent, np.arange(acoustic.dim) == 0) * np.sqrt(trainer.variance)
    acoustic = replace(acoustic, means=acoustic.means - quiet)
    for _ in range(6):
        trainer.align(acoustic)
        acoustic = trainer.estimate(acoustic, 1)
    return acoustic


def triphones(trainer: Trainer, model: Model) -> Model:
    """Tie the first triphones. Their alignment gives LDA its classes, and shows wrong transcripts."""
    trainer = Trainer(trainer.real, trainer.options, trainer.workers, trainer.stage)
    trainer.use(model.features)
    trainer.align(model.acoustic)
    acoustic = _tied(trainer, model.acoustic)
    for size in (2, 4):
        trainer.align(acoustic)
        acoustic = trainer.estimate(mixtures.grow(acoustic, trainer.counts, size))
    return replace(model, acoustic=acoustic, left_out=wrong_transcripts(trainer, acoustic))


def projected_triphones(trainer: Trainer, model: Model) -> Model:
    """Train the speaker-independent model: LDA, new trees, and MLLT while the mixtures grow."""
    originals = Trainer(trainer.real, trainer.options, trainer.workers, trainer.stage, trainer.left_out)
    originals.use(model.features)
    originals.align(model.acoustic)
    features = transforms.discriminant(trainer, model.features, model.acoustic.topology)
    trainer.use(features)
    acoustic = _tied(trainer, model.acoustic)
    total = (trainer.options.gaussians or _sizes(trainer.frames)[1]) * acoustic.states
    for share in (1 / 6, 1 / 4, 1 / 2, 3 / 4, 1, 1):
        if share in (1 / 4, 1 / 2):
            features, acoustic = transforms.decorrelate(trainer, features, acoustic)
            acoustic = trainer.estimate(acoustic, 1)
        acoustic = trainer.estimate(_grown(acoustic, trainer.counts, int(share * total)))
        trainer.align(acoustic)
    lexicon = weigh_pronunciations(trainer, model.lexicon)
    return replace(model, acoustic=_rounded(trainer.estimate(acoustic)), features=features, lexicon=lexicon)


def _grown(model: AcousticModel, counts: Floats, total: int) -> AcousticModel:
    """Silence grows faster and further than speech, since it also takes every other sound."""
    occupancy, is_silence = model.by_state(counts), model.topology.state_phone == SILENCE
    sizes = mixtures.allot(occupancy, total)
    sizes[is_silence] = np.maximum(sizes[is_silence], total * _NON_SPEECH_SHARE / 3)
    model = mixtures.grow(model, counts, sizes)
    counts = model.weights * occupancy[model.gaussian_state]
    return mixtures.grow(model, counts, np.where(is_silence, sizes, 0))


def speaker_adaptive(trainer: Trainer, model: Model) -> Model:
    """Add the SAT model: the same Gaussians, fitted to the frames after each speaker's fMLLR transform."""
    independent, sat_model = mixtures.floored(model.acoustic), model.acoustic
    trainer.use(model.features)
    trainer.align(independent)
    for _ in range(2):
        sat.fit_transforms(trainer, model.features, sat_model)
        sat_model = replace(trainer.estimate(sat_model, 2), stay=independent.stay)
    sat_model = _rounded(mixtures.floored(sat_model))
    return replace(model, acoustic=replace(_rounded(independent), sat_model=sat_model))


def speaker_clusters(trainer: Trainer, model: Model) -> Model:
    """Give each kind of speech its own Gaussians, and end with discriminative training of those."""
    return train_discriminatively(trainer, cluster_speakers(trainer, model))


def _sizes(frames: int) -> tuple[int, int]:
    """States, and Gaussians a state, for this much speech."""
    hours = frames / _FRAMES_PER_HOUR
    return int(min(400 * hours**0.9, 900 * hours**0.3)), int(np.clip(8 * hours**0.25, 12, 48))


def _tied(trainer: Trainer, before: AcousticModel) -> AcousticModel:
    statistics = trainer.workers.add(ContextStatistics.of, trainer.mixed(), step=f"{trainer.stage}: trees")
    states = trainer.options.states or _sizes(trainer.frames)[0]
    floor = trainer.options.variance_floor * trainer.variance
    topology = tie(before.topology.phones, statistics, states=states, floor=floor)
    return trainer.estimate(mixtures.flat(topology, trainer.mean, trainer.variance), 1)


def _rounded(model: AcousticModel) -> AcousticModel:
    """Projected features have variances near 1, so a few bits are plenty, and the file is far smaller."""
    fraction, power = np.frexp(np.clip(model.variances, 2.0**-14, 6e4))
    means = (np.rint(16 * np.clip(model.means, -6e4, 6e4)) / 16).astype("f2").astype("f8")
    return replace(model, means=means + 0.0, variances=np.ldexp(np.rint(16 * fraction) / 16, power))


def ladder(preset: Preset) -> dict[str, Stage]:
    """A preset's stages by name, in the order in which they run."""
    if preset.codebook:
        return {"monophones": rough_monophones, "codebook": codebook, "speakers": learn_from_speakers}
    if not preset.triphones:
        return {"monophones": monophones, "speakers": learn_from_speakers}
    return {
        "monophones": rough_monophones,
        "triphones": triphones,
        "LDA+MLLT": projected_triphones,
        "SAT": speaker_adaptive,
        "speakers": learn_from_speakers,
        "clusters and MMI": speaker_clusters,
    }
