"""Words, pronunciations and grammars, for building the task of an experiment."""

from asr.english import INSTALL, espeak
from asr.english.pronounce import pronounce
from asr.recognition.vocabulary import Vocabulary
from decoder.language import wordpairs
from decoder.language.formats import load_grammar
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Pronunciation
from decoder.language.words import SENTENCE_MARKERS, tokenize, without_variant

__all__ = [
    "INSTALL",
    "SENTENCE_MARKERS",
    "Grammar",
    "Pronunciation",
    "Vocabulary",
    "espeak",
    "load_grammar",
    "pronounce",
    "tokenize",
    "without_variant",
    "wordpairs",
]
