"""A set of utterances, read from a data folder of either kind."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from asr.data.tables import Tell
from asr.data.utterance import Utterance
from decoder.errors import DataError, VoicefitError
from decoder.language.text import AnyPath, Report, excerpt, refuse

__all__ = ["Corpus", "Utterance", "read_transcripts"]

log = logging.getLogger(__name__)

_WARNINGS_SHOWN = 10
_LAYOUTS = "Give a folder with wav.scp, or one of audio files with a transcript beside each."


class Corpus:
    """A set of utterances to train on, adapt to, decode or align.

    It iterates in the order of the ids, and `corpus[id]` gives one. An id that is used twice raises a
    DataError.
    """

    def __init__(self, utterances: Iterable[Utterance]) -> None:
        self._by_id: dict[str, Utterance] = {}
        for utterance in sorted(utterances, key=lambda utterance: utterance.id):
            if utterance.id in self._by_id:
                raise DataError(f"the id {excerpt(utterance.id)} is used twice", "Give each its own id.")
            self._by_id[utterance.id] = utterance

    @classmethod
    def load(cls, path: AnyPath) -> "Corpus":
        """Read a Kaldi-style folder, or a plain folder of audio with transcripts beside it.

        A malformed file raises a VoicefitError that names its line, and lesser problems are logged. Faults
        in the audio show only when it is read.
        """
        warnings: list[VoicefitError] = []
        corpus = cls(read_folder(Path(path), report=refuse, warn=warnings.append))
        for warning in warnings[:_WARNINGS_SHOWN]:
            log.warning("%s", warning)
        if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
            log.warning("%s has %d more such problems. `voicefit validate` lists them all.", path, more)
        return corpus

    def save(self, folder: AnyPath) -> None:
        """Write a Kaldi-style folder. Audio files stay where they are; arrays go into `audio`."""
        from asr.data import kaldi_folder

        kaldi_folder.write(self.utterances, Path(folder))

    @property
    def utterances(self) -> tuple[Utterance, ...]:
        """All of them, in the order of their ids."""
        return tuple(self)

    def by_speaker(self) -> dict[str, "Corpus"]:
        """A corpus for each speaker."""
        groups: dict[str, list[Utterance]] = {}
        for utterance in self:
            groups.setdefault(utterance.speaker, []).append(utterance)
        return {speaker: Corpus(groups[speaker]) for speaker in sorted(groups)}

    def subset(self, ids: Iterable[str]) -> "Corpus":
        """The utterances with these ids. An unknown one raises a KeyError."""
        return Corpus(self[id] for id in set(ids))

    def __len__(self) -> int:
        return len(self._by_id)

    def __iter__(self) -> Iterator[Utterance]:
        return iter(self._by_id.values())

    def __contains__(self, id: object) -> bool:
        return id in self._by_id

    def __getitem__(self, id: str) -> Utterance:
        return self._by_id[id]

    def __repr__(self) -> str:
        return f"<Corpus of {len(self)} utterances>"


def ignore_format(path: Path, format: str) -> None:
    """The `Tell` that keeps nothing."""


def read_folder(
    folder: Path,
    *,
    report: Report,
    warn: Report,
    tell: Tell = ignore_format,
) -> list[Utterance]:
    """The utterances of a data folder of either kind.

    Bad lines go to `report`, and whatever does not stop the work to `warn`. `tell` learns the format that
    each file was taken for.
    """
    from asr.data import kaldi_folder, plain_folder  # here, so that decoding one file starts sooner

    try:
        if not folder.is_dir():
            cause = "this is a file, not a data folder" if folder.exists() else "there is no such folder"
            raise DataError(cause, _LAYOUTS, folder)
        layout = kaldi_folder if (folder / "wav.scp").exists() else plain_folder
        utterances = layout.read(folder, report=report, warn=warn, tell=tell)
    except OSError as error:
        cause = f"cannot read it: {error.strerror}"
        raise DataError(cause, "Check the path and its permissions.", error.filename or folder) from None
    if not utterances:
        raise DataError("the folder has no utterances", _LAYOUTS, folder)
    return utterances


def read_transcripts(path: AnyPath) -> dict[str, str]:
    """The text of each id in a file of `id WORD...` lines, or in trn, CTM, HTK's MLF or `decode`'s JSON.

    The content tells the format. A malformed file, or one in another format, raises a VoicefitError.
    """
    from asr.data.formats.listings import read_listing

    return read_listing(path).texts()
