"""Large n-gram models for the benchmark, as ARPA files: a real bigram and a synthetic trigram."""

import subprocess
import sys
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.arrays import Floats, Ints

_DISCOUNT = 0.7
_SENTENCE_LENGTH = 15
_START, _END = 0, 1
_LINES_AT_ONCE = 1 << 16


def convert_for_sphinx(source: Path | str, out: Path, kind: str) -> None:
    """Have PocketSphinx write a language model as `arpa` or as `bin`, in a process of its own."""
    script = (
        "import sys, pocketsphinx as p; held = p.Config(lw=1.0, wip=1.0), p.LogMath();"
        "p.NGramModel(*held, sys.argv[1]).write(sys.argv[2], p.NGramModel.str_to_type(sys.argv[3]))"
    )
    subprocess.run([sys.executable, "-c", script, str(source), str(out), kind], capture_output=True)


def write_real_bigram(out: Path) -> None:
    """The first two orders of the English trigram that comes with PocketSphinx.

    Its writer stops with a fault when it comes to the trigrams, so their heading is all that is waited for.
    """
    from pocketsphinx import get_model_path

    convert_for_sphinx(get_model_path("en-us/en-us.lm.bin"), out, "arpa")
    with out.open(encoding="utf-8") as file:
        rows = [line.split() for line in takewhile(lambda line: "3-grams:" not in line, file)]
    middle = rows.index(["\\2-grams:"])
    unigrams = [" ".join(row) for row in rows[rows.index(["\\1-grams:"]) + 1 : middle] if row]
    bigrams = [" ".join(row[:3]) for row in rows[middle:] if len(row) == 4]
    counts = f"\\data\\\nngram 1={len(unigrams)}\nngram 2={len(bigrams)}"
    lines = [counts, "\n\\1-grams:", *unigrams, "\n\\2-grams:", *bigrams, "\n\\end\\\n"]
    out.write_text("\n".join(lines), encoding="utf-8")


class _Order(NamedTuple):
    """The n-grams of one length, sorted by their keys: their words' numbers as the digits of one integer."""

    keys: Ints
    probability: Floats
    backoff: Floats


def write_synthetic_trigram(
    out: Path, words: Sequence[str], transcripts: Sequence[Sequence[str]], sentences: int
) -> None:
    """Count the transcripts and so many seeded sentences of words drawn by Zipf's law, commonest first.

    The counts are smoothed by absolute discounting with interpolation. Its size is real; its English is not.
    """
    names, chances = ["<s>", "</s>", *words], 1 / np.arange(1, len(words) + 1)
    number, size = {name: at for at, name in enumerate(names)}, len(names)
    drawn = np.random.default_rng(0).choice(
        len(words), (sentences, _SENTENCE_LENGTH), p=chances / chances.sum()
    )
    real = [number[word] for each in transcripts for word in ("<s>", *each, "</s>") if word in number]
    text = np.append(real, np.pad(drawn + 2, ((0, 0), (1, 1)), constant_values=(_START, _END))).astype(int)

    counts = np.bincount(text, minlength=size) + 1.0
    orders = [_Order(np.arange(size), counts / counts[_END:].sum(), np.ones(size))]
    grams, whole = text, np.ones(len(text), bool)  # at each place in the text, and whether within a sentence
    for length in (2, 3):
        grams, whole = grams[:-1] * size + text[length - 1 :], whole[:-1] & (text[length - 1 :] != _START)
        orders.append(_smoothed(grams[whole], orders[-1], size, length))
    _write_arpa(out, np.array(names, object), orders)


def _smoothed(grams: Ints, shorter: _Order, size: int, length: int) -> _Order:
    """The order that these n-grams give. It also fills in the back-off weights of the shorter one."""
    keys, counts = np.unique(grams, return_counts=True)
    history, tail = (
        np.searchsorted(shorter.keys, part) for part in (keys // size, keys % size ** (length - 1))
    )
    seen = np.bincount(history, counts)[history]
    shorter.backoff[history] = _DISCOUNT * np.bincount(history)[history] / seen
    probability = (counts - _DISCOUNT) / seen + shorter.backoff[history] * shorter.probability[tail]
    return _Order(keys, probability, np.ones(len(keys)))


def _write_arpa(out: Path, names: np.ndarray, orders: Sequence[_Order]) -> None:
    with out.open("w", encoding="utf-8") as file:
        file.write("\\data\\\n")
        file.writelines(f"ngram {length}={len(order.keys)}\n" for length, order in enumerate(orders, start=1))
        for length, order in enumerate(orders, start=1):
            file.write(f"\n\\{length}-grams:\n")
            layout = "%.4f" + " %s" * length + " %.4f" * (length < len(orders)) + "\n"
            for at in range(0, len(order.keys), _LINES_AT_ONCE):
                keys, probability, backoff = (column[at : at + _LINES_AT_ONCE] for column in order)
                words = [names[digit] for digit in np.unravel_index(keys, [len(names)] * length)]
                columns = [np.log10(probability), *words, np.log10(backoff)][: layout.count("%")]
                file.writelines(map(layout.__mod__, zip(*(each.tolist() for each in columns), strict=True)))
        file.write("\n\\end\\\n")
