"""Streams against files: their errors, how soon the words come, and PocketSphinx's end-pointer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from recipes.corpora.conditions import Condition
from recipes.corpora.corruption import RATE
from recipes.experiments.field.pruning import as_commands
from recipes.experiments.field.sphinx import Sphinx
from recipes.experiments.field.sphinx_tuning import tuned_for
from recipes.experiments.field.study import Study
from recipes.experiments.live.sessions import listen, sessions
from recipes.experiments.live.sphinx import segments
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit import Profile, Recognizer, Transcript, Utterance, score

_SENTENCES = {"clean": 4, "noise": 4, "crowd": 2}
"""Conditions, and every how manyth utterance of each is decoded with word pairs."""
_ENROLLED = "children"
"""The condition that is streamed with each speaker's profile, and so at their speaking rate."""
_GAP = 2.0
_SPHINX_MODES, _SPHINX_MARGIN = (1, 3), 0.2
_TIMES = [Column(title, format=".0f") for title in ("Final, median ms", "Final, 90% ms")]


def streaming(study: Study, report: Report) -> None:
    """The part `streaming`."""
    for system in study.systems:
        rows = []
        for title, condition in _tasks(study, word_pairs=True):
            recognizer = system.recognizer(condition.lexicon, condition.grammar)
            profiles = _profiles(recognizer, condition)
            files = {
                each.id: recognizer.decode(each, profile=profiles.get(each.speaker))
                for each in condition.test
            }
            errors = score(condition.test, {id: heard.text for id, heard in files.items()})
            streamed = _streamed(recognizer, condition, profiles, files)
            rows.append(
                [
                    title,
                    condition.name + ", enrolled" * bool(profiles),
                    errors.words,
                    errors.errors,
                    *streamed,
                ]
            )
        report.section(f"Streaming with {system.name}")
        report.table(
            f"streaming-{system.name}",
            [
                *("Grammar", "Condition", "Words", "Errors, files", "Errors, stream"),
                *_TIMES,
                *(Column(title, format=".0f") for title in ("Partial, median ms", "Partial, 90% ms")),
                Column("Accepted, %", format=".1f"),
            ],
            rows,
            caption=f"Each speaker's recordings of {study.split} as one stream, with {_GAP:g} s of "
            "background after each. Errors count the words of rejected utterances too. A final result's "
            "delay is from the end of the last word, as decoding the file times it; a partial word's is "
            "from its own end until it is shown for good. Both include the CPU time.",
        )


def sphinx_streaming(study: Study, report: Report) -> None:
    """The part `sphinx-streaming`."""
    rows: list[list[Value]] = []
    for title, condition in _tasks(study, word_pairs=False):
        recognizer = study.systems[0].recognizer(condition.lexicon, condition.grammar)
        files = {each.id: recognizer.decode(each) for each in condition.test}
        sphinx = Sphinx(condition.grammar, condition.lexicon, tuned_for(condition.name))
        tried = [[*_streamed_by_sphinx(sphinx, condition, files, mode), mode] for mode in _SPHINX_MODES]
        rows.append([title, condition.name, *min(tried)])
    report.section("Streaming with PocketSphinx")
    report.table(
        "streaming-sphinx",
        ["Grammar", "Condition", "Errors, stream", *_TIMES, "Mode"],
        rows,
        caption="The same streams, cut by PocketSphinx's end-pointer in the better of two modes, and "
        f"decoded by it with {_SPHINX_MARGIN:g} s more before each segment. Its delays leave out the CPU "
        "time.",
    )


def _tasks(study: Study, *, word_pairs: bool) -> Iterator[tuple[str, Condition]]:
    if "commands" in study.names:
        yield "ten words", study.condition("commands")
    names = [name for name in _SENTENCES if name in study.names]
    yield from (("long commands", each) for name in names if (each := as_commands(study, name)))
    if word_pairs:
        yield from (("word pairs", study.condition(name, every=_SENTENCES[name])) for name in names)
        if _ENROLLED in study.names and (slow := as_commands(study, _ENROLLED)):
            yield "long commands", slow


def _profiles(recognizer: Recognizer, condition: Condition) -> dict[str, Profile]:
    speakers = condition.test.by_speaker() if condition.name == _ENROLLED else ()
    return {
        who: recognizer.adapt(own) for who, own in condition.short.by_speaker().items() if who in speakers
    }


def _streamed(
    recognizer: Recognizer,
    condition: Condition,
    profiles: Mapping[str, Profile],
    files: Mapping[str, Transcript],
) -> list[Value]:
    texts, delays, lags = dict.fromkeys(files, ""), dict[str, float](), list[float]()
    accepted: dict[str, bool] = {}
    for session in sessions(condition.test, _GAP):
        heard = listen(recognizer, session.samples, profiles.get(session.utterances[0].speaker))
        lags += heard.partial_lags
        for at, final in heard.finals:
            for word in final.words:
                number = session.part_at((word.start + word.end) / 2)
                id = session.utterances[number].id
                texts[id] += f" {word.text}"
                if final.accepted and files[id].words:
                    accepted[id], delays[id] = True, at - session.starts[number] - files[id].words[-1].end
    times = [*_milliseconds(list(delays.values())), *_milliseconds(lags)]
    return [score(condition.test, texts).errors, *times, 100 * len(accepted) / len(files)]


def _streamed_by_sphinx(
    sphinx: Sphinx, condition: Condition, files: Mapping[str, Transcript], mode: int
) -> list[float]:
    texts, delays = dict.fromkeys(files, ""), {}
    for session in sessions(condition.test, _GAP):
        samples = session.samples
        for start, end, at in segments(samples, mode):
            audio = samples[round(max(start - _SPHINX_MARGIN, 0) * RATE) : round(at * RATE)]
            number = session.part_at((start + end) / 2)
            id = session.utterances[number].id
            if text := sphinx.decode(Utterance(id, (audio, RATE), "", None)):
                texts[id] += f" {text}"
                if files[id].words:
                    delays[id] = at - session.starts[number] - files[id].words[-1].end
    return [score(condition.test, texts).errors, *_milliseconds(list(delays.values()))]


def _milliseconds(seconds: Sequence[float]) -> list[float]:
    """The median, and what nine in ten are within."""
    return list(1000 * np.percentile(seconds or [np.nan], [50, 90]))
