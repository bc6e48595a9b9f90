"""Reads lexicons whose pronunciations are runs of the International Phonetic Alphabet: `two /ˈtu/, /tə/`."""

import re
import unicodedata
from collections.abc import Iterator

from decoder.errors import LexiconError
from decoder.language.lexicons.plain import warn_of_phrases
from decoder.language.text import AnyPath, NumberedLines, Report, excerpt

ENTRY = re.compile(r"([^/\t]+?)[\s,;]++((?:(?:/[^/]+/|\[[^\[\]]+\])[\s,;]*+)++)")
LETTER = re.compile("[ɐ-ʯˈˌːæðθŋ]")

_PROSODY = re.compile(r"[ˈˌ'.‿|‖()\-]")
_SOUND = re.compile(
    "(?:aɪ|aʊ|eɪ|oʊ|əʊ|ɔɪ|ɔʏ|tʃ|dʒ|[˥-˩]+|.[\u035c\u0361].|.)[\u0300-\u035b\u035d-\u0360ʰ-ʸːˑ˞ˠˤⁿʼ]*"
)


def plain_lines(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[int, str]]:
    """Turn an IPA lexicon into a plain line for each pronunciation.

    An entry of several words is left out, since words have no spaces.
    """
    entries = [(number, line, ENTRY.fullmatch(line)) for number, line in lines]
    is_bare = 2 * sum(entry is None for _, _, entry in entries) > len(entries)  # no slashes or brackets
    phrases = []
    for number, line, entry in entries:
        if entry:
            word, ways = entry[1], re.findall(r"[/\[]([^/\[\]]+)[/\]]", entry[2])
        elif line.startswith(("#", ";;;")):
            continue
        elif (
            is_bare
            and len(fields := line.split("\t" if "\t" in line else None, 1)) == 2
            and "/" not in fields[1]
        ):
            word, ways = fields[0], fields[1].split(",")
        else:
            remedy = "Write each line as a word, a tab, and pronunciations between slashes."
            report(
                LexiconError(f"{excerpt(line)} is not a word with its pronunciations", remedy, path, number)
            )
            continue
        if len(word.split()) == 1:
            yield from ((number, f"{word} {' '.join(phones(way))}") for way in ways)
        else:
            phrases.append(word)
    warn_of_phrases(phrases, path)


def phones(pronunciation: str) -> list[str]:
    """Cuts IPA into phones, without stress. A diphthong, an affricate, or a letter with its marks is one."""
    syllables = _PROSODY.sub(" ", unicodedata.normalize("NFD", pronunciation)).split()
    return [unicodedata.normalize("NFC", sound) for each in syllables for sound in _SOUND.findall(each)]
