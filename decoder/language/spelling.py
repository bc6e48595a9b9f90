"""Fits a grammar to a lexicon, so that every word of it has a pronunciation."""

from collections.abc import Callable
from typing import NamedTuple

from decoder.errors import GrammarError
from decoder.language.formats import load_grammar
from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.language.text import AnyPath, Report, refuse
from decoder.language.words import fold
from decoder.language.written.forms import WrittenForms


class SpelledGrammar(NamedTuple):
    """A grammar that is ready for the search."""

    grammar: Grammar
    written_forms: Lexicon
    """What must be added to the lexicon for it: entries for words such as `911` and `Dr.`."""
    unknown: list[str]
    """The words that were dropped, since the lexicon lacks them."""


def spell_grammar(
    source: Grammar | AnyPath,
    lexicon: Lexicon,
    *,
    look_up: Callable[[set[str]], Lexicon] | None = None,
    is_english: bool = True,
    report: Report = refuse,
) -> SpelledGrammar:
    """Loads a grammar if need be, and puts it into the lexicon's spelling.

    `look_up` is given the words that the lexicon lacks, and returns the lexicon with those that it can add.
    Unless `is_english`, it is not asked for English readings, but for words such as `Dr` as they stand.
    """
    forms, path = WrittenForms(lexicon), None if isinstance(source, Grammar) else source
    grammar = (
        source if isinstance(source, Grammar) else load_grammar(source, split=forms.split, report=report)
    )
    if not forms.readings and all(word in lexicon.entries for word in grammar.words):
        return SpelledGrammar(grammar, Lexicon({}), [])
    spellings = forms.spell(grammar.words)
    if look_up is not None:
        plain = {part for parts in spellings for part in parts if part not in forms.readings}
        plain |= forms.needed() if is_english else set(forms.readings)
        lexicon = look_up({word for word in plain if not lexicon.find(word)})
    added = forms.pronounced(lexicon)
    found = [[lexicon.find(part) or added.find(part) or "" for part in parts] for parts in spellings]
    try:
        grammar, unknown = grammar.rewritten([parts if all(parts) else [] for parts in found])
    except GrammarError as error:
        raise GrammarError(error.cause, error.remedy, path) from None
    return SpelledGrammar(grammar, added, [word for word in unknown if fold(word) not in lexicon.fillers])
