"""Kaldi as a timed peer: `python -m recipes.speed.kaldi SYSTEM WAVS OUT BEAM MAX_ACTIVE`.

It imports nothing of ours but the front end, so that it does not pay for our start-up.
"""

import pickle
import sys
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import kaldi_hmm_gmm as kaldi
import kaldifst

from frontend.cache import cepstra
from frontend.mfcc import Array


def mixtures(arrays: Mapping[str, Any]) -> Any:
    """Kaldi's acoustic model from the fields of ours."""
    model = kaldi.AmDiagGmm()
    for begin, end in pairwise(arrays["first"].tolist()):
        mixture = kaldi.DiagGmm(end - begin, arrays["means"].shape[1])
        mixture.set_weights(arrays["weights"][begin:end])
        mixture.set_invvars_and_means(1 / arrays["variances"][begin:end], arrays["means"][begin:end])
        mixture.compute_gconsts()
        model.add_pdf(mixture)
    return model


def decoder_for(graph: Any, beam: float, max_active: int = 2**31 - 1) -> Any:
    """Kaldi's beam search of a graph."""
    return kaldi.FasterDecoder(graph, kaldi.FasterDecoderOptions(beam=beam, max_active=max_active))


def best_path(decoder: Any, model: Any, frames: Array) -> tuple[list[int], list[int], float]:
    """The state of each frame and the words, both counted from 1, and the path's score."""
    decoder.decode(kaldi.DecodableAmDiagGmmUnmapped(model, frames))
    _, states, words, cost = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return states, words, -cost.value1 - cost.value2


def main(system: str, wavs: str, out: str, beam: str, max_active: str) -> None:
    """Decode a folder of WAV files with the pickled model, front end, words and graph."""
    with Path(system).open("rb") as file:
        arrays, settings, words, graph_file = pickle.load(file)
    graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(graph_file))
    model = mixtures(arrays)
    decoder, lines = decoder_for(graph, float(beam), int(max_active)), []
    for wav in sorted(Path(wavs).glob("*.wav")):
        frames = settings.features(cepstra(wav, rate=settings.rate, causal=settings.causal)[0])
        _, found, _ = best_path(decoder, model, frames)
        lines.append(" ".join([wav.stem, *(words[word - 1] for word in found)]))
    Path(out).write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
