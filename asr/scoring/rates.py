"""Word errors, in all and by speaker."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from asr.data.corpus import Corpus
from asr.data.formats import trn
from asr.data.formats.listings import PLAIN, Listing, read_listing
from asr.data.tables import read_table
from asr.scoring.alignment import Alignment, align_words
from asr.scoring.sentences import lack_ids, pair_lines
from decoder.errors import DataError
from decoder.language.text import AnyPath, excerpt, refuse
from decoder.language.words import fold, tokenize

log = logging.getLogger(__name__)

Transcripts: TypeAlias = Mapping[str, str] | Corpus | Listing | AnyPath


@dataclass(frozen=True)
class Counts:
    """The reference's words, and the errors made on them."""

    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        """Substitutions, deletions and insertions together."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """Word error rate in percent. Where nothing was said, each insertion counts as 100."""
        return 100 * self.errors / max(self.words, 1)

    def as_dict(self) -> dict[str, Any]:
        """The rate and the counts by name, for JSON."""
        names = ("wer", "words", "errors", "substitutions", "deletions", "insertions")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Score(Counts):
    """The word errors of one system on one test set, as `score` gives them.

    Attributes:
        words: How many words the references have.
        substitutions: Reference words that were recognised as other words.
        deletions: Reference words that were missed.
        insertions: Recognised words that were not said.
        errors: The sum of those three.
        wer: The word error rate, in percent.
        speakers: The same figures for each speaker.
        alignments: Each utterance's pairs of a reference word and a hypothesis word, in lower case.
    """

    speakers: Mapping[str, Counts] = field(repr=False)
    alignments: Mapping[str, Alignment] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """The rate and the counts by name, with the same under `speakers`, for JSON."""
        speakers = {speaker: counts.as_dict() for speaker, counts in self.speakers.items()}
        return super().as_dict() | {"speakers": speakers}


def score(
    references: Transcripts,
    hypothesis: Transcripts,
    *,
    speakers: Mapping[str, str] | None = None,
    ids: bool | None = None,
) -> Score:
    """Count word errors as NIST's sclite does, whatever the letter case, punctuation and apostrophes.

    Args:
        references: What was said: a mapping from id to text, a corpus, a data folder, or a file that
            `read_transcripts` reads.
        hypothesis: What was recognised, in any of the same forms. The words of an utterance that it lacks
            count as deleted.
        speakers: The speaker of each id. By default they are the references' own, and an utterance with
            none is its own speaker.
        ids: Whether the lines of two plain files begin with ids. If they do not, they are paired in order.
            By default the lines themselves tell.

    Returns:
        A `Score`, with the error rate and the counts, in all and by speaker.

    Raises:
        VoicefitError: A file is malformed, the references have no words, or a hypothesis has no reference.

    >>> score({"a": "Show all ships."}, {"a": "SHOW SHIPS"}).deletions
    1
    """
    references, hypothesis = load(references), load(hypothesis)
    said, heard, own_speakers = _both_sides(references, hypothesis, ids)
    if unknown := sorted(heard.keys() - said.keys()):
        remedy = "Give the references first, and the same ids on both sides. A plain line begins with its id."
        raise DataError(f"there is no reference for {_some(unknown)}", remedy, _path(hypothesis))
    texts = {name: text for name, text in sorted(said.items()) if text is not None}
    if not any(map(_words, texts.values())):
        raise DataError("the references have no words", "Give lines of `id WORD...`.", _path(references))
    if untranscribed := sorted(said.keys() - texts.keys()):
        log.warning("Not scored, for lack of a transcript: %s.", _some(untranscribed))
    if missing := [name for name in texts if heard.get(name) is None]:
        where = _path(hypothesis) or "The hypothesis"
        log.warning("%s lacks %s, whose words count as deleted.", where, _some(missing))

    alignments = {
        name: align_words(_words(text), _words(heard.get(name) or "")) for name, text in texts.items()
    }
    speaker_of = own_speakers if speakers is None else speakers
    groups: dict[str, list[Alignment]] = {}
    for name, alignment in alignments.items():
        groups.setdefault(speaker_of.get(name, name), []).append(alignment)
    by_speaker = {speaker: Counts(*_count(groups[speaker])) for speaker in sorted(groups)}
    return Score(*_count(alignments.values()), by_speaker, alignments)


def load(source: Transcripts) -> Mapping[str, str] | Corpus | Listing:
    """Read a file or a data folder, so that it can be scored many times."""
    if isinstance(source, Mapping | Corpus | Listing):
        return source
    path = Path(source)
    if not os.path.isdir(path):  # noqa: PTH112 (Path's raises for a name that is too long)
        return read_listing(path)
    has_only_text = (path / "text").is_file() and not (path / "wav.scp").exists()
    return read_listing(path / "text") if has_only_text else Corpus.load(path)


def _both_sides(
    references: Transcripts, hypothesis: Transcripts, ids: bool | None
) -> tuple[Mapping[str, str | None], Mapping[str, str | None], Mapping[str, str]]:
    """The text of each id on each side, and the speakers that the references name."""
    if isinstance(references, Listing) and isinstance(hypothesis, Listing):
        if ids is None and lack_ids(references, hypothesis):
            ids = False
            log.warning(
                "The lines of %s have no ids, so they are paired in order. If their first words are ids, "
                "say so with --ids, or ids=True in Python.",
                hypothesis.path,
            )
        if ids is False and references.format == hypothesis.format == PLAIN:
            return *pair_lines(references, hypothesis), {}
    said = _texts(references)
    return said, _texts(hypothesis), _speakers(references, said)


def _texts(side: Transcripts) -> Mapping[str, str | None]:
    side = load(side)
    if isinstance(side, Corpus):
        return {each.id: each.text for each in side}
    return side.texts() if isinstance(side, Listing) else side


def _speakers(side: Transcripts, ids: Iterable[str]) -> Mapping[str, str]:
    if isinstance(side, Corpus):
        return {each.id: each.speaker for each in side}
    if isinstance(side, Listing):
        if side.path.name == "text" and (table := side.path.with_name("utt2spk")).exists():
            return {id: row.value for id, row in read_table(table, refuse).items()}
        if side.format == "trn":
            return {id: trn.speaker_of(id) for id in ids}
    return {}


def _path(side: Transcripts) -> Path | None:
    return side.path if isinstance(side, Listing) else None


def _some(names: list[str]) -> str:
    return excerpt(str(names[0])) + (f" and {len(names) - 1} more" if len(names) > 1 else "")


@lru_cache(maxsize=4096)  # a recipe scores the same references hundreds of times
def _words(text: str) -> tuple[str, ...]:
    return tuple(map(fold, tokenize(text)))


def _count(alignments: Iterable[Alignment]) -> tuple[int, int, int, int]:
    pairs = [pair for alignment in alignments for pair in alignment]
    wrong = [(said, heard) for said, heard in pairs if said != heard]
    deletions, insertions = sum(heard is None for _, heard in wrong), sum(said is None for said, _ in wrong)
    return len(pairs) - insertions, len(wrong) - deletions - insertions, deletions, insertions
