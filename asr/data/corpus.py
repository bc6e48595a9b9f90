"""A set of utterances, read from a data folder of either kind."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from asr.data.tables import FormatCallback
from asr.data.utterance import Utterance
from decoder.errors import DataError, VoicefitError
from decoder.language.text import AnyPath, Report, excerpt, refuse

__all__ = ["Corpus", "Utterance", "read_transcripts"]

log = logging.getLogger(__name__)

_WARNINGS_SHOWN = 10
_LAYOUTS = "Give a folder with wav.scp, or one of audio files with a transcript beside each."


class Corpus:
    """A set of utterances to train on, adapt to, decode or align.

    `Corpus.load` reads one from a folder. It has a `len`, iterates in the order of the ids, and `corpus[id]`
    gives one utterance.

    Args:
        utterances: Any iterable of `Utterance`s.

    Raises:
        VoicefitError: An id is used twice.
    """

    def __init__(self, utterances: Iterable[Utterance]) -> None:
        self._by_id: dict[str, Utterance] = {}
        for utterance in sorted(utterances, key=lambda utterance: utterance.id):
            if utterance.id in self._by_id:
                raise DataError(f"the id {excerpt(utterance.id)} is used twice", "Give each its own id.")
            self._by_id[utterance.id] = utterance

    @classmethod
    def load(cls, path: AnyPath) -> "Corpus":
        """Read a data folder. Lesser problems are logged, and faults in the audio show only when it is read.

        Args:
            path: A Kaldi-style folder with `wav.scp`, or a plain one with a sub-folder for each speaker and
                a transcript beside each recording.

        Returns:
            The corpus of all its utterances.

        Raises:
            VoicefitError: There is no such folder, it has no utterances, or one of its files is malformed.
        """
        warnings: list[VoicefitError] = []
        corpus = cls(read_folder(Path(path), report=refuse, warn=warnings.append))
        for warning in warnings[:_WARNINGS_SHOWN]:
            log.warning("%s", warning)
        if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
            log.warning("%s has %d more such problems. `voicefit validate` lists them all.", path, more)
        return corpus

    def save(self, folder: AnyPath) -> None:
        """Write a Kaldi-style data folder. Audio files stay where they are; arrays go into its `audio`.

        Args:
            folder: It is made if need be, and the lists in it are replaced.

        Raises:
            VoicefitError: The folder cannot be written, or an id is empty or has a space.
        """
        from asr.data import kaldi_folder

        kaldi_folder.write(self.utterances, Path(folder))

    @property
    def utterances(self) -> tuple[Utterance, ...]:
        """All the utterances, in the order of their ids."""
        return tuple(self)

    def by_speaker(self) -> dict[str, "Corpus"]:
        """Divide the corpus by speaker.

        Returns:
            The corpus of each speaker, in the order of their names.
        """
        groups: dict[str, list[Utterance]] = {}
        for utterance in self:
            groups.setdefault(utterance.speaker, []).append(utterance)
        return {speaker: Corpus(groups[speaker]) for speaker in sorted(groups)}

    def subset(self, ids: Iterable[str]) -> "Corpus":
        """Pick some of the utterances.

        Args:
            ids: Those to keep, in any order.

        Returns:
            A new corpus.

        Raises:
            KeyError: An id is not in this corpus.
        """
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
    """Discard the name of a file's format: the default for a caller that does not show it."""


def read_folder(
    folder: Path,
    *,
    report: Report,
    warn: Report,
    on_format: FormatCallback = ignore_format,
) -> list[Utterance]:
    """The utterances of a data folder of either kind.

    Bad lines go to `report`, and whatever does not stop the work to `warn`. `on_format` learns the
    format that each file was taken for.
    """
    from asr.data import kaldi_folder, plain_folder  # here, so that decoding one file starts sooner

    try:
        if not folder.is_dir():
            cause = "this is a file, not a data folder" if folder.exists() else "there is no such folder"
            raise DataError(cause, _LAYOUTS, folder)
        layout = kaldi_folder if (folder / "wav.scp").exists() else plain_folder
        utterances = layout.read(folder, report=report, warn=warn, on_format=on_format)
    except OSError as error:
        cause = f"cannot read it: {error.strerror}"
        raise DataError(cause, "Check the path and its permissions.", error.filename or folder) from None
    if not utterances:
        raise DataError("the folder has no utterances", _LAYOUTS, folder)
    return utterances


def read_transcripts(path: AnyPath) -> dict[str, str]:
    """Read a file with the words of many utterances, such as references or hypotheses.

    Args:
        path: A file of `id WORD...` lines, trn, CTM, HTK's MLF or `decode`'s JSON. Its content tells which.

    Returns:
        The text of each id.

    Raises:
        VoicefitError: The file is malformed, or in another format.
    """
    from asr.data.formats.listings import read_listing

    return read_listing(path).texts()
