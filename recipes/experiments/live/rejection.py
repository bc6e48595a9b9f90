"""Rejection: how many commands are accepted, and how many other words and sentences."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from recipes.corpora.corruption import RATE
from recipes.corpora.voices import COMMANDS
from recipes.experiments.field.study import Study
from recipes.experiments.live.sessions import listen, sessions
from recipes.experiments.live.sphinx import Keyphrases
from recipes.reports import Column, Report
from voicefit import Recognizer, Utterance
from voicefit.toolkit.files import read_audio

_STRICTNESSES = (0.2, 0.5, 0.8)
_MOST_OTHER_WORDS = 5
"""In percent: what PocketSphinx's threshold is set for."""
_COLUMNS = [
    Column(title, format=".1f")
    for title in ("Commands right and accepted, %", "Other words accepted, %", "Sentences accepted, %")
]


def rejection(study: Study, report: Report) -> None:
    """The part `rejection`."""
    condition, sets, rows = study.condition("commands"), _sets(study), []
    for system in study.systems:
        recognizer = system.recognizer(condition.lexicon, condition.grammar)
        rows.append(
            [system.name, "stream", None, *_shares(sets, [_streamed(recognizer, each) for each in sets])]
        )
        for strictness in _STRICTNESSES:
            recognizer = system.recognizer(condition.lexicon, condition.grammar, {"strictness": strictness})
            found = [{each.id: _decoded(recognizer, each) for each in speech} for speech in sets]
            rows.append([system.name, "files", strictness, *_shares(sets, found)])
    report.section("Rejection")
    report.table(
        "rejection",
        ["Model", "Input", Column("Strictness", format="g"), *_COLUMNS],
        rows,
        caption=f"A grammar of ten words on {study.split}, unadapted: {len(sets[0])} commands, "
        f"{len(sets[1])} other words and {len(sets[2])} sentences of crowd. The stream has the default "
        "strictness.",
    )


def sphinx_rejection(study: Study, report: Report) -> None:
    """The part `sphinx-rejection`."""
    sets, search = _sets(study), Keyphrases(COMMANDS, study.condition("commands").lexicon)

    def best(utterance: Utterance) -> tuple[str, float]:
        detections = search.detect(read_audio(utterance.audio, rate=RATE))
        return max(detections, key=lambda detection: detection[1], default=("", -np.inf))

    detected = [{each.id: best(each) for each in speech} for speech in sets]
    others = sorted((score for _, score in detected[1].values()), reverse=True)
    threshold = others[len(others) * _MOST_OTHER_WORDS // 100]
    found = [{id: [word] * (score > threshold) for id, (word, score) in own.items()} for own in detected]
    report.section("Rejection with PocketSphinx")
    report.table(
        "rejection-sphinx",
        _COLUMNS,
        [_shares(sets, found)],
        caption="The keyphrase search on the same files, keeping each one's best detection. Its threshold is "
        f"the lowest that accepts at most {_MOST_OTHER_WORDS}% of these very other words.",
    )


def _sets(study: Study) -> list[Sequence[Utterance]]:
    """The commands; the other words, those of the enrolments among them; and the sentences."""
    condition = study.condition("commands")
    others = [*condition.outside, *(each for each in condition.short if each.text not in COMMANDS)]
    return [
        list(condition.test),
        others[: 4 if study.experiment.quick else None],
        list(study.condition("crowd").test),
    ]


def _decoded(recognizer: Recognizer, utterance: Utterance) -> list[str]:
    heard = recognizer.decode(utterance)
    return [heard.text] * heard.accepted


def _streamed(recognizer: Recognizer, speech: Iterable[Utterance]) -> dict[str, list[str]]:
    """What was accepted during each recording."""
    found = {each.id: list[str]() for each in speech}
    for session in sessions(speech):
        for _, final in listen(recognizer, session.samples).finals:
            if final.accepted:
                found[session.utterances[session.part_at(final.words[0].start)].id].append(final.text)
    return found


def _shares(sets: Sequence[Sequence[Utterance]], found: Sequence[Mapping[str, list[str]]]) -> list[float]:
    right = np.mean([found[0][each.id] == [each.text] for each in sets[0]])
    return [
        100 * float(share)
        for share in (right, *(np.mean(list(map(bool, own.values()))) for own in found[1:]))
    ]
