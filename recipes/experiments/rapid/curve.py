"""Errors against the length of the enrolment, from a second to a minute."""

from dataclasses import replace

from recipes.experiments.experiment import BY_THIRDS
from recipes.experiments.holdout import seconds_each
from recipes.experiments.rapid import exhibits
from recipes.experiments.rapid.systems import OURS, Comparison
from recipes.experiments.results import Runs
from recipes.reports import Report
from voicefit import Corpus, Recognizer, Utterance

SHOWN = (OURS, "fmllr", "mllr", "mplkr", "emllr", "map", "shift")
LENGTHS = {1: 5, 2: 5, 5: 5, 10: 10, 20: 20, 60: 20}
"""Each length in seconds, and the length whose tuned settings it takes."""
SHORTEST_DRAW = 5
LEAD_SECONDS = 0.1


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
            recognizer = experiment.recognizer(usual.model)
            draws = [
                Corpus(_opening(recognizer, own, seconds) for own in draw.by_speaker().values())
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


def _opening(recognizer: Recognizer, speech: Corpus, seconds: float) -> Utterance:
    """The first words of the first utterance, up to the end of the one that comes nearest to this length."""
    utterance = speech.utterances[0]
    words = recognizer.align(utterance).words
    start = max(0.0, words[0].start - LEAD_SECONDS)
    last = min(words, key=lambda word: abs(word.end - start - seconds))
    text = " ".join(word.text for word in words if word.end <= last.end)
    return replace(utterance, start=start, end=last.end, text=text)
