"""Alignments, lattices and verification, for an experiment that needs more than a `Transcript`."""

from asr.alignment.aligner import Aligner
from asr.alignment.batches import align_corpus
from asr.alignment.results import Aligned
from asr.recognition.decoding import Decoder, Piece, Result
from asr.recognition.verification import GRAMMAR, HOPELESS, LANGUAGE_MODEL, SURE, log_odds, logistic
from decoder.kernels.gaussians import Posteriors
from decoder.search.alignment import Span, align
from decoder.search.graph import SearchGraph
from decoder.search.lattice import Lattice
from decoder.search.state_lattice import Speller
from decoder.search.trellis import Trellis

__all__ = [
    "GRAMMAR",
    "HOPELESS",
    "LANGUAGE_MODEL",
    "SURE",
    "Aligned",
    "Aligner",
    "Decoder",
    "Lattice",
    "Piece",
    "Posteriors",
    "Result",
    "SearchGraph",
    "Span",
    "Speller",
    "Trellis",
    "align",
    "align_corpus",
    "log_odds",
    "logistic",
]
