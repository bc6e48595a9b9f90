"""The recipe `alignment` counts what it says it counts."""

import numpy as np
import pytest
import soundfile

from asr import Transcript, Utterance, Word
from asr.recognition.transcript import Extra, Missing
from recipes.experiments.alignment import faults, timit


def test_timits_closures_join_their_stops_and_only_like_phones_are_compared(tmp_path):
    (folder := tmp_path / "timit" / "ann").mkdir(parents=True)
    soundfile.write(folder / "s.flac", np.zeros(16), 16_000)
    (folder / "s.wrd").write_text("160 960 tot\n")
    (folder / "s.phn").write_text("0 160 h#\n160 320 tcl\n320 480 t\n480 800 ax\n800 960 tcl\n960 999 h#\n")
    corpus, labels = timit.read(tmp_path)
    assert corpus["ann-s"].text == "tot"
    found = Transcript(phones=(Word("T", 0.012, 0.03), Word("AA", 0.03, 0.045), Word("T", 0.045, 0.07)))
    np.testing.assert_allclose(
        timit.errors({"ann-s": found}, labels, "phones"), [[2, 0], [-5, 10]], atol=1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_perfect_aligner_gets_full_marks_and_one_that_ignores_faults_does_not(seed):
    sentences = [[f"w{5 * line + n}" for n in range(5)] for line in range(30)]  # a word a second
    text = "\n".join(map(" ".join, sentences))
    joined = faults.Joined(Utterance("a", (np.zeros(1), 1), "a", text), sentences, list(range(0, 151, 5)))
    edited = faults.edit(joined, [["x"] * 4], seed)
    exact = Transcript(words=tuple(Word(f"w{n}", n + 0.1, n + 0.9) for n in range(150)))
    following = [
        next((n for n in edited.shared[at:] if n is not None), 150) for at in range(len(edited.shared))
    ]
    perfect = Transcript(
        words=tuple(exact.words[n] for n in edited.shared if n is not None),
        missing=tuple(Missing("x", at) for at, n in zip(following, edited.shared, strict=True) if n is None),
        extra=tuple(Extra(*fault[1:]) for fault in edited.faults if fault.kind != "added"),
    )
    counts = faults.tally(edited, perfect, exact, text)
    assert counts["kept"] == counts["shared"] > 130
    assert sum(counts[f"{kind} named"] for kind in faults.KINDS) == len(edited.faults) == 3

    late = tuple(Word(word, n + 0.3, n + 0.9) for n, word in enumerate(edited.utterance.text.split()))
    counts = faults.tally(edited, Transcript(words=late), exact, text)
    assert counts["kept"] == sum(counts[f"{kind} named"] for kind in faults.KINDS) == 0
