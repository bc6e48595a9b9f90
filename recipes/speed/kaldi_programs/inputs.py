"""Our data, lexicon and grammar as Kaldi's text files: what its `prepare_lang.sh` and data folders hold."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from asr import Corpus, Lexicon
from decoder.language.grammar import Grammar

_PLACES = "BEIS"
"""A phone begins a word, ends it, is inside it, or is a single phone. Each place has its own symbol."""
_HALF = math.log(2)
"""The cost of a pause between two words, and of none."""
_TOPOLOGY = """<Topology>
<TopologyEntry> <ForPhones> {speech} </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.75 <Transition> 1 0.25 </State>
<State> 1 <PdfClass> 1 <Transition> 1 0.75 <Transition> 2 0.25 </State>
<State> 2 <PdfClass> 2 <Transition> 2 0.75 <Transition> 3 0.25 </State>
<State> 3 </State> </TopologyEntry>
<TopologyEntry> <ForPhones> 1 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 <PdfClass> 1 <Transition> 1 0.5 <Transition> 2 0.5 </State>
<State> 2 <PdfClass> 2 <Transition> 2 0.75 <Transition> 3 0.25 </State>
<State> 3 </State> </TopologyEntry>
</Topology>"""


def write_inputs(folder: Path, lexicon: Lexicon, grammar: Grammar, data: Mapping[str, Corpus]) -> None:
    """Fill a folder for `ladder` and `decoding`. `data` has the WAV files of `train` and of `test`."""
    words = {word: number for number, word in enumerate(lexicon.entries, start=1)}
    numbers = count(2)  # silence is 1
    symbols = {phone: {place: next(numbers) for place in _PLACES} for phone in lexicon.phones}
    sets = [[1], *(list(places.values()) for places in symbols.values())]
    first_mark = next(numbers)
    arcs = list(_lexicon(lexicon, words, symbols, first_mark))
    files: dict[str, Iterable[Sequence[object]]] = {
        "words": words.items(),
        "topo": [[_TOPOLOGY.format(speech=" ".join(map(str, range(2, first_mark))))]],
        "sets": sets,
        "roots": (["shared", "split", *phones] for phones in sets),
        "places": [[1], *zip(*sets[1:], strict=True)],
        "disambig": ([mark] for mark in range(first_mark, max(first_mark, *(arc[2] for arc in arcs)) + 1)),
        "L.txt": [*arcs, [1]],
        "G.txt": _grammar(grammar, words),
    }
    for name, corpus in data.items():
        files[f"{name}.scp"] = [(each.id, each.audio) for each in corpus]
        files[f"{name}.utt2spk"] = [(each.id, each.speaker) for each in corpus]
        files[f"{name}.spk2utt"] = [(who, *(u.id for u in own)) for who, own in corpus.by_speaker().items()]
    files["train.text"] = [
        (each.id, *(words[word] for word in lexicon.spell(each.text or "")[0])) for each in data["train"]
    ]
    for name, rows in files.items():
        (folder / name).write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), "utf-8")


def _lexicon(
    lexicon: Lexicon, words: Mapping[str, int], symbols: Mapping[str, Mapping[str, int]], first_mark: int
) -> Iterator[tuple[int, int, int, int, float]]:
    """The arcs of L. Words begin in state 1, and state 2 leads there by a pause. Homophones end in a mark."""
    yield from ((0, 1, 0, 0, _HALF), (0, 1, 1, 0, _HALF), (2, 1, 1, 0, 0.0))
    spoken = [(word, variant.phones) for word, variants in lexicon.entries.items() for variant in variants]
    fresh, homophones, earlier = count(3), Counter(phones for _, phones in spoken), Counter[tuple[str, ...]]()
    for word, phones in spoken:
        places = "S" if len(phones) == 1 else "B" + "I" * (len(phones) - 2) + "E"
        inputs = [symbols[phone][place] for phone, place in zip(phones, places, strict=True)]
        inputs += [first_mark + earlier[phones]] * (homophones[phones] > 1)
        earlier[phones] += 1
        state, output = 1, words[word]
        for symbol in inputs[:-1]:
            yield state, (state := next(fresh)), symbol, output, 0.0
            output = 0
        yield from ((state, target, inputs[-1], output, _HALF) for target in (1, 2))


def _grammar(grammar: Grammar, words: Mapping[str, int]) -> list[Sequence[object]]:
    """The arcs and final states of G. OpenFst starts in the state of the first line."""
    labels = [words[grammar.words[word]] for word in grammar.word]
    arcs = zip(grammar.source, grammar.target, labels, labels, -grammar.weight, strict=True)
    finals = [(state, -weight) for state, weight in enumerate(grammar.final) if weight > -math.inf]
    return [*sorted(arcs, key=lambda arc: arc[0] != grammar.start), *finals]
