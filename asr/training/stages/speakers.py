"""Learn how voices differ, and how well right and wrong transcripts fit."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from adapt.evidence import AlignedUtterance, Evidence, joined
from adapt.registry import fit_all
from asr.model import Model
from asr.training.data.shards import Shard, SpeakerRange
from asr.training.trainer import Trainer
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.kernels.gaussians import Posteriors
from decoder.search.alignment import align, likelihood_ratios

MOST_SPEAKERS = 200
"""Those with the most speech are taken. More would make the model file larger, and teach little."""
_ENOUGH_FRAMES = 6000
"""Of a speaker, for a SAT model: an fMLLR transform and what it leaves need no more."""


@dataclass(frozen=True)
class _Speaker:
    name: str
    copy: int
    shard: Shard
    range: SpeakerRange
    model: AcousticModel

    def utterances(self) -> list[AlignedUtterance]:
        aligned = self.shard.aligned(self.range.begin, self.range.end)
        states, bounds = aligned.states(self.model.topology), self.shard.table("frames").bounds[0]
        utterances, cuts = [], bounds[self.range.begin : self.range.end + 1] - bounds[self.range.begin]
        trellises = self.shard.trellises(self.range.begin, self.range.end)
        for (start, end), trellis in zip(pairwise(cuts.tolist()), trellises, strict=True):
            rows = slice(*np.searchsorted(states.frame, np.array([start, end], np.int32)))
            here = type(states)(states.frame[rows] - start, states.owner[rows], states.weight[rows])
            if len(here.frame):  # else its transcript was wrong
                utterances.append(AlignedUtterance(aligned.frames[start:end], here, trellis))
        return utterances

    def end_to_end(self) -> tuple[Floats, Posteriors]:
        _, begin, end = self.range
        if not np.diff(self.shard.table("alignments").bounds[0, begin : end + 1]).all():
            return joined(self.utterances(), self.model.dim)
        aligned = self.shard.aligned(begin, end)
        return aligned.frames, aligned.states(self.model.topology)

    def evidence(self, *, scatter: bool = False) -> Evidence:
        scatter_for = (self.model.sat_model or self.model) if scatter else None
        return Evidence.gather(self.model, self.utterances(), scatter_for=scatter_for)


def learn_from_speakers(trainer: Trainer, model: Model) -> Model:
    """Learn what each adaptation method needs of the training speakers, such as eigenvoices or a prior."""
    trainer.use(model.features)
    trainer.align(model.acoustic)
    found: dict[tuple[str, int], _Speaker] = {}
    lengths = Counter[str]()
    for shard in trainer.shards:
        bounds = shard.table("frames").bounds[0]
        for own in shard.speakers:  # a speaker who fills several shards is known by the first
            if trainer.left_out.issuperset(shard.ids[own.begin : own.end]):
                continue
            lengths[own.speaker] += int(bounds[own.end] - bounds[own.begin])
            if model.acoustic.sat_model:
                own = own._replace(
                    end=min(own.end, int(bounds.searchsorted(bounds[own.begin] + _ENOUGH_FRAMES)))
                )
            speaker = _Speaker(own.speaker, shard.copy, shard, own, model.acoustic)
            found.setdefault((own.speaker, shard.copy), speaker)
    names = sorted(name for name, _ in lengths.most_common(MOST_SPEAKERS))
    trainer.workers.progress(f"{trainer.stage}: learning how voices differ", 0, 1)
    speakers = [found[key] for key in sorted(found) if key[0] in names]
    learned = fit_all(model.acoustic, speakers, trainer.workers.map)
    acoustic = replace(model.acoustic, learned=learned)
    return replace(
        model, acoustic=acoustic, speakers=tuple(names), usual_ratios=_usual_ratios(trainer, model.acoustic)
    )


def _usual_ratios(trainer: Trainer, model: AcousticModel) -> tuple[float, float]:
    """Median log-likelihood ratios of some utterances: with their own transcripts, and with wrong ones."""
    shards = trainer.real[:: -(-len(trainer.real) // 16)]
    samples = [
        (trellis, np.array(frames))
        for shard in shards
        for trellis, (frames,) in islice(
            zip(shard.trellises(), shard.table("frames"), strict=True), 64 // len(shards)
        )
    ]
    samples.sort(key=lambda sample: len(sample[1]))
    right, wrong = [], []
    for (other, _), (trellis, frames) in pairwise([samples[0], *samples]):
        right.append(likelihood_ratios(model, frames, align(model, trellis, frames)).mean)
        if other.words != trellis.words:
            wrong.append(likelihood_ratios(model, frames, align(model, other, frames)).mean)
    usual = float(np.median(right))
    return usual, max(float(np.median(wrong or [0.0])), 2 * usual + 0.1)
