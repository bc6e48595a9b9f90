"""Whether enrolment keeps right transcripts and leaves out wrong ones, and how long it takes."""

import time
from dataclasses import replace
from functools import cache
from statistics import median
from typing import Any

from recipes.corpora.conditions import Condition
from recipes.experiments.field.study import Study
from recipes.experiments.field.systems import System
from recipes.reports import Column, Report
from voicefit import Corpus, Recognizer, Utterance
from voicefit.toolkit.files import probe

UTTERANCES = 100
"""About how many are judged in each condition."""
_REPEATS = 3


def transcripts(study: Study, report: Report) -> None:
    """The part `transcripts`."""
    for system in study.systems:
        counts = {}
        for name in study.names:
            whole = study.data.condition(name, study.split).test
            condition = study.condition(name, every=max(1, len(whole) // UTTERANCES))
            mistaken = Corpus(with_wrong_text(each, whole) for each in condition.test)
            right, wrong = (_left_out(study, system, condition, each) for each in (condition.test, mistaken))
            counts[name] = len(right), sum(right), len(wrong) - sum(wrong)
        totals = [sum(column) for column in zip(*counts.values(), strict=True)]
        report.section(f"Transcripts that {system.name} accepts")
        report.table(
            f"transcripts-{system.name}",
            [
                "Condition",
                "Utterances",
                "Right, left out",
                Column("%", format=".1f"),
                "Wrong, let in",
                Column("%", format=".1f"),
            ],
            [
                (name, tried, refused, 100 * refused / tried, let_in, 100 * let_in / tried)
                for name, (tried, refused, let_in) in (*counts.items(), ("all", totals))
            ],
            caption="Each test utterance is offered alone as an enrolment: with its transcript, and with "
            "another's of the nearest length. A few of the corpus's own transcripts may be wrong.",
        )


def enrolment_time(study: Study, report: Report) -> None:
    """The part `time`. It is measured afresh on every run."""
    rows = []
    for system in study.systems:
        for name in study.names:
            condition = study.condition(name)
            recognizer, tested = system.recognizer(condition.lexicon), condition.test.by_speaker()
            enrolments = [own for speaker, own in condition.short.by_speaker().items() if speaker in tested]
            lengths = [sum(probe(each.audio).seconds for each in own) for own in enrolments]
            seconds = [min(_timed(recognizer, system, own) for _ in range(_REPEATS)) for own in enrolments]
            for_five = median(5 * spent / length for spent, length in zip(seconds, lengths, strict=True))
            rows.append((system.name, name, median(lengths), median(seconds), for_five, max(seconds)))
    report.section("The cost of enrolment")
    report.table(
        "time",
        [
            "Model",
            "Condition",
            Column("Speech, s", format=".1f"),
            *(Column(title, format=".3f") for title in ("CPU s", "CPU s for 5 s", "Slowest speaker")),
        ],
        rows,
        caption=f"Short enrolment by a loaded model. Medians over speakers of the best of {_REPEATS} runs.",
    )


def with_wrong_text(utterance: Utterance, others: Corpus) -> Utterance:
    """With the different transcript that is nearest in length. Of several, the next in the corpus wins."""
    text = utterance.text or ""
    in_turn = sorted(others, key=lambda other: other.id <= utterance.id)
    candidates = [other.text or "" for other in in_turn if other.text != text]
    return replace(
        utterance, text=min(candidates, key=lambda other: abs(len(other.split()) - len(text.split())))
    )


def _left_out(study: Study, system: System, condition: Condition, speech: Corpus) -> list[bool]:
    recognizer = cache(lambda: system.recognizer(condition.lexicon))

    def is_left_out(utterance: Utterance, judge: Recognizer) -> bool:
        return bool(judge.adapt(Corpus([utterance]), options=system.adaptation).left_out)

    def compute(batch: Corpus) -> dict[str, Any]:
        step = f"{system.name}, {condition.name}"
        verdicts = study.experiment.workers.map(is_left_out, batch.utterances, recognizer(), step=step)
        return dict(zip((each.id for each in batch), verdicts, strict=True))

    key = ["left out", system.digest, system.adaptation, condition.name, condition.split, condition.lexicon]
    return list(study.cells.get(key, speech, compute, lasting=system.baseline).values())


def _timed(recognizer: Recognizer, system: System, speech: Corpus) -> float:
    start = time.process_time()
    recognizer.adapt(speech, options=system.adaptation)
    return time.process_time() - start
