"""Whether the word confidences mean what they say."""

import numpy as np

from recipes.experiments.confidence import area, calibration_error
from recipes.experiments.field.study import Study
from recipes.reports import Column, Report
from voicefit import score

_EVERY = {"commands": 1, "crowd": 1, "accents": 2, "children": 2}
_USUAL_EVERY = 4


def confidences(study: Study, report: Report) -> None:
    """The part `confidences`."""
    rows = []
    for system in study.systems:
        for name in study.names:
            condition = study.condition(name, every=_EVERY.get(name, _USUAL_EVERY))
            recognizer = system.recognizer(condition.lexicon, condition.grammar)
            found = recognizer.decode_all(condition.test, confidence=True, jobs=study.experiment.jobs)
            alignments = score(condition.test, {id: heard.text for id, heard in found.items()}).alignments
            values = np.array([word.confidence for id in alignments for word in found[id].words], float)
            right = np.array([said == heard for own in alignments.values() for said, heard in own if heard])
            wrong = values[~right].mean() if not right.all() else None
            accepted = 100 * np.mean([heard.accepted for heard in found.values()])
            figures = [right.mean(), calibration_error(values, right), wrong, area(values, right)]
            rows.append([system.name, name, len(right), *figures, accepted])
    titles = ("Share right", "Calibration error", "Mean when wrong", "Area under ROC")
    report.section("Confidences")
    report.table(
        "confidences",
        [
            *("Model", "Condition", "Words"),
            *(Column(title, format=".3f") for title in titles),
            Column("Utterances accepted, %", format=".1f"),
        ],
        rows,
        caption=f"The words recognised in {study.split}, unadapted. The calibration error is the mean gap "
        "between confidence and the share of right words, over ten equal bands of confidence.",
    )
