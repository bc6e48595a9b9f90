"""Adaptation methods, their evidence and the presets, for an experiment that looks inside them."""

from adapt import registry
from adapt.classic.shift import Shift
from adapt.codebook import counts
from adapt.codebook.linear import CodebookLinear
from adapt.codebook.map import CodebookMap
from adapt.discriminative.competitors import DenominatorLattice, restricted
from adapt.discriminative.descent import Descent, interpolated
from adapt.eigenspace.emllr import EmllrB
from adapt.eigenspace.ev import speaker_coordinates
from adapt.evidence import AlignedUtterance, Evidence, joined
from adapt.method import Method
from adapt.published import PaperMethod
from asr.scoring import Significance
from asr.training.presets import preset_named
from decoder.arrays import Flags, Floats
from decoder.options import describe

__all__ = [
    "AlignedUtterance",
    "CodebookLinear",
    "CodebookMap",
    "DenominatorLattice",
    "Descent",
    "EmllrB",
    "Evidence",
    "Flags",
    "Floats",
    "Method",
    "PaperMethod",
    "Shift",
    "Significance",
    "counts",
    "describe",
    "interpolated",
    "joined",
    "preset_named",
    "registry",
    "restricted",
    "speaker_coordinates",
]
