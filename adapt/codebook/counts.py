"""The two ways to divide a state's frames among the codewords, and the methods' common base."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from adapt.evidence import AlignedUtterance, Evidence, joined
from adapt.method import MeanMethod
from adapt.published import PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.semi import SemiModel
from decoder.acoustic.statistics import Statistics
from decoder.arrays import Floats
from decoder.errors import ModelError
from decoder.kernels.gaussians import Posteriors


def conventional(model: AcousticModel, frames: Floats, states: Posteriors) -> Statistics:
    """Statistics that divide each frame among the codewords by weight times density (equation 4)."""
    return Statistics.gather(frames, model.gaussian_posteriors(frames, states)[0], len(model.means))


def conservative(model: AcousticModel, frames: Floats, states: Posteriors) -> Statistics:
    """Statistics that divide each frame by weight alone (equation 5).

    That is the same for every frame, so each state is divided only once.
    """
    by_state = Statistics.gather(frames, states, model.states)
    return Statistics(*(model.weights.T @ total for total in vars(by_state).values()))


@dataclass(frozen=True, kw_only=True)
class CodebookMethod(MeanMethod, PaperMethod):
    """A method that moves the means of a codebook."""

    model_type: ClassVar[type[AcousticModel]] = SemiModel

    counts: Literal["conventional", "conservative"] = "conventional"
    """How a state's frames are divided among the codewords: by weight and density, or by weight alone."""

    def check(self, model: AcousticModel) -> None:
        """Refuse a model that has no codebook."""
        if not isinstance(model, SemiModel):
            raise ModelError("It needs a codebook, which only the semi preset has")

    def gather(
        self, model: AcousticModel, current: AcousticModel, utterances: Sequence[AlignedUtterance]
    ) -> Evidence:
        """Gather each codeword's statistics, by the chosen kind of counts."""
        count = conventional if self.counts == "conventional" else conservative
        return Evidence(count(current, *joined(utterances, model.dim)), utterances=tuple(utterances))
