"""Errors against the length of the enrolment, from a second to a minute."""

from dataclasses import replace

from recipes.experiments.experiment import BY_THIRDS
from recipes.experiments.holdout import seconds_each
from recipes.experiments.rapid import exhibits
from recipes.experiments.rapid.systems import OURS, Comparison
from recipes.experiments.results import Runs
from recipes.reports import Report
from voicefit import Corpus, Model, Utterance
from voicefit.toolkit.files import read_frames
from voicefit.toolkit.search import Trellis, align

SHOWN = (OURS, "fmllr", "mllr", "mplkr", "emllr", "map", "shift")
LENGTHS = {1: 5, 2: 5, 5: 5, 10: 10, 20: 20, 60: 20}
"""Each length in seconds, and the length whose tuned settings it takes."""
SHORTEST_DRAW = 5
FRAMES_PER_SECOND, LEAD_FRAMES = 100, 10


def section(report: Report, usual: Comparison) -> None:
    """Add the curve of the main systems, as tuned."""
    experiment, points = usual.experiment, {}

    def runs(name: str, draws: list[Corpus], like: int) -> Runs:
        options = usual.settings(name, like)
        return experiment.over_draws(
            experiment.test(),
            draws,
            lambda test, draw: experiment.decode(
                usual.model, test, enrolment=draw, method=name, options=options
            ),
        )

    for seconds, like in LENGTHS.items():
        draws = experiment.draws("eval", max(seconds, SHORTEST_DRAW))
        if seconds < SHORTEST_DRAW:
            draws = [
                Corpus(
                    opening(usual.model.model, own.utterances[0], seconds)
                    for own in draw.by_speaker().values()
                )
                for draw in draws
            ]
        length = sum(map(seconds_each, draws)) / len(draws)
        with experiment.by_thirds():
            points[length] = {name: runs(name, draws, like) for name in usual.usable(SHOWN)}

    lowest = sum(systems[OURS].wer < systems[exhibits.best_other(systems)].wer for systems in points.values())
    report.section(
        "From a second to a minute",
        f"Lengths are the true means. Enrolments under {SHORTEST_DRAW} s are the openings of utterances, cut "
        "between words by the SI model's alignment. A method that has too little speech leaves the model as "
        f"it is. {OURS}, with its speaker-adaptive training and warped speakers, has the fewest errors at "
        f"{lowest} of the {len(points)} lengths.",
        BY_THIRDS,
    )
    exhibits.curve(report, dict(sorted(points.items())), usual.unadapted().wer)


def opening(model: Model, utterance: Utterance, seconds: float) -> Utterance:
    """An utterance's first words, up to the end of the one that comes nearest to this length.

    The alignment trusts the transcript. `Recognizer.align` would refuse a speaker whom the model fits badly.
    """
    trellis = Trellis.build(
        model.acoustic.topology, model.lexicon, model.lexicon.spell(utterance.text or "")[0]
    )
    words = align(model.acoustic, trellis, read_frames(utterance, model.features), viterbi=True).words()
    first = max(0, words[0].start - LEAD_FRAMES)
    last = min((word.end for word in words), key=lambda end: abs(end - first - seconds * FRAMES_PER_SECOND))
    start, end = (utterance.start + frame / FRAMES_PER_SECOND for frame in (first, last))
    text = " ".join(word.label for word in words if word.end <= last)
    return replace(utterance, start=start, end=end, text=text)
