"""Lexicons for a model: the one to train it with, and a user's put into its phones."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Literal

from asr.data.utterance import Utterance
from asr.english.phones import from_ipa, nearest
from decoder.errors import LexiconError
from decoder.language import letters
from decoder.language.lexicon import Lexicon
from decoder.language.lexicons import ipa
from decoder.language.text import AnyPath
from decoder.language.words import fold
from decoder.language.written.tokens import missing_words, plain_words

Spelling = Literal["english", "letters"]

_FILLER_PHONE = re.compile(r"(?i)sil|sp|spn|nsn|lau|noi|brh|cgh|smk|garbage|\+\w+\+|<\w+>|\[\w+\]")
"""What Kaldi, HTK, MFA and Sphinx call silence and noise."""
_ARPABET = {
    "AX": "AH",
    "IX": "IH",
    "AXR": "ER",
    "UX": "UW",
    "OH": "AA",
    "DX": "T",
    "EL": "AH L",
    "EN": "AH N",
}
"""The phones of TIMIT and BEEP that CMUdict does without."""


def spelling_named(lexicon: Lexicon | AnyPath | None) -> Spelling | None:
    """The way of spelling that a lexicon's name stands for, unless a file has that name."""
    if isinstance(lexicon, Lexicon) or lexicon is None or Path(lexicon).is_file():
        return None
    return "english" if str(lexicon) == "english" else "letters" if str(lexicon) == "letters" else None


def training_lexicon(lexicon: Lexicon | AnyPath, corpus: Iterable[Utterance]) -> Lexicon:
    """Loads a lexicon, or makes one for the corpus: `english` from CMUdict, `letters` from spelling."""
    if (spelling := spelling_named(lexicon)) is None:
        return lexicon if isinstance(lexicon, Lexicon) else Lexicon.load(lexicon)
    texts, nothing = [utterance.written or "" for utterance in corpus], Lexicon({})
    if spelling == "letters":
        words = [word for text in texts for word in plain_words(text, nothing)]
        made = letters.spell_by_letters(sorted(set(words)), letters.alphabet(words))
    else:
        from asr.english.pronounce import pronounce

        made = pronounce(sorted({word for text in texts for word in missing_words(text, nothing)}))
    if not made.entries:
        cause = f"`{spelling}` can spell no word of the transcripts"
        raise LexiconError(cause, "Check that there are transcripts, or give a lexicon file.")
    return made


def in_phones(lexicon: Lexicon, phones: Collection[str], *, is_english: bool) -> tuple[Lexicon, list[str]]:
    """A lexicon in a model's phones, and the phones that the model lacks, whose pronunciations are left out.

    Letter case need not be the model's. A word of silence or noise alone becomes a filler, and a pause in any
    other is dropped. For an English model, IPA is converted, and a phone it lacks gives way to a like one.
    """
    known = set(phones)
    if known.issuperset(lexicon.phones):
        return lexicon, []
    is_ipa = is_english and any(map(ipa.LETTER.search, lexicon.phones))
    by_case = {phone.lower(): phone for phone in known}
    if len(by_case) < len(known):  # as in SAMPA, where `s` and `S` are two sounds
        by_case = {}

    def renamed(phone: str) -> tuple[str, ...]:
        if phone in known or (phone.lower() in by_case and not (is_ipa and phone.islower())):
            return (phone if phone in known else by_case[phone.lower()],)
        if _FILLER_PHONE.fullmatch(phone):
            return ()
        if not is_english:
            return (phone,)
        arpabet = from_ipa([phone], strict=True) if is_ipa else (_ARPABET.get(phone.upper(), phone.upper()),)
        nearby = tuple(nearest(each, known) for each in " ".join(arpabet).split())
        return nearby if nearby and known.issuperset(nearby) else (phone,)

    names = {phone: renamed(phone) for phone in lexicon.phones}
    entries, fillers = {}, set(lexicon.fillers)
    for word, variants in lexicon.entries.items():
        ways = [
            each._replace(phones=tuple(new for old in each.phones for new in names[old])) for each in variants
        ]
        if usable := tuple(way for way in ways if way.phones and known.issuperset(way.phones)):
            entries[word] = usable
        elif not any(way.phones for way in ways):
            fillers.add(fold(word))
    return Lexicon(entries, frozenset(fillers)), sorted(
        {new for each in names.values() for new in each} - known
    )
