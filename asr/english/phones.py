"""The 39 phones of CMUdict: from IPA, and what stands in for one that a model was not trained on."""

import re
import unicodedata
from collections.abc import Collection, Iterable

# fmt: off
_FROM_IPA = {
    "aɪ": "AY", "aʊ": "AW", "eɪ": "EY", "oʊ": "OW", "ɔɪ": "OY", "ɑ": "AA", "a": "AA", "æ": "AE", "ɐ": "AH",
    "ə": "AH", "ʌ": "AH", "ɔ": "AO", "o": "AO", "ɛ": "EH", "e": "EY", "ɚ": "ER", "ɜ": "ER", "ɝ": "ER",
    "ɪ": "IH", "ᵻ": "IH", "i": "IY", "ʊ": "UH", "u": "UW", "ɒ": "AA", "əʊ": "OW", "ʉ": "UW", "ɨ": "IH",
    "aj": "AY", "aw": "AW", "ej": "EY", "ow": "OW", "ɔj": "OY", "əw": "OW",
    "tʃ": "CH", "dʒ": "JH", "b": "B", "d": "D", "ð": "DH", "f": "F", "ɡ": "G", "h": "HH", "j": "Y", "k": "K",
    "l": "L", "ɬ": "L", "m": "M", "n": "N", "ŋ": "NG", "p": "P", "ɹ": "R", "r": "R", "s": "S",
    "ʃ": "SH", "t": "T", "ɾ": "T", "ʔ": "T", "θ": "TH", "v": "V", "w": "W", "x": "K", "z": "Z", "ʒ": "ZH",
    "n̩": "AH N", "m̩": "AH M", "l̩": "AH L", "ɫ̩": "AH L", "ɫ": "L", "g": "G", "ɟ": "G", "c": "K", "ɲ": "N",
    "ʎ": "L", "ʈ": "T", "ɖ": "D", "ɱ": "M", "ʍ": "W", "ʧ": "CH", "ʤ": "JH",
}
_NEAREST = {
    "AA": "AO AH", "AE": "EH AA", "AH": "AA IH", "AO": "AA OW", "AW": "AA OW", "AY": "AA EY", "EH": "AE IH",
    "ER": "R AH", "EY": "EH IY", "IH": "IY EH", "IY": "IH EY", "OW": "AO UW", "OY": "AO OW", "UH": "UW AH",
    "UW": "UH OW", "B": "P D", "CH": "SH JH T", "D": "T B", "DH": "TH D V", "F": "TH V", "G": "K D",
    "HH": "F TH", "JH": "CH ZH D", "K": "G T", "L": "W R", "M": "N", "N": "M", "NG": "N M", "P": "B T",
    "R": "ER L", "S": "Z SH", "SH": "CH S", "T": "D K", "TH": "F S", "V": "F B", "W": "UW L", "Y": "IY IH",
    "Z": "S ZH", "ZH": "SH JH Z",
}
# fmt: on
_SOUND = re.compile("|".join(sorted(_FROM_IPA, key=len, reverse=True)))
_SHADES = re.compile("[ˈˌːˑʰʲʷ\u0300-\u0328\u032a-\u036f]")  # all marks but that of a syllabic consonant


def from_ipa(phonemes: Iterable[str], *, strict: bool = False) -> tuple[str, ...]:
    """The phones of IPA phonemes, each taken on its own: `ɔ ɪ` is AO IH, and `ɔɪ` is OY.

    A sound that English lacks is skipped; with `strict`, it makes the result empty.
    """
    phones: list[str] = []
    for phoneme in phonemes:
        bare = _SHADES.sub("", unicodedata.normalize("NFD", phoneme.replace("ç", "h")))
        if strict and _SOUND.sub("", bare):
            return ()
        for phone in " ".join(_FROM_IPA[sound] for sound in _SOUND.findall(bare)).split():
            if not (phone == "R" and phones and phones[-1] in ("ER", "R")):  # the vowel holds it already
                phones.append(phone)
    return tuple(phones)


def nearest(phone: str, available: Collection[str]) -> str:
    """The phone, or a like one if it is not available and that one is."""
    return next((each for each in (phone, *_NEAREST.get(phone, "").split()) if each in available), phone)
