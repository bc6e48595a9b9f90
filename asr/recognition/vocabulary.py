"""The words that a recogniser knows: the model's, the user's, and any that the model can spell itself."""

import logging
import threading
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from asr.data.corpus import read_folder
from asr.data.lexicons import in_phones
from asr.model import Model
from asr.recognition.grammar_cache import Cached, entry_for
from decoder.errors import LexiconError, VoicefitError
from decoder.kernels.graph.sources import WordTree
from decoder.language.formats import is_only_arcs
from decoder.language.grammar import Grammar
from decoder.language.letters import spell_by_letters
from decoder.language.lexicon import Lexicon
from decoder.language.spelling import SpelledGrammar, spell_grammar
from decoder.language.text import AnyPath
from decoder.language.written.tokens import (
    Kind,
    Token,
    likeliest_words,
    missing_words,
    plain_words,
    read_tokens,
)
from decoder.search.word_tree import word_tree

logger = logging.getLogger(__name__)

_learning = threading.Lock()


class Vocabulary:
    """Holds the lexicon, which grows as grammars and transcripts bring new words.

    A model that was trained with `english` looks them up in CMUdict or guesses them, and one that was trained
    with `letters` spells them. Any other knows only its own words and those of `extra`.
    """

    def __init__(self, model: Model, extra: Lexicon | AnyPath | None) -> None:
        self._english, self._letters = model.english, model.letters
        self._topology = model.acoustic.topology
        self._phones = frozenset(self._topology.phones)
        self._words = model.lexicon  # without a grammar's entries for words such as `911`
        self._tried: set[str] = set()
        if extra is not None:
            path, added = (None, extra) if isinstance(extra, Lexicon) else (extra, Lexicon.load(extra))
            self._words = self._words.merged(_pronounceable(added, model, path))
        self.lexicon = self._words
        self.trees: dict[Grammar, WordTree] = {}
        """The word trees of the large grammars, which come from the cache with them."""

    def learn(self, texts: Iterable[str]) -> None:
        """Add whichever words of these texts the lexicon lacks, if the model can spell them."""
        if self._english or self._letters:
            lacking = missing_words if self._english else plain_words
            self._look_up({word for text in texts for word in lacking(text, self._words)})

    def tokens(self, text: str) -> list[Token]:
        """A transcript's tokens and their readings, in the words of `lexicon` as it is after the call."""
        self.learn([text])
        return read_tokens(text, self._words)

    def spell(self, text: str) -> tuple[list[str], list[str]]:
        """The words of a transcript's likeliest reading, and those that the lexicon lacks."""
        tokens = self.tokens(text)
        return likeliest_words(tokens), [token.label for token in tokens if token.kind is Kind.UNKNOWN]

    def grammar(self, source: Grammar | AnyPath, *, exact: bool = False) -> Grammar:
        """A grammar in the words of `lexicon` as it is after the call. Unknown words are dropped and logged.

        With `exact`, a plain list of sentences means just those, and not their word pairs.
        """
        spelled = self._spelled(source)
        if unknown := spelled.unknown:
            logger.warning(
                "The lexicon lacks %d of the grammar's words, so they cannot be recognised: %s. "
                "Add them with --lexicon.",
                len(unknown),
                " ".join(unknown),
            )
        return spelled.grammar.exact() if exact else spelled.grammar

    def _spelled(self, source: Grammar | AnyPath) -> SpelledGrammar:
        before, topology = self._words, self._topology
        settings = (self._english, self._letters, topology.phones, zlib.crc32(topology.hmm.tobytes()))
        entry = None if isinstance(source, Grammar) else entry_for(source, before, settings)
        if cached := entry and entry.load():
            self.trees[cached.spelled.grammar] = cached.tree
            with _learning:
                if self.lexicon is before:  # as nearly always, and merging so many words is slow
                    self._words, self.lexicon = cached.words, cached.lexicon
                else:
                    self._add(cached.words)
                    self.lexicon = self.lexicon.merged(cached.spelled.written_forms)
            return cached.spelled
        is_first = self.lexicon is before
        spelled = spell_grammar(source, before, look_up=self._look_up, is_english=not self._letters)
        if spelled.written_forms.entries:
            with _learning:
                self.lexicon = self.lexicon.merged(spelled.written_forms)
        if entry and is_first and not isinstance(source, Grammar) and is_only_arcs(source):
            tree = self.trees[spelled.grammar] = word_tree(spelled.grammar, self.lexicon, topology)
            entry.store(Cached(spelled, self._words, self.lexicon, tree))
        return spelled

    def _add(self, found: Lexicon) -> None:
        words = self._words.merged(found)
        self.lexicon = words if self.lexicon is self._words else self.lexicon.merged(found)
        self._words = words  # last, so that `lexicon` has whatever another thread finds here

    def _look_up(self, missing: set[str]) -> Lexicon:
        if missing and (self._english or self._letters):
            with _learning:  # or one thread's new words would replace another's
                if new := sorted(word for word in missing - self._tried if not self._words.find(word)):
                    self._add(self._pronounce(new))
                    self._tried.update(new)
        return self._words

    def _pronounce(self, words: Collection[str]) -> Lexicon:
        if self._letters:
            return spell_by_letters(words, self._phones)
        from asr.english.pronounce import pronounce

        return in_phones(pronounce(list(words)), self._phones, is_english=True)[0]


def known_words(model: Model, data: AnyPath, grammar: AnyPath | None) -> Lexicon:
    """The model's lexicon, with what it can spell of these files' words. Their faults are not reported."""
    vocabulary = Vocabulary(model, None)
    if vocabulary._english or vocabulary._letters:
        with suppress(VoicefitError):
            utterances = read_folder(Path(data), report=lambda error: None, warn=lambda error: None)
            vocabulary.learn(utterance.written or "" for utterance in utterances)
        if grammar:
            with suppress(VoicefitError):
                spell_grammar(
                    grammar, vocabulary.lexicon, look_up=vocabulary._look_up, report=lambda error: None
                )
    return vocabulary.lexicon


def _pronounceable(lexicon: Lexicon, model: Model, path: AnyPath | None) -> Lexicon:
    """The user's lexicon in the model's phones. Says if some of it is left out, and raises if all is."""
    fitted, lacking = in_phones(lexicon, model.acoustic.topology.phones, is_english=model.english)
    if lacking:
        cause = f"the model lacks the phones {' '.join(lacking)}"
        problem = LexiconError(cause, f"Use its phones: {' '.join(model.lexicon.phones)}.", path)
        if not fitted.entries:
            raise problem
        logger.warning("%s Pronunciations with the others are left out.", problem)
    return fitted
