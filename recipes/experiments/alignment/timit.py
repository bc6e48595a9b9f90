"""Word and phone boundaries against those that TIMIT's phoneticians labelled. Nothing is trained on them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from recipes.corpora.locate import locate
from voicefit import Corpus, Transcript, Utterance, Word
from voicefit.toolkit.errors import DataError
from voicefit.toolkit.files import read_lines
from voicefit.toolkit.methods import Floats

_RATE = 16_000
_AS_CMUDICT = {"ax": "ah", "ax-h": "ah", "axr": "er", "ix": "ih", "ux": "uw", "hv": "hh", "nx": "n"}
_AS_CMUDICT |= {"el": "l", "em": "m", "en": "n", "eng": "ng"}
_NO_PHONE = {"h#", "pau", "epi", "q"}
_RELEASES = {"b": "b", "d": "d jh", "g": "g", "p": "p", "t": "t ch", "k": "k"}


class Timit(NamedTuple):
    """Sentences, and the labelled words and phones of each."""

    corpus: Corpus
    labels: dict[str, Transcript]


def read(corpus: Path | None) -> Timit:
    """From `timit/SPEAKER/NAME.flac` or `.wav`, with `NAME.wrd` and `NAME.phn` beside it."""
    root = locate(corpus, landmarks=["timit"])
    files = sorted((root / "timit").rglob("*.[wW][rR][dD]")) if root else []
    if not files:
        remedy = "Give as --corpus the folder that holds `timit`, or run the other parts with --part."
        raise DataError("TIMIT's labelled sentences are not here", remedy, corpus)
    utterances, labels = [], {}
    for file in files:
        beside = {path.suffix.lower(): path for path in file.parent.glob(f"{file.stem}.*")}
        if ".phn" not in beside or not (audio := beside.get(".flac") or beside.get(".wav")):
            raise DataError("it lacks its audio or its .phn file", "Put both beside it.", file)
        id, words = f"{file.parent.name}-{file.stem}", tuple(_spans(file))
        labels[id] = Transcript(words=words, phones=tuple(_phones(list(_spans(beside[".phn"])))))
        utterances.append(Utterance(id, audio, file.parent.name, labels[id].text))
    return Timit(Corpus(utterances), labels)


def errors(found: Mapping[str, Transcript], labels: Mapping[str, Transcript], tier: str) -> Floats:
    """(units, 2): how many ms late each start and end is, for the words or phones that both sides have."""
    rows = []
    for id, transcript in found.items():
        ours, theirs = getattr(transcript, tier), getattr(labels[id], tier)
        names = ([re.sub(r"\W", "", unit.text).lower() for unit in side] for side in (ours, theirs))
        for block in Levenshtein.editops(*names).as_matching_blocks():
            pairs = zip(ours[block.a : block.a + block.size], theirs[block.b :], strict=False)
            rows += [(one.start - other.start, one.end - other.end) for one, other in pairs]
    return 1000 * np.array(rows).reshape(-1, 2)


def _spans(path: Path) -> Iterator[Word]:
    for number, line in read_lines(path):  # 7812 10610 she
        if not (found := re.fullmatch(r"(\d+)\s+(\d+)\s+(\S+)", line)):
            raise DataError("this is no label", "Give two sample numbers and a name.", path, number)
        yield Word(found[3], int(found[1]) / _RATE, int(found[2]) / _RATE)


def _phones(spans: Sequence[Word]) -> Iterator[Word]:
    """In CMUdict's phones, where a stop includes its closure."""
    at = 0
    while at < len(spans):
        name, start, end, _ = spans[at]
        if name.endswith("cl"):
            name = name[0]
            if at + 1 < len(spans) and spans[at + 1].text in _RELEASES[name].split():
                at += 1
                name, end = spans[at].text, spans[at].end
        if name not in _NO_PHONE:
            yield Word(_AS_CMUDICT.get(name, name), start, end)
        at += 1
