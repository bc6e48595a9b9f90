"""Wake words: phrases found within other speech, and false alarms in speech and noise."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from recipes.corpora.corruption import RATE
from recipes.corpora.task import write_text
from recipes.experiments.field.study import Study
from recipes.experiments.live.sessions import listen, sessions
from recipes.experiments.live.sphinx import Keyphrases
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from recipes.store import digest
from voicefit import Corpus, Lexicon, Utterance
from voicefit.toolkit.files import probe, read_audio

PHRASES = 40
FEWEST_PHONES = 8
"""As in HEY COMPUTER (10) or OK GOOGLE (8)."""
_SHORTEST_WORD = 3
_GAP = 0.3
_COLUMNS: list[Column | str] = [
    "Occurrences",
    Column("Missed, %", format=".1f"),
    "False alarms",
    Column("Hours", format=".2f"),
    Column("False alarms an hour, a phrase", format=".2f"),
]


def wake_words(study: Study, report: Report) -> None:
    """The part `wake-words`."""
    speech, phrases = _test(study)
    text = f"#JSGF V1.0;\ngrammar wake;\npublic <phrase> = {' | '.join(phrases)};\n"
    write_text(grammar := study.experiment.out / "data" / f"wake-{digest(text)}.jsgf", text)
    rows = []
    for system in study.systems:
        recognizer = system.recognizer(study.condition("crowd").lexicon, grammar)
        found = {each.id: list[str]() for each in speech}
        for session in sessions(speech, _GAP):
            for _, final in listen(recognizer, session.samples).finals:
                if final.accepted:
                    found[session.utterances[session.part_at(final.words[-1].start)].id].append(final.text)
        rows.append([system.name, *_outcome(speech, phrases, found)])
    report.section("Wake words", f"The phrases: {', '.join(phrases)}.")
    report.table(
        "wake-words",
        ["Model", *_COLUMNS],
        rows,
        caption=f"The {len(phrases)} commonest phrases of two words and {FEWEST_PHONES} or more phones in "
        f"clean and crowd of {study.split}, listened for at once in that speech and in the test noises, "
        "unadapted.",
    )


def sphinx_wake_words(study: Study, report: Report) -> None:
    """The part `sphinx-wake-words`."""
    speech, phrases = _test(study)
    search = Keyphrases(phrases, study.condition("crowd").lexicon)
    detected = {each.id: search.detect(read_audio(each.audio, rate=RATE)) for each in speech}
    scores = sorted({score for own in detected.values() for _, score in own}, reverse=True)
    best = _outcome(speech, phrases, {id: [] for id in detected})
    for threshold in scores:
        found = {id: [phrase for phrase, score in own if score >= threshold] for id, own in detected.items()}
        outcome = _outcome(speech, phrases, found)
        if float(outcome[-1] or 0) >= 1:
            break
        best = outcome
    report.section("Wake words with PocketSphinx")
    report.table(
        "wake-words-sphinx",
        _COLUMNS,
        [best],
        caption="The keyphrase search on the same recordings. Its threshold is the lowest that gives under "
        "one false alarm an hour for each phrase, on this very test.",
    )


def _test(study: Study) -> tuple[list[Utterance], list[str]]:
    """The recordings, and the phrases to listen for."""
    speech = [*study.condition("clean").test, *study.condition("crowd").test]
    entries = Lexicon.load(study.condition("crowd").lexicon).entries
    counts = Counter(pair for each in speech for pair in _pairs(each))
    fitting = [
        pair
        for pair in sorted(counts, key=lambda pair: (-counts[pair], pair))
        if sum(min(len(variant.phones) for variant in entries[word]) for word in pair.split())
        >= FEWEST_PHONES
        and min(map(len, pair.split())) >= _SHORTEST_WORD
    ]
    phrases: list[str] = []
    for pair in fitting:  # two that overlap could not both be found
        if len(phrases) < PHRASES and not set(pair.split()) & set(" ".join(phrases).split()):
            phrases.append(pair)
    noises = sorted((study.data.root / "noise" / "test").iterdir())[
        :: 50 if study.experiment.quick else study.every
    ]
    noise = study.data.unpacked(Corpus(Utterance(path.stem, path, "noise", "") for path in noises))
    return [*speech, *noise], phrases


def _pairs(utterance: Utterance) -> Iterator[str]:
    words = (utterance.text or "").split()
    return map(" ".join, pairwise(words))


def _outcome(
    speech: Sequence[Utterance], phrases: Iterable[str], found: Mapping[str, list[str]]
) -> list[Value]:
    wanted, occurrences, missed, false = set(phrases), 0, 0, 0
    for each in speech:
        said, heard = Counter(pair for pair in _pairs(each) if pair in wanted), Counter(found[each.id])
        occurrences, missed = occurrences + said.total(), missed + (said - heard).total()
        false += (heard - said).total()
    hours = _hours(tuple(str(each.audio) for each in speech))
    return [occurrences, 100 * missed / occurrences, false, hours, false / hours / len(wanted)]


@cache
def _hours(paths: tuple[str, ...]) -> float:
    return float(np.sum([probe(path).seconds for path in paths])) / 3600
