"""Learn the prior: the voices from all training speakers, the variances from those held out in turn."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from adapt.bayes.basis import GROUPS
from adapt.bayes.canonical import around_canonical
from adapt.bayes.channel import ChannelNormalised
from adapt.bayes.posterior import Parts, Posterior
from adapt.bayes.speaker_prior import PARTS, SpeakerPrior, transformed_sums
from adapt.bayes.transform_prior import TransformPrior
from adapt.bayes.voices import INITIAL_VARIANCES, around_sat_model, principal, through
from adapt.evidence import AlignedUtterance, Evidence
from adapt.fmllr_objective import FmllrObjective
from adapt.method import Each, TrainingSpeaker, real
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import SHORT_PAUSE
from decoder.arrays import Floats, Ints
from decoder.kernels.gaussians import Posteriors

_TRIAL_FRAMES = (500, 500, 1500)
_TRIALS = 24
_LOCAL_SCALE = np.array([0.3 if part in ("phone", "state", "Gaussian") else 1.0 for part in PARTS])
"""To move one sound and not its competitors helps the likelihood more than it helps to tell them apart."""
_MAP_FRAMES = (100.0, 300.0, 600.0, 1000.0, 2000.0, 4000.0)
_WEAK_FRAMES = 200.0


class _Trial(NamedTuple):
    """A little of a held-out speaker's speech, and the rest, which it should predict."""

    speaker: str
    part: Evidence
    rest: Evidence


def learn(model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map) -> SpeakerPrior:
    """Learn the prior from the training speakers, and set its variances by cross-validation."""
    channel, fitted = None, {}
    if model.sat_model:
        fitted = dict(each(partial(_own_transform, model=model.sat_model), speakers))
        speakers = list(real(speakers))  # after its transform, a copy is much like its original
        own = [fitted[speaker.name, 0] for speaker in speakers]
        prior = around_sat_model(model.sat_model, speakers, own, each)
    else:
        normalised = list(each(lambda speaker: ChannelNormalised.of(speaker, model), speakers))
        prior, speakers = around_canonical(model, normalised, each)
        shifts = np.array([speaker.shift for speaker in speakers]) / prior.basis.unit
        channel = max(float(np.mean(shifts**2)), INITIAL_VARIANCES[0])
    originals = list(real(speakers))
    names, first = np.array([speaker.name for speaker in speakers]), prior.initial(model)
    chosen = np.linspace(0, len(originals) - 1, min(_TRIALS, 3 * len(originals))).astype(int)
    cases = [(originals[number], length) for number, length in zip(chosen, cycle(_TRIAL_FRAMES))]
    trials = list(each(lambda case: _split(first, *case), cases))
    if model.sat_model:
        tried = {trial.speaker for trial in trials}
        others = [matrix for (name, _), matrix in fitted.items() if name not in tried]
        unseen = TransformPrior.learn(model.sat_model, others) if others else prior.transforms
        unseen = _best_weight(model.sat_model, unseen, trials)
        trials = [_normalised(trial, model.sat_model, unseen) for trial in trials]
        transforms = TransformPrior.learn(model.sat_model, list(fitted.values())).worth(unseen.frames)
        prior = replace(prior, transforms=transforms)
    held_out = [prior.with_voices(principal(prior, names != trial.speaker)) for trial in trials]

    trials = list(each(lambda at: _shared_anew(held_out[at], trials[at]), range(len(trials))))
    part_variances = _best_variances(held_out, trials, channel, each) * _LOCAL_SCALE
    voices = principal(prior, np.ones(len(names), bool))
    return replace(prior, voices=voices, part_variances=part_variances)


def _own_transform(speaker: TrainingSpeaker, model: AcousticModel) -> tuple[tuple[str, int], Floats]:
    weak = TransformPrior.plain(model, _WEAK_FRAMES)
    return (speaker.name, speaker.copy), weak.transform(model, speaker.evidence(scatter=True))


def _shared_anew(prior: SpeakerPrior, trial: _Trial) -> _Trial:
    """Let a roughly adapted model divide the rest among the Gaussians. The unadapted one favours itself."""
    model = prior.model
    means = prior.means(prior.solve(trial.part.counts, trial.part.sums, INITIAL_VARIANCES))
    return trial._replace(rest=Evidence.gather(replace(model, means=means), trial.rest.utterances))


def _split(model: AcousticModel, speaker: TrainingSpeaker, length: int) -> _Trial:
    frames, states = speaker.end_to_end()
    start = min(len(frames) // 3, 3000)
    inside = (states.frame >= start) & (states.frame < start + min(length, len(frames) // 2))
    # Pauses are easy to tell from speech, and their likelihood would drown that of the sounds that matter.
    speech = model.topology.state_phone[states.owner] > SHORT_PAUSE
    part, rest = (
        Evidence.gather(
            model,
            [AlignedUtterance(frames, Posteriors(*(column[rows] for column in states)))],
            scatter_for=model.sat_model,
        )
        for rows in (inside, ~inside & speech)
    )
    return _Trial(speaker.name, part, rest)


def _normalised(trial: _Trial, model: AcousticModel, prior: TransformPrior) -> _Trial:
    matrix = prior.transform(model, trial.part)
    part = Evidence(replace(trial.part.statistics, sums=transformed_sums(trial.part.statistics, matrix)))
    return _Trial(trial.speaker, part, through(matrix, trial.rest.utterances, model))


class Prediction(NamedTuple):
    """How well a little of a speaker's speech predicts the rest, as far as that is known before the prior."""

    seen: Ints  # the Gaussians that the little has visited
    precision: Floats  # (seen,) of their observed offsets
    information: Floats  # (seen, dim) those offsets times that
    curvature: Floats  # (gaussians, dim) of the rest's log-likelihood a frame, in the offsets
    drawn: Floats  # (gaussians, dim) its slope where they are 0

    @classmethod
    def of(cls, prior: SpeakerPrior, part: Evidence, rest: Evidence) -> "Prediction":
        """That of `rest` from `part`."""
        precision, information = prior.observed(part.counts, part.sums)
        seen, model, unit = np.flatnonzero(precision), prior.model, prior.basis.unit
        counts, scale = rest.counts[:, None], unit / model.variances / max(rest.frames, 1)
        rows = (
            precision[seen],
            information[seen],
            scale * counts * unit,
            scale * (rest.sums - counts * model.means),
        )
        return cls(seen, *(each.astype(np.float32) for each in rows))

    def loss(self, prior: SpeakerPrior, part_variances: Floats) -> tuple[float, Floats]:
        """The log-likelihood a frame that the predicted means cost, and its gradient in the log variances.

        With prior covariance K the offsets are K α. A second solve gives the β for which the derivative along
        any part K_j of K is β · K_j α. Both solves need only the Gaussians that were seen.
        """
        everywhere, states = prior.offset_prior(part_variances), prior.model.states
        near, precision = everywhere.among(self.seen), self.precision[:, None]
        posterior = Posterior(near, self.precision)

        def explaining(information: Floats) -> Parts:
            parts = near.whitened(information - precision * posterior.solve(information), states)
            gaussians = np.zeros_like(self.drawn)
            gaussians[self.seen] = parts.gaussians
            return parts._replace(gaussians=gaussians)

        alpha = explaining(self.information)
        offsets = everywhere.coloured(alpha)
        slope = self.curvature * offsets - self.drawn
        pull = everywhere.whitened(slope, states)
        held = explaining(precision * near.coloured(pull._replace(gaussians=pull.gaussians[self.seen])))
        by_column, *others = (a * (b - c) for a, b, c in zip(alpha, pull, held, strict=True))
        group = prior.basis.group
        gradient = np.append(
            np.bincount(group, by_column[: len(group)].sum(axis=1), len(GROUPS)),
            [other.sum() for other in others],
        )
        return float((offsets * (slope - self.drawn)).sum() / 2), gradient


def _best_variances(
    held_out: Sequence[SpeakerPrior], trials: Sequence[_Trial], channel: float | None, each: Each
) -> Floats:
    """Trials whose channels were taken out cannot tell the size of the shift, so `channel` gives it."""
    from scipy.optimize import minimize

    first, bounds = INITIAL_VARIANCES.copy(), [(-6, 3)] * len(INITIAL_VARIANCES)
    if channel:
        first[0], bounds[0] = channel, (0, 0)

    cases = [
        (Prediction.of(copy, trial.part, trial.rest), copy)
        for copy, trial in zip(held_out, trials, strict=True)
    ]

    def loss(logs: Floats) -> tuple[Floats, Floats]:
        part_variances = first * np.exp(logs)
        results = list(each(lambda case: case[0].loss(case[1], part_variances), cases))
        # Summed, not averaged, so that the pull toward the initial variances fades as trials are added.
        return sum(value for value, _ in results) + 0.005 * logs @ logs, sum(
            slope for _, slope in results
        ) + 0.01 * logs

    found = minimize(
        loss,
        np.zeros(len(first)),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": 10, "ftol": 1e-4},
    )
    return first * np.exp(found.x)


def _best_weight(model: AcousticModel, prior: TransformPrior, trials: Sequence[_Trial]) -> TransformPrior:
    cases = [(trial.part, FmllrObjective.of(model, trial.rest)) for trial in trials]

    def likelihood(tried: TransformPrior) -> float:
        return sum(rest.value(tried.transform(model, part)) / max(rest.frames, 1) for part, rest in cases)

    return max(map(prior.worth, _MAP_FRAMES), key=likelihood)
