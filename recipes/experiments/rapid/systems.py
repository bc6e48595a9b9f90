"""The systems that the papers' recipes compare: each method as published, and as tuned on `dev`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from recipes.experiments.experiment import Experiment, Options, grid
from recipes.experiments.results import Runs, Trained
from voicefit.toolkit.methods import PaperMethod, registry

SI, OURS, PLAIN = "SI", "bayes", "bayes, plain"
TUNING_SECONDS = 10
NO_WARPS: Options = {"warp": 0}
"""Training without the warped copies of the speakers, which only bayes learns from."""
HEAD_START = (
    f"{OURS} has two things that the papers' methods lack: it starts from a canonical model made by "
    "speaker-adaptive training, and it learns its prior from two more copies of each training speaker, with "
    f'warped vocal tracts. The row "{PLAIN}" has neither.'
)


class System(NamedTuple):
    """A method, and the settings among which it may choose on `dev`."""

    method: str
    candidates: Sequence[Options] = ({},)
    by_length: bool = False
    """Whether it is tuned again for each length of enrolment."""


SYSTEMS = {
    "shift": System("shift"),
    "ml": System("ml"),
    "mlkr": System("mlkr"),
    "map": System("map", grid(prior_frames=[10, 5])),
    "mllr": System("mllr", grid(min_frames=[700, 350])),
    "mllr + prior": System("mllr", grid(prior_frames=[100, 300], frames_per_column=[5])),
    "mllr-block": System("mllr-block", grid(min_frames=[700, 200])),
    "mllr-diag": System("mllr-diag", grid(min_frames=[700, 100])),
    "mplkr": System("mplkr", grid(kernel_width=[0.8, 0.5, 1.2], penalty=[80, 15]), by_length=True),
    "ev": System("ev", grid(eigenvectors=[40, 70])),
    "emllr": System("emllr", grid(eigenvectors=[50, 25])),
    "emllr-b": System("emllr-b", grid(eigenvectors=[50, 25])),
    "emllr-c": System("emllr-c", grid(eigenvectors=[50, 25])),
    "kev": System("kev", grid(kernel_width=[8, 3])),
    "ekev": System("ekev", grid(neighbours=[15, 30])),
    "kemllr": System("kemllr", grid(kernel_width=[5, 2])),
    # What Kaldi's users have, so these get every chance.
    "fmllr": System("fmllr", grid(prior_frames=[300, 600, 1000, 2000, 4000]), by_length=True),
    "basis-fmllr": System(
        "basis-fmllr", grid(bases_per_frame=[0.1, 0.2, 0.5], prior_frames=[300, 600, 1000]), by_length=True
    ),
    "basis-fmllr, no prior": System(
        "basis-fmllr", grid(bases_per_frame=[0.025, 0.05, 0.1, 0.2], prior_frames=[0]), by_length=True
    ),
    "basis-fmllr, Kaldi's settings": System("basis-fmllr", grid(bases_per_frame=[0.2], prior_frames=[0])),
    PLAIN: System(OURS, [{"canonical": False}]),
    OURS: System(OURS),
}


class Pair(NamedTuple):
    """One system's results with its paper's settings, if it has a paper, and with ours."""

    published: Runs | None
    tuned: Runs


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs systems on one model.

    All tuning is done on the preset's usual model, and carried over to its variants.
    """

    experiment: Experiment
    training: Options | None = None
    """How the model differs from the preset's usual one."""

    @property
    def preset(self) -> str:
        """The papers' own set-up, unless the user asked for another."""
        return self.experiment.preset or "rm"

    @property
    def model(self) -> Trained:
        """The speaker-independent model."""
        return self.experiment.model(self.preset, self.training)

    def unadapted(self) -> Runs:
        """The result of the model as it is."""
        return Runs([self.experiment.decode(self.model, self.experiment.test())])

    def usable(self, names: Sequence[str]) -> list[str]:
        """Those of the systems that can adapt this model."""
        methods = registry.usable(self.model.model.acoustic)
        return [name for name in names if SYSTEMS[name].method in methods]

    def published(self, method: str, seconds: float, **changes: object) -> Runs:
        """The method with its paper's settings, but for these changes."""
        return self.experiment.enrolled(self.model, "eval", seconds, method, {"published": True, **changes})

    def settings(self, name: str, seconds: float) -> Options:
        """The system's candidate that does best on `dev`."""
        method, candidates, by_length = SYSTEMS[name]
        length = seconds if by_length else TUNING_SECONDS
        return self.experiment.tune(self.experiment.model(self.preset), method, candidates, seconds=length)

    def tuned(self, name: str, seconds: float, **changes: object) -> Runs:
        """The system with the settings that `dev` chose, but for these changes."""
        model = (
            self.experiment.model(self.preset, {**(self.training or {}), **NO_WARPS})
            if name == PLAIN
            else self.model
        )
        options = {**self.settings(name, seconds), **changes}
        return self.experiment.enrolled(model, "eval", seconds, SYSTEMS[name].method, options)

    def both(self, names: Sequence[str], lengths: Sequence[int]) -> dict[int, dict[str, Pair]]:
        """Each system that can adapt this model, as published and as tuned, by the seconds of enrolment."""

        def pair(name: str, seconds: int) -> Pair:
            has_paper = name in registry.METHODS and issubclass(registry.method_class(name), PaperMethod)
            return Pair(self.published(name, seconds) if has_paper else None, self.tuned(name, seconds))

        return {seconds: {name: pair(name, seconds) for name in self.usable(names)} for seconds in lengths}


def spelled(options: Options) -> str:
    """Options as `--set` takes them."""
    return " ".join(f"{name}={value}" for name, value in options.items()) or "defaults"
