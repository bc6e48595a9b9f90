"""Finds every problem in a data folder, a lexicon and a grammar, in one run."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from asr.data.corpus import Corpus, Utterance, ignore_format, read_folder
from asr.data.lexicons import in_phones, spelling_named, training_lexicon
from asr.data.tables import FormatCallback
from asr.data.transcripts import spell_transcripts
from decoder.errors import VoicefitError
from decoder.language.formats import grammar_format, load_grammar
from decoder.language.lexicon import Lexicon
from decoder.language.lexicons.formats import lexicon_format
from decoder.language.spelling import spell_grammar
from decoder.language.text import AnyPath, excerpt
from frontend.audio import UnreadableAudio, describe, probe, stream_audio

Severity: TypeAlias = Literal["error", "warning", "note"]
"""An error stops a command or loses an utterance. With a warning all runs, but less well than it could."""

Align: TypeAlias = Callable[[Corpus, Lexicon | None], Iterable[tuple[bool, VoicefitError]]]
"""Given utterances and more words, yields where text and audio differ, and whether each is an error."""

_SECONDS_A_PHONE = 0.03  # three states, each for a frame of 10 ms
_FRAME_SECONDS = 0.025
_LISTEN = "If speech is missing, export the audio again."
_ADD_WORD = "Add it to the lexicon, or correct its spelling."


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong, where it is, and what to do about it."""

    severity: Severity
    cause: str
    remedy: str
    path: AnyPath | None = None
    line: int | None = None

    @property
    def place(self) -> str:
        """The file, and the line if there is one."""
        return f"{self.path or ''}" if self.line is None else f"{self.path}, line {self.line}"

    def __str__(self) -> str:
        return f"{self.severity}: {VoicefitError(self.cause, self.remedy, self.path, self.line)}"


def validate(
    data: AnyPath | Corpus,
    *,
    lexicon: AnyPath | None = None,
    grammar: AnyPath | None = None,
    known: Lexicon | None = None,
    phones: Collection[str] | None = None,
    rate: int | None = None,
    english: bool = False,
    align: Align | None = None,
    on_format: FormatCallback = ignore_format,
) -> list[Problem]:
    """Check a data folder, a lexicon and a grammar, and give every problem, worst first."""
    findings, usable = _Findings(), None
    utterances = list(data) if isinstance(data, Corpus) else []
    if not isinstance(data, Corpus):
        with findings.catching():
            utterances = read_folder(
                Path(data), report=findings.error, warn=findings.warning, on_format=on_format
            )
    if lexicon is not None:
        with findings.catching():
            if spelling_named(lexicon):
                added = training_lexicon(lexicon, utterances)
            else:
                _report_format(lexicon, lexicon_format, on_format)
                added = Lexicon.load(lexicon, report=findings.error)
            if phones is not None:
                fitted, lacking = in_phones(added, phones, is_english=english)
                findings.extend(_missing_phones(added, lacking, phones, lexicon))
                added = usable = fitted
            known = added if known is None else known.merged(added)
    if grammar is not None:
        with findings.catching():
            _report_format(grammar, grammar_format, on_format)
            _check_grammar(grammar, known, findings)
    needed: dict[str, float] = {}
    if known is not None:
        spelled, unknown = spell_transcripts(utterances, known)
        needed = {id: _shortest_seconds(words, known) for id, words in spelled.items()}
        for entry in unknown:
            cause = f"the lexicon lacks {excerpt(entry.word)} ({entry.times}, first in {entry.utterance})"
            findings.append(Problem("error", cause, _ADD_WORD, *(entry.origin or (None, None))))
    findings.extend(_transcript_problems(utterances, None if isinstance(data, Corpus) else Path(data)))
    findings.extend(_audio_problems(utterances, needed, rate, on_format))
    if align is not None:
        with findings.catching():
            for is_error, fault in align(Corpus(utterances), usable):
                severity: Severity = "error" if is_error else "warning"
                findings.append(Problem(severity, fault.cause, fault.remedy, fault.path, fault.line))
    return sorted(dict.fromkeys(findings), key=lambda problem: get_args(Severity).index(problem.severity))


class _Findings(list[Problem]):
    def error(self, error: VoicefitError) -> None:
        self.append(Problem("error", error.cause, error.remedy, error.path, error.line))

    def warning(self, error: VoicefitError) -> None:
        """One that points at no line is about the folder's layout, which may well be meant."""
        severity: Severity = "note" if error.line is None else "warning"
        self.append(Problem(severity, error.cause, error.remedy, error.path, error.line))

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except VoicefitError as error:
            self.error(error)


def _report_format(path: AnyPath, format_of: Callable[[AnyPath], str], on_format: FormatCallback) -> None:
    if not Path(path).is_fifo():  # a pipe can be read only once
        on_format(Path(path), format_of(path))


def _missing_phones(
    lexicon: Lexicon, lacking: list[str], phones: Collection[str], path: AnyPath
) -> Iterator[Problem]:
    users: dict[str, list[str]] = {phone: [] for phone in lacking}
    for word, variants in lexicon.entries.items():
        for phone in users.keys() & {phone for variant in variants for phone in variant.phones}:
            users[phone].append(word)
    for phone, words in users.items():
        cause = (
            f"the model lacks the phone {excerpt(phone)} ({len(words)} word(s), first {excerpt(words[0])})"
        )
        yield Problem("error", cause, f"Use only the model's phones: {' '.join(sorted(phones))}.", path)


def _check_grammar(path: AnyPath, lexicon: Lexicon | None, findings: _Findings) -> None:
    if lexicon is None:
        load_grammar(path, report=findings.error)
        return
    for word in spell_grammar(path, lexicon, report=findings.error).unknown:
        cause = f"the lexicon lacks {excerpt(word)}, so the grammar drops it"
        findings.append(Problem("warning", cause, _ADD_WORD, path))


def _shortest_seconds(words: list[str], lexicon: Lexicon) -> float:
    return _SECONDS_A_PHONE * sum(min(len(each.phones) for each in lexicon.entries[word]) for word in words)


def _transcript_problems(utterances: list[Utterance], folder: Path | None) -> Iterator[Problem]:
    if utterances and all(utterance.text is None for utterance in utterances):
        remedy = "Decoding needs none; to train, adapt or align, add `text`, or a .txt beside each recording."
        yield Problem("note", "there are no transcripts", remedy, folder)
        return
    is_named_already = folder is not None and (folder / "wav.scp").exists()
    for each in utterances:
        if each.text is None and not is_named_already:
            cause = f"{excerpt(each.id)} has no transcript"
            yield Problem(
                "warning", cause, "Put a .txt, TextGrid or subtitle file beside its audio.", _audio_path(each)
            )
        elif each.text == "":
            cause = f"the transcript of {excerpt(each.id)} is empty"
            yield Problem("warning", cause, "Write its words, if it has any.", *(each.origin or (None, None)))


def _audio_problems(
    utterances: list[Utterance],
    needed: Mapping[str, float],
    model_rate: int | None,
    on_format: FormatCallback,
) -> Iterator[Problem]:
    rates = []
    for each in utterances:
        path, name = _audio_path(each), f"utterance {excerpt(each.id)}"
        try:
            format = describe(each.audio)
            if path is not None:
                on_format(path, format.name)
            yield from (Problem("warning", cause, _LISTEN, path) for cause in format.warnings)
            rate, samples, is_silent = probe(each.audio).rate, 0, True
            # The header does not show NaN samples, nor that a compressed file is cut short.
            for block in stream_audio(each.audio, start=each.start, end=each.end):
                samples += len(block)
                is_silent &= bool(block.min() == block.max())
        except UnreadableAudio as error:
            yield Problem("error", f"{error.cause} ({name})", error.remedy, path)
            continue
        rates.append((rate, path))
        seconds, least = samples / rate, needed.get(each.id, 0)
        if seconds < _FRAME_SECONDS:
            yield Problem("error", f"{name} is shorter than one frame of 25 ms", "Remove it.", path)
        elif seconds < least:
            cause = f"{name} is too short: it lasts {seconds:.2f} s, and its transcript needs {least:.2f} s"
            yield Problem("error", cause, "Check that the transcript is this audio's.", path)
        elif is_silent:
            yield Problem("warning", f"{name} is digital silence", "Record it again.", path)
    yield from _rate_problems(rates, model_rate)


def _rate_problems(rates: list[tuple[int, Path | None]], model_rate: int | None) -> Iterator[Problem]:
    counts = Counter(rate for rate, _ in rates)
    wanted = model_rate or min(max(counts, default=0), 16_000)  # speech features need no more
    for low in sorted(rate for rate in counts if rate < wanted):
        first = next(path for rate, path in rates if rate == low)
        cause = f"{counts[low]} utterance(s) at {low} Hz lack the upper band of {wanted} Hz audio"
        yield Problem("warning", cause, f"Expect more errors, or train a model at {low} Hz.", first)


def _audio_path(utterance: Utterance) -> Path | None:
    return None if isinstance(utterance.audio, tuple) else utterance.audio
