"""What counts as a word, and when two spellings are the same word."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from decoder.language.text import INVISIBLE

SENTENCE_MARKERS = frozenset({"<s>", "</s>"})

_PAUSES = SENTENCE_MARKERS | {"<sil>", "<eps>", "sent-start", "sent-end", "sent_start", "sent_end", "sil"}
_PAUSES |= {"!null", "!enter", "!exit", "!sil", "!sent_start", "!sent_end"}
_APOSTROPHES = "'’‘ʼ`´′"
_PLAIN = str.maketrans(dict.fromkeys(_APOSTROPHES, "'") | dict.fromkeys("‐‑", "-") | dict.fromkeys(INVISIBLE))
_MARKER = re.compile(r"</?s>", re.IGNORECASE)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NOISE_TAG = re.compile(r"\[\w+\]")
_MAX_PARTS = 6  # of a word such as "U.S.S.R." or "jack-in-the-box"


def fold(word: str) -> str:
    """The key under which spellings are equal: whatever their case, apostrophes or composition."""
    if word.isascii():
        return word.lower().replace("`", "'")
    folded = unicodedata.normalize("NFKD", word.translate(_PLAIN)).casefold()
    return unicodedata.normalize("NFKC", folded).translate(_PLAIN)


def is_pause(word: str) -> bool:
    """Whether a grammar's word is one that toolkits write for silence, a sentence's end, or no word."""
    return word.lower() in _PAUSES


def without_variant(word: str) -> str:
    """A word without the number of its pronunciation: `READ(2)` gives `READ`."""
    return _VARIANT.sub("", word) if word.endswith(")") else word


def tokenize(text: str) -> list[str]:
    """The words of a text as written, without punctuation or the markers <s>, </s> and <sil>.

    Hyphens and commas part words. Symbols, and apostrophes inside a word, stay: `C++`, `it's`.
    """
    return [word for word, _ in match_words(text, lambda word: None)]


def match_words(text: str, find: Callable[[str], str | None]) -> Iterator[tuple[str, bool]]:
    """Like `tokenize`, but whatever `find` knows stays whole. Yields each word and whether it is known."""
    for token in _MARKER.sub(" ", unicodedata.normalize("NFC", text)).split():
        if known := find(token) or find(token := without_variant(token)):
            yield known, True
        elif token.isalnum() or _NOISE_TAG.fullmatch(token):
            yield token, False
        elif token.lower() != "<sil>":
            for start, end, known in _match_parts(token, find):
                yield known or token[start:end], known is not None


def locate_words(token: str, find: Callable[[str], str | None]) -> Iterable[tuple[int, int, str | None]]:
    """Where each word of a text without spaces starts and ends, and what `find` makes of it."""
    if token and (known := find(token) or find(without_variant(token))):
        return [(0, len(token), known)]
    if token.isalnum():
        return [(0, len(token), None)]
    return _match_parts(without_variant(token), find)


def _match_parts(token: str, find: Callable[[str], str | None]) -> Iterator[tuple[int, int, str | None]]:
    """Takes the longest known run of parts each time, so `(well-known),` may be one word or two."""
    marks = "".join("w" if _is_in_word(token, at) else " " for at in range(len(token)))
    parts = [part.span() for part in re.finditer("w+", marks)]
    first = 0
    while first < len(parts):
        start = parts[first][0]
        for last in reversed(range(first, min(first + _MAX_PARTS, len(parts)))):
            if known := next(filter(None, map(find, _readings(token, start, parts[last][1]))), None):
                break
        yield start, parts[last][1], known
        first = last + 1


def _readings(token: str, start: int, end: int) -> list[str]:
    """The ways to read a span: `'em`, `dogs'` and `Mr.` own the mark beside them, and `e-mail` is `email`."""
    bare, before, after = token[start:end], token[max(start - 1, 0) : end], token[start : end + 1]
    elided = [word for word in (before, after) if word != word.strip(_APOSTROPHES)]
    is_quoted = len(elided) == 2
    return [*([] if is_quoted else elided), bare, after, before, fold(bare).replace("-", "")]


def _is_in_word(token: str, at: int) -> bool:
    character, before, after = token[at], token[max(at - 1, 0) : at], token[at + 1 : at + 2]
    if character in _APOSTROPHES:
        return before.isalnum() and after.isalnum()
    if character in ".,:":
        return before.isdigit() and after.isdigit()
    return character in "#%&@_" or not unicodedata.category(character).startswith("P")
