"""Results kept on disk an utterance at a time, so that a stopped run goes on and a wider one adds to it."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from recipes.corpora.task import write_text
from recipes.store import code_digest, digest
from voicefit import Corpus, Utterance

_BATCH = 64  # utterances between two saves


class Cells:
    """A folder with one file for each cell of a table: one system, used one way, in one condition.

    A cell is made again when the recogniser's code has changed, unless it is `lasting` or `reuse` is set.
    """

    def __init__(self, folder: Path, *, reuse: bool = False) -> None:
        self.folder, self.reuse, self._code = folder, reuse, code_digest()

    def get(
        self, key: object, speech: Corpus, compute: Callable[[Corpus], Mapping[str, Any]], *, lasting: bool
    ) -> dict[str, Any]:
        """A JSON value for each utterance's id. `compute` is given those that the cell lacks.

        `key` names all that the values depend on, other than the utterance and the code.
        """
        path, code, values = self.folder / f"{digest([key, lasting])}.json", self._code, dict[str, Any]()
        with suppress(OSError, ValueError, KeyError, TypeError):  # absent, or damaged from outside
            stored = json.loads(path.read_text(encoding="utf-8"))
            if lasting or self.reuse or stored["code"] == code:
                code, values = stored["code"], dict(stored["values"])
        missing = [each for each in speech if identity(each) not in values]
        for start in range(0, len(missing), _BATCH):
            batch = Corpus(missing[start : start + _BATCH])
            found = compute(batch)
            values |= {identity(each): found[each.id] for each in batch}
            write_text(path, json.dumps({"code": code, "values": values}))
        return {each.id: values[identity(each)] for each in speech}


def identity(utterance: Utterance) -> str:
    """Stands for the audio and the words, since the conditions name each file after what it was made from."""
    return " ".join([*Path(str(utterance.audio)).parts[-2:], utterance.text or ""])
