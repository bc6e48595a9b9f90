"""Cut written text into tokens, and say how each may be spoken with a lexicon's words."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import chain, pairwise
from typing import Any, NamedTuple

from decoder.language.lexicon import Lexicon
from decoder.language.words import fold, locate_words
from decoder.language.written.abbreviations import expansions
from decoder.language.written.annotations import find_annotations
from decoder.language.written.numbers import Readings
from decoder.language.written.quantities import read_quantity

_CHUNK = re.compile(r"\S+")
_PLAIN = re.compile(r"[\w' ]*")
_DIGIT = re.compile(r"[\d½⅓⅔¼¾⅛$£€¥]")
_MAY_START_QUANTITY = re.compile(r"(?<![^\W_])(?:[a-zA-Z]{0,20}[\d½⅓⅔¼¾⅛$£€¥]|[-−+#~(]\.?\d|(?<!\.)\.\d)")
_DOTTED = re.compile(r"(?<!\w)(?:(?:[a-z]|ph)(?:\.[a-z])+|w/o|n/a)(?!\w)", re.IGNORECASE)
_TIME_STAMP = re.compile(r"\d\d?:\d\d")
_OPENING = "([{“‘«¿¡"


class Kind(Enum):
    """What a token stands for in the audio."""

    SPEECH = "speech"
    """One of its readings."""
    UNKNOWN = "unknown"
    """A word that the lexicon lacks."""
    TAG = "tag"
    """Whatever sound is there, if any: `[noise]`, `<unk>`, `(laughs)`."""
    UNSPOKEN = "unspoken"
    """Nothing: a time stamp, a speaker's name, markup, a dash on its own."""


class Token(NamedTuple):
    """A piece of written text. In order, the tokens of a text cover all of it but the spaces."""

    written: str
    """The writer's spelling and punctuation, `text[start:end]`."""
    start: int
    end: int
    kind: Kind
    label: str
    """Its name in results: a plain word in the lexicon's spelling, and anything else as written, bare."""
    readings: tuple[tuple[str, ...], ...] = ()
    """For speech, the sequences of lexicon words that may be said, likeliest first. One may be empty."""


class Piece(NamedTuple):
    """A token before its readings are looked up, without the punctuation around it."""

    start: int
    end: int
    kind: Kind
    word: str | None = None  # the lexicon's own entry for it
    readings: Readings | tuple[()] = ()
    is_optional: bool = False


def read_tokens(text: str, lexicon: Lexicon) -> list[Token]:
    """The tokens of a transcript, with every usual reading that the lexicon has the words for.

    `Dr. Lee paid $20 [noise]` gives DOCTOR or DRIVE; LEE; PAID; TWENTY DOLLARS or TWENTY; and a tag.
    """
    tokens = (_looked_up(piece, text, lexicon) for piece in pieces(text, lexicon))
    shared = dict[object, Any]().setdefault  # a book has few different words, and this halves its memory
    return [
        Token(shared(written, written), start, end, kind, shared(label, label), shared(readings, readings))
        for written, start, end, kind, label, readings in _with_punctuation(tokens, text)
    ]


def missing_words(text: str, lexicon: Lexicon) -> set[str]:
    """The words that the lexicon would need for every reading of the text."""
    missing = set()
    for piece in pieces(text, lexicon):
        missing |= {word for said in piece.readings for word in said.split() if not lexicon.find(word)}
        if piece.kind is Kind.SPEECH and not (piece.word or piece.readings):
            missing.add(text[piece.start : piece.end])
    return missing


def plain_words(text: str, lexicon: Lexicon) -> list[str]:
    """The words of a text that the lexicon lacks, as written, whatever they may stand for in English."""
    unknown = (piece for piece in pieces(text, lexicon) if piece.kind is Kind.SPEECH and not piece.word)
    return [text[piece.start : piece.end].removesuffix(".") for piece in unknown]


def likeliest_words(tokens: Iterable[Token]) -> list[str]:
    """The first reading of each token, for a caller that cannot let the audio choose."""
    return [word for token in tokens if token.readings for word in token.readings[0]]


def pieces(text: str, lexicon: Lexicon) -> Iterator[Piece]:
    """The tokens of a text, with readings in plain English words that the lexicon need not have."""
    at = 0
    for start, end, kind in () if _PLAIN.fullmatch(text) else find_annotations(text):
        yield from _speech(text, at, start, lexicon)
        word = lexicon.find(text[start:end])
        if kind == "doubtful":
            yield from (piece._replace(is_optional=True) for piece in _speech(text, start, end, lexicon))
        elif word and not text[start].isalnum() and word.lower() not in ("<s>", "</s>"):
            yield Piece(start, end, Kind.SPEECH, word)  # the model has been trained on this tag
        else:
            yield Piece(start, end, Kind(kind))
        at = end
    yield from _speech(text, at, len(text), lexicon)


def _speech(text: str, at: int, end: int, lexicon: Lexicon) -> Iterator[Piece]:
    """The pieces of a stretch without annotations. A quantity, such as `$2 million`, may span spaces."""
    while chunk := _CHUNK.search(text, at, end):
        at, stop = chunk.span()
        if lexicon.fillers and fold(chunk[0].rstrip(".,;:!?")) in lexicon.fillers:
            yield Piece(at, at + len(chunk[0].rstrip(".,;:!?")), Kind.TAG)
            at = stop
        elif _DIGIT.search(chunk[0]) and not lexicon.find(chunk[0].strip('.,;:!?"()“”')):
            for found in _MAY_START_QUANTITY.finditer(text, at, stop):
                if found.start() < at or not (quantity := read_quantity(text, found.start(), end)):
                    continue
                yield from _words(text, at, found.start(), lexicon)
                start, (at, readings) = found.start(), quantity
                opens_line = text[max(start - 1, 0) : start] in "\n"
                may_be_stamp = opens_line and bool(_TIME_STAMP.fullmatch(text, start, at))
                yield Piece(start, at, Kind.SPEECH, lexicon.find(text[start:at]), readings, may_be_stamp)
        if at < stop:
            yield from _words(text, at, stop, lexicon)
            at = stop


def _words(text: str, at: int, end: int, lexicon: Lexicon) -> Iterator[Piece]:
    """The pieces of a stretch without spaces or quantities."""
    if dotted := _DOTTED.search(text, at, end):
        start, stop = dotted.span()
        word = lexicon.find(f"{dotted[0]}.") or lexicon.find(dotted[0])
        letters = [] if word else [dotted[0].lower().replace(".", " ")]
        yield from _plain_words(text, at, start, lexicon)
        yield Piece(start, stop, Kind.SPEECH, word, expansions(dotted[0], "") or letters)
        at = stop
    yield from _plain_words(text, at, end, lexicon)


def _plain_words(text: str, at: int, end: int, lexicon: Lexicon) -> Iterator[Piece]:
    for start, stop, word in locate_words(text[at:end], lexicon.find):
        start, stop = at + start, at + stop
        bare = text[start:stop].removesuffix(".")
        following = text[start + len(bare) : start + len(bare) + 3]
        readings = expansions(bare, following)
        if (
            readings
            and following[:1] == "."
            and start + len(bare) < end
            and bare.isalpha()
            and not bare.isupper()
        ):
            stop = start + len(bare) + 1  # an abbreviation owns its full stop
        if word or readings or any(map(str.isalnum, bare)):  # an arrow or an emoji is not a word
            yield Piece(start, stop, Kind.SPEECH, word, readings)


def _looked_up(piece: Piece, text: str, lexicon: Lexicon) -> Token:
    bare = text[piece.start : piece.end]
    if piece.kind is not Kind.SPEECH:
        return Token(bare, piece.start, piece.end, piece.kind, bare)
    readings: list[tuple[str, ...]] = [(piece.word,)] if piece.word else []
    for said in piece.readings:
        words = [found for word in said.split() if (found := lexicon.find(word))]
        if len(words) == len(said.split()):
            readings.append(tuple(words))
    if not readings:
        return Token(bare, piece.start, piece.end, Kind.UNSPOKEN if piece.is_optional else Kind.UNKNOWN, bare)
    if piece.is_optional:
        readings.append(())
    return Token(
        bare, piece.start, piece.end, Kind.SPEECH, piece.word or bare, tuple(dict.fromkeys(readings))
    )


def _with_punctuation(tokens: Iterable[Token], text: str) -> Iterator[Token]:
    """Gives each token the marks that touch it. Marks that touch none become tokens of their own."""
    at = 0
    for token, following in pairwise(chain(tokens, [None, None])):
        start = len(text) if token is None else token.start
        while token is not None and start > at and not text[start - 1].isspace():
            start -= 1
        for loose in _CHUNK.finditer(text, at, start):
            yield Token(loose[0], *loose.span(), Kind.UNSPOKEN, loose[0])
        if token is not None:
            at, limit = token.end, len(text) if following is None else following.start
            while at < limit and not text[at].isspace() and text[at] not in _OPENING:
                at += 1
            yield Token(text[start:at], start, at, token.kind, token.label, token.readings)
