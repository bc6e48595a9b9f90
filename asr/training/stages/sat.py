"""Speaker-adaptive training (SAT): put each training speaker's frames through their own fMLLR transform."""

import numpy as np

from adapt.fmllr_objective import FmllrObjective, identity, typical_scatter
from asr.training.data.shards import Shard
from asr.training.data.table import Table
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.statistics import extended, frame_totals, scatter_of
from decoder.arrays import Floats
from frontend.features import FeatureSettings

_PRIOR_FRAMES = 300.0
"""What the identity is worth. It keeps a lone utterance's transform from learning the words."""
_STEPS = 8


def fit_transforms(trainer: Trainer, settings: FeatureSettings, model: AcousticModel) -> None:
    """Fit every speaker's transform to the model, and put the shards' frames through them.

    The frames at present, which may have been through earlier transforms, choose the Gaussians.
    """
    trainer.in_use, typical = None, typical_scatter(model)
    shared = settings, model, typical, np.linalg.inv(typical)
    trainer.workers.run(_fit, trainer.shards, *shared, step=f"{trainer.stage}: fitting fMLLR transforms")
    trainer.workers.run(_transform, trainer.shards, settings, step=f"{trainer.stage}: features")


def _fit(
    shard: Shard, settings: FeatureSettings, model: AcousticModel, typical: Floats, inverse: Floats
) -> None:
    matrices, rows, aligned, start = [], shard.features(settings), shard.aligned(), identity(model.dim)
    gaussians, _ = model.gaussian_posteriors(aligned.frames, aligned.states(model.topology))
    gaussians = gaussians._replace(weight=gaussians.weight * ~model.silent[gaussians.owner])
    precision, scaled_means = (
        frame_totals(values, gaussians, shard.size)
        for values in (model.inverse_variances, model.scaled_means)
    )
    speech, bounds = (
        np.bincount(gaussians.frame, gaussians.weight, shard.size),
        shard.table("frames").bounds[0],
    )
    for speaker in shard.speakers:
        here = slice(bounds[speaker.begin], bounds[speaker.end])
        is_speech = speech[here] > 0
        frames = np.concatenate(rows[speaker.begin : speaker.end])[is_speech]
        count = float(speech[here].sum())
        linear = scaled_means[here][is_speech].T @ extended(frames)
        quadratic = scatter_of(frames, precision[here][is_speech])
        objective = FmllrObjective(count, linear, quadratic).with_prior(start, _PRIOR_FRAMES * typical)
        # The typical curvature preconditions as well as each speaker's own, and is inverted only once.
        precondition = FmllrObjective(0.0, linear, inverse / (count + _PRIOR_FRAMES)).quadratic_times
        matrices.append(
            [objective.maximise(start, precondition=precondition, steps=_STEPS).astype(np.float32)]
        )
    Table.write(shard.file("transforms"), matrices)


def _transform(shard: Shard, settings: FeatureSettings) -> None:
    """Apart from `_fit`, which reads the frames, so that either can be run again if a worker is lost."""
    rows = shard.features(settings)
    moved = [
        [frames @ matrix[:, :-1].T + matrix[:, -1]]
        for speaker, (matrix,) in zip(shard.speakers, shard.table("transforms"), strict=True)
        for frames in rows[speaker.begin : speaker.end]
    ]
    Table.write(shard.file("frames"), moved)
