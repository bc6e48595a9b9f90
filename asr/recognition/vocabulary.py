"""The words that a recogniser knows: the model's, the user's, and for an English model any other."""

import logging
import re
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from asr.data.corpus import read_folder
from asr.model import Model
from decoder.errors import GrammarError, LexiconError, VoicefitError
from decoder.language.formats import load_grammar
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath
from decoder.language.words import fold
from decoder.language.written.tokens import Kind, Token, likeliest_words, missing_words, read_tokens

logger = logging.getLogger(__name__)

_learning = threading.Lock()
_FILLER_PHONE = re.compile(r"sil|sp|spn|nsn|lau|noi|brh|cgh|smk|garbage|\+\w+\+|<\w+>|\[\w+\]", re.IGNORECASE)
"""What Kaldi, HTK, MFA and Sphinx call silence and noise."""


class Vocabulary:
    """Holds the lexicon, which grows as an English model meets new words."""

    def __init__(self, model: Model, extra: Lexicon | AnyPath | None) -> None:
        self.lexicon, self._english = model.lexicon, model.english
        if extra is not None:
            path, added = (None, extra) if isinstance(extra, Lexicon) else (extra, Lexicon.load(extra))
            self.lexicon = self.lexicon.merged(_pronounceable(added, model, path))

    def learn(self, texts: Iterable[str]) -> None:
        """Look up whichever words of these texts the lexicon lacks, if the model is one that can."""
        if self._english:
            self._look_up({word for text in texts for word in missing_words(text, self.lexicon)})

    def _look_up(self, missing: set[str]) -> None:
        if self._english and missing:
            from asr.english.pronounce import pronounce

            with _learning:  # or one thread's new words would replace another's
                self.lexicon = self.lexicon.merged(pronounce(sorted(missing)))

    def tokens(self, text: str) -> list[Token]:
        """A transcript's tokens and their readings, in the words of `lexicon` as it is after the call."""
        self.learn([text])
        return read_tokens(text, self.lexicon)

    def spell(self, text: str) -> tuple[list[str], list[str]]:
        """The words of a transcript's likeliest reading, and those that the lexicon lacks."""
        tokens = self.tokens(text)
        return likeliest_words(tokens), [token.label for token in tokens if token.kind is Kind.UNKNOWN]

    def grammar(self, source: Grammar | AnyPath) -> Grammar:
        """In the lexicon's spelling, without the words that it lacks."""
        grammar = (
            source
            if isinstance(source, Grammar)
            else load_grammar(source, split=lambda line: self.lexicon.spell(line)[0])
        )
        self._look_up({part for word in grammar.words for part in self.lexicon.spell(word)[1]})
        try:
            grammar, unknown = grammar.respelled(self.lexicon)
        except GrammarError as error:
            raise GrammarError(
                error.cause, error.remedy, None if isinstance(source, Grammar) else source
            ) from None
        if unknown:
            logger.warning(
                "The lexicon lacks %d of the grammar's words, so they cannot be recognised: %s. "
                "Add them with --lexicon.",
                len(unknown),
                " ".join(unknown),
            )
        return grammar


def known_words(model: Model, data: AnyPath, grammar: AnyPath | None) -> Lexicon:
    """The model's lexicon, with what it can look up of these files' words. Their faults are not reported."""
    vocabulary = Vocabulary(model, None)
    if model.english:
        with suppress(VoicefitError):
            utterances = read_folder(Path(data), report=lambda error: None, warn=lambda error: None)
            vocabulary.learn(utterance.text or "" for utterance in utterances)
        with suppress(VoicefitError):
            vocabulary.learn(load_grammar(grammar, report=lambda error: None).words if grammar else ())
    return vocabulary.lexicon


def _pronounceable(lexicon: Lexicon, model: Model, path: AnyPath | None) -> Lexicon:
    """The lexicon in the model's phones.

    Their case need not be the model's. A word of silence or noise alone becomes a filler, and a pause within
    a word is dropped. Pronunciations with any other phone that the model lacks are left out.
    """
    known = set(model.acoustic.topology.phones)
    if known.issuperset(lexicon.phones):
        return lexicon
    by_case = {phone.lower(): phone for phone in known}
    names = {phone: "" if _FILLER_PHONE.fullmatch(phone) else phone for phone in set(lexicon.phones) - known}
    if len(by_case) == len(known):  # in SAMPA, `s` and `S` are two sounds
        names |= {phone: by_case[phone.lower()] for phone in names if phone.lower() in by_case}
    renamed = {
        word: [v._replace(phones=tuple(filter(None, (names.get(p, p) for p in v.phones)))) for v in variants]
        for word, variants in lexicon.entries.items()
    }
    fillers = frozenset(
        fold(word) for word, variants in renamed.items() if not any(v.phones for v in variants)
    )
    usable = {
        word: tuple(v for v in variants if v.phones and known.issuperset(v.phones))
        for word, variants in renamed.items()
    }
    fitted = Lexicon(
        {word: variants for word, variants in usable.items() if variants}, lexicon.fillers | fillers
    )
    if not (foreign := sorted(set(names.values()) - known - {""})):
        return fitted
    problem = LexiconError(
        f"the model lacks the phones {' '.join(foreign)}",
        f"Use its phones: {' '.join(model.lexicon.phones)}.",
        path,
    )
    if not any(usable.values()):
        raise problem
    logger.warning("%s Pronunciations with the others are left out.", problem)
    return fitted
