"""The systems that are compared, each with the settings that it may choose from on `dev`."""

from collections.abc import Sequence
from typing import NamedTuple

from recipes.experiments.lab import Options, grid

SI, OURS = "SI", "bayes"


class System(NamedTuple):
    method: str
    candidates: Sequence[Options] = ({},)
    by_length: bool = False
    """Whether it is tuned again for each length of enrolment."""


SYSTEMS = {
    "ml": System("ml"),
    "mlkr": System("mlkr"),
    "map": System("map", grid(prior_frames=[10, 4])),
    "mllr": System("mllr", grid(min_frames=[700, 350])),
    "mllr-block": System("mllr-block", grid(min_frames=[700, 200])),
    "mllr-diag": System("mllr-diag", grid(min_frames=[700, 100])),
    "mllr + prior": System("mllr", grid(prior_frames=[100, 300], frames_per_column=[5])),
    "mplkr": System("mplkr", grid(penalty=[15, 80, 250]), by_length=True),
    "ev": System("ev", grid(eigenvectors=[40, 70])),
    "emllr": System("emllr", grid(eigenvectors=[50, 25])),
    "emllr-b": System("emllr-b", grid(eigenvectors=[50, 25])),
    "emllr-c": System("emllr-c", grid(eigenvectors=[50, 25])),
    "kev": System("kev", grid(kernel_width=[8, 3])),
    "ekev": System("ekev", grid(neighbours=[15, 30])),
    "kemllr": System("kemllr", grid(kernel_width=[5, 2])),
    # What Kaldi's users have, so these get every chance.
    "fmllr": System("fmllr", grid(prior_frames=[100, 300, 600, 1000, 2000]), by_length=True),
    "basis-fmllr": System(
        "basis-fmllr", grid(bases_per_frame=[0.1, 0.2, 0.5], prior_frames=[300, 600, 1000]), by_length=True
    ),
    "basis-fmllr, no prior": System(
        "basis-fmllr", grid(bases_per_frame=[0.025, 0.05, 0.1, 0.2], prior_frames=[0]), by_length=True
    ),
    "basis-fmllr, Kaldi's settings": System("basis-fmllr", grid(bases_per_frame=[0.2], prior_frames=[0])),
    OURS: System(OURS),
}
MAIN = (OURS, "basis-fmllr", "fmllr", "mllr", "mplkr", "emllr", "map")
"""Those of the figures."""


def spelled(options: Options) -> str:
    """As `--set` takes them."""
    return " ".join(f"{name}={value}" for name, value in options.items()) or "defaults"
