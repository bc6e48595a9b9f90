"""The parts of the recipe. Each adds a section to the report."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from recipes.corpora.conditions import FieldData
from recipes.experiments.alignment import faults, length, timit
from recipes.experiments.experiment import Experiment
from recipes.reports import Column, Report
from voicefit import Corpus, Model, Transcript, Utterance
from voicefit.toolkit.files import probe
from voicefit.toolkit.language import Vocabulary
from voicefit.toolkit.search import Aligned, Aligner, align_corpus

if TYPE_CHECKING:
    from recipes.experiments.alignment.sphinx import Sphinx

EXACT_CONDITIONS = ("clean", "crowd", "accents", "children", "noise")
_JOINED_SECONDS, _EDITS, _SPHINX_SPEAKERS = 155, 4, 4
_NO_SPHINX = "PocketSphinx is left out: install the `bench` extra to have it."


@dataclass(frozen=True, eq=False)
class Study:
    """One model on one split."""

    experiment: Experiment
    model: str
    split: str
    conditions: tuple[str, ...]
    every: int = 1

    def boundaries(self, report: Report) -> None:
        """Against TIMIT's labels."""
        corpus, labels = timit.read(self.experiment.corpus)
        corpus = self._few(corpus)
        systems = {
            "voicefit": self._transcripts(corpus),
            "voicefit --no-adapt": self._transcripts(corpus, adapt=False),
        }
        if self._sphinx:
            systems["PocketSphinx"] = {each.id: self._sphinx.align(each) for each in corpus}
        rows: list[list[str | float]] = []
        for name, found in systems.items():
            words, phones = (np.abs(timit.errors(found, labels, tier)) for tier in ("words", "phones"))
            cells = [(len(e), e.mean(), np.median(e), 100 * np.mean(e <= 20)) for e in (words, phones)]
            rows.append([name, *cells[0], *cells[1]])
        report.section("Boundaries", *[_NO_SPHINX] * (not self._sphinx))
        report.table(
            "boundaries",
            ["System", "Words", *_ERRORS, "Phones", *_ERRORS],
            rows,
            caption=f"Errors of starts and ends on {len(corpus)} TIMIT sentences. Phones count where the "
            "system's pronunciation and the label agree, a stop's closure being part of it.",
        )

    def faults(self, report: Report) -> None:
        """With a tenth of the sentences dropped, added or changed."""
        speakers = self._few(self._speech("clean")).by_speaker()
        ours, theirs, same = Counter[str](), Counter[str](), Counter[str]()
        for number, (speaker, own) in enumerate(list(speakers.items())[:: self.every]):
            joined = faults.join(
                own, self.experiment.out / "data" / "joined" / f"{speaker}.wav", _JOINED_SECONDS
            )
            others = [(u.text or "").split() for u in self._speech("clean") if u.speaker != speaker]
            edits = [faults.edit(joined, others, n) for n in range(1 if self.experiment.quick else _EDITS)]
            exact, text = self._transcript(joined.utterance), joined.utterance.text or ""
            counts = [faults.tally(edit, self._transcript(edit.utterance), exact, text) for edit in edits]
            ours = sum(counts, ours)
            if self._sphinx and number * self.every < _SPHINX_SPEAKERS:
                found, exact = (
                    self._sphinx.align(u, phones=False) for u in (edits[0].utterance, joined.utterance)
                )
                theirs, same = theirs + faults.tally(edits[0], found, exact, text), same + counts[0]
        systems = {"voicefit": ours}
        if self._sphinx:
            systems |= {"voicefit, on some of them": same, "PocketSphinx, on the same": theirs}
        report.section("Faulty transcripts", *[_NO_SPHINX] * (not self._sphinx))
        report.table(
            "faults",
            [
                "System",
                "Shared words",
                _percent("Kept, %"),
                _percent("Named, %"),
                *map(str.title, faults.KINDS),
            ],
            [[name, *_fault_cells(counts)] for name, counts in systems.items()],
            caption=f"Recordings of about {_JOINED_SECONDS} s, with a fault in a tenth of the sentences. "
            f"A word is kept if its start and end are within {faults.NEAR} s of those under the exact text.",
        )

    def warnings(self, report: Report) -> None:
        """False alarms on exact transcripts, and alarms on transcripts of other audio."""
        rows: list[list[str | float]] = []
        for name in self.conditions:
            corpus = Corpus(self._few(self._speech(name)).utterances[:: self.every])
            minutes = sum(probe(each.audio).seconds for each in corpus) / 60
            alarms = [_alarms(result) for result in self._results(corpus).values()]
            wrong = Corpus(_swapped(corpus, max(1, 40 // self.every)))
            caught = [_alarms(result) for result in self._results(wrong).values()]
            refused = sum(count is None for count in alarms)
            false = sum(1 if count is None else count for count in alarms)
            noticed = [caught.count(None), len(caught) - caught.count(None) - caught.count(0)]
            rows.append([name, minutes, false, refused, 10 * false / minutes, len(wrong), *noticed])
        report.section("Exact and wrong transcripts")
        report.table(
            "warnings",
            [
                "Speech",
                Column("Minutes", format=".0f"),
                "False alarms",
                "Of them, refusals",
                "In ten minutes",
                "Wrong texts",
                "Refused",
                "Only warned of",
            ],
            rows,
            caption="Each sentence is a file. A wrong text is another sentence of about the same length, and "
            "its file is aligned alone. Every alarm on the corpus's own text counts as false.",
        )

    def length(self, report: Report) -> None:
        """One hour and ten."""
        speech, scratch = self._speech("clean"), self.experiment.out / "data"
        self._transcript(speech.utterances[0])  # compiles the kernels
        costs = [
            length.measure(self.model, speech, hours, scratch)
            for hours in ((0.05,) if self.experiment.quick else (1, 10))
        ]
        report.section("Long recordings")
        report.table(
            "length",
            [
                "Hours",
                *(Column(title, format=".0f") for title in ("CPU, s", "Times real time", "Peak memory, MB")),
                "Words in their sentence, %",
                "Warnings",
            ],
            [[c.hours, c.cpu, 3600 * c.hours / c.cpu, c.megabytes, c.placed, c.warnings] for c in costs],
            caption="From a WAV file of many speakers to a TextGrid. Whole processes on one core.",
        )

    @cached_property
    def _aligner(self) -> Aligner:
        model = Model.load(self.model)
        return Aligner(model, Vocabulary(model, None))

    @cached_property
    def _sphinx(self) -> "Sphinx | None":
        if not find_spec("pocketsphinx"):
            return None
        from recipes.experiments.alignment.sphinx import Sphinx

        return Sphinx(self._aligner.vocabulary)

    @cached_property
    def _data(self) -> FieldData:
        return FieldData(self.experiment.corpus)

    def _speech(self, name: str) -> Corpus:
        condition = self._data.condition(name, self.split)
        return Corpus([*condition.test, *(condition.long or condition.short)])

    def _few(self, corpus: Corpus) -> Corpus:
        speakers = list(corpus.by_speaker().values())
        return (
            Corpus(u for own in speakers[:2] for u in own.utterances[:4]) if self.experiment.quick else corpus
        )

    def _results(self, corpus: Corpus, *, adapt: bool = True) -> dict[str, Aligned | None]:
        """None for an utterance that is refused."""
        outcomes = align_corpus(self._aligner, corpus, self.experiment.workers, adapt=adapt)
        return {each.id: result if isinstance(result, Aligned) else None for each, result in outcomes}

    def _transcripts(self, corpus: Corpus, *, adapt: bool = True) -> dict[str, Transcript]:
        results = self._results(corpus, adapt=adapt)
        return {id: result.transcript if result else Transcript() for id, result in results.items()}

    def _transcript(self, utterance: Utterance) -> Transcript:
        return self._transcripts(Corpus([utterance]))[utterance.id]


def _percent(title: str) -> Column:
    return Column(title, format=".1f")


_ERRORS = [_percent("Mean, ms"), _percent("Median, ms"), _percent("Within 20 ms, %")]


def _fault_cells(counts: Counter[str]) -> list[str | float]:
    named, total = (sum(counts[kind + suffix] for kind in faults.KINDS) for suffix in (" named", ""))
    by_kind = [f"{counts[f'{kind} named']} of {counts[kind]}" for kind in faults.KINDS]
    return [counts["shared"], 100 * counts["kept"] / counts["shared"], 100 * named / total, *by_kind]


def _alarms(result: Aligned | None) -> int | None:
    return None if result is None else len(result.mismatches)


def _swapped(corpus: Corpus, count: int) -> Iterable[Utterance]:
    """Some utterances, each as a speaker of its own, with the text of the next longer one."""
    ordered = sorted(corpus, key=lambda each: len(each.text or ""))
    for at in range(0, len(ordered) - 1, max(1, len(ordered) // count)):
        if ordered[at + 1].text != ordered[at].text:
            yield replace(ordered[at], speaker=ordered[at].id, text=ordered[at + 1].text)
