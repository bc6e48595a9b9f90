"""The formats of `decode`. Each turns a corpus and its transcripts into lines."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from asr.data.corpus import Corpus
from asr.data.utterance import Utterance
from asr.recognition.transcript import Transcript, Word
from asr.storage.atomic import replacing

Transcripts = Mapping[str, Transcript]


def text(corpus: Corpus, transcripts: Transcripts) -> Iterator[str]:
    """`id WORD...`; for the N best, `id-1 WORD...` and so on, as Kaldi numbers them."""
    for id, transcript in transcripts.items():
        ranked = [f"{id}-{rank} {other.text}" for rank, other in enumerate(transcript.alternatives, start=1)]
        yield from (line.rstrip() for line in ranked or [f"{id} {transcript.text}"])


def trn(corpus: Corpus, transcripts: Transcripts) -> Iterator[str]:
    """`WORD... (id)`, for sclite."""
    return (f"{transcript.text} ({id})".lstrip() for id, transcript in transcripts.items())


def ctm(corpus: Corpus, transcripts: Transcripts, tier: str = "words") -> Iterator[str]:
    """`recording 1 start duration WORD confidence`, sorted by recording and time as sclite requires."""
    rows: list[tuple[str, Word]] = [
        (utterance.recording or utterance.id, word)
        for utterance in corpus
        for word in getattr(transcripts[utterance.id], tier)
    ]
    for recording, word in sorted(rows, key=lambda row: (row[0], row[1].start)):
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        token = "_".join(word.text.split())  # a word such as `5 kg` must stay one field
        yield f"{recording} 1 {word.start:.2f} {word.end - word.start:.2f} {token}{confidence}"


def record(utterance: Utterance, transcript: Transcript) -> dict[str, object]:
    """The JSON fields that recognition and alignment share."""

    def timed(words: Iterable[Word], name: str) -> list[dict[str, object]]:
        rows = (
            {name: word.text, "start": word.start, "end": word.end, "confidence": word.confidence}
            for word in words
        )
        return [{key: value for key, value in row.items() if value is not None} for row in rows]

    optional = {
        "phones": timed(transcript.phones, "phone"),
        "alternatives": [
            {"text": other.text, "score": round(other.score, 3)} for other in transcript.alternatives
        ],
        "error": transcript.error,
    }
    return {
        "id": utterance.id,
        "speaker": utterance.speaker,
        "text": transcript.text,
        "complete": transcript.complete,
        "words": timed(transcript.words, "word"),
        **{key: value for key, value in optional.items() if value},
    }


def decoded_record(utterance: Utterance, transcript: Transcript) -> dict[str, object]:
    """The JSON object of a recognised utterance."""
    return record(utterance, transcript) | {"accepted": transcript.accepted, "slots": transcript.slots}


def json_list(corpus: Corpus, transcripts: Transcripts) -> Iterator[str]:
    """One list, with an utterance on each line."""
    records = (
        json.dumps(decoded_record(utterance, transcripts[utterance.id]), ensure_ascii=False)
        for utterance in corpus
    )
    yield "[\n" + ",\n".join(records) + "\n]"


FORMATS: dict[str, Callable[[Corpus, Transcripts], Iterator[str]]] = {
    "text": text,
    "json": json_list,
    "ctm": ctm,
    "trn": trn,
}


def emit(lines: Iterable[str], path: Path | None) -> None:
    """Write lines to a file, whole or not at all, or to standard output."""
    content = "".join(f"{line}\n" for line in lines)
    if path is None:
        sys.stdout.write(content)
        sys.stdout.flush()
        return
    with replacing(path) as file:
        file.write(content.encode(errors="backslashreplace"))
