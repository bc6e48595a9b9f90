"""Soft margin estimation of linear regression (Matsuda and others, 2009)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from adapt.discriminative.descent import Descent
from decoder.arrays import Floats
from decoder.options import Share


@dataclass(frozen=True, kw_only=True)
class Smelr(Descent):
    """Moves MLLR's transforms so that the right words win by a margin, at frames where they do not yet."""

    PUBLISHED: ClassVar[Mapping[str, object]] = {**Descent.PUBLISHED, "margin": 0.83, "threshold": 0.1}

    margin: Share = 0.83
    """A frame whose right word is likelier than this is won, and so is an utterance of such frames (ρ)."""
    threshold: Share = 0.02
    """A frame whose right word is less likely than this is taken for an outlier (τ)."""

    def loss(self, separations: Floats, posteriors: Floats) -> tuple[float, Floats]:
        """The hinge loss of the selected frames (equations 3 and 4), and its derivative by each."""
        selected = (self.threshold < posteriors) & (posteriors < self.margin)
        return float((self.margin - separations[selected]).sum()), -1.0 * selected
