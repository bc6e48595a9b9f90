"""Run SMELR and MCELR on `eval`, with one descent for all the weights of interpolation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, cast

from recipes.experiments.experiment import Experiment, Options
from recipes.experiments.results import Result, Runs, Trained
from voicefit import Corpus, Profile
from voicefit.toolkit.methods import Descent, interpolated, registry

SECONDS = (10, 20, 60)
PUBLISHED: Options = {"published": True}
SETTINGS: Mapping[str, Options] = {"as published": PUBLISHED, "tuned": {}}

Toward = Literal["unadapted", "shifted"]


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs the discriminative methods on eval. One descent serves every interpolation weight."""

    experiment: Experiment
    trained: Trained

    def unadapted(self) -> Runs:
        """The result of the model as it is."""
        return Runs([self.experiment.decode(self.trained, self.experiment.test())])

    def method(self, name: str, options: Options) -> Descent:
        """The method with all its options filled in."""
        return cast(Descent, registry.create(name, self.trained.model.acoustic, options))

    def start(self, seconds: int, options: Options) -> Runs:
        """The MLLR from which descent with these options starts."""
        start = self.method("smelr", options).start_options
        return self.experiment.enrolled(self.trained, "eval", seconds, "mllr", start)

    def descended(self, draw: Corpus, name: str, options: Options) -> dict[str, Profile]:
        """Each speaker's profile before any interpolation."""
        return self.experiment.enrol(self.trained, draw, name, {**options, "interpolation": 1}).profiles

    def run(
        self,
        seconds: int,
        name: str,
        options: Options,
        weight: float | None = None,
        toward: Toward | None = None,
    ) -> Runs:
        """The method with these options, but for another interpolation if one is given."""
        method, model = self.method(name, options), self.trained.model.acoustic

        def decode(test: Corpus, draw: Corpus) -> Result:
            shifts, profiles = self.experiment.enrol(self.trained, draw, "shift").profiles, {}
            for speaker, whole in self.descended(draw, name, options).items():
                means = shifts[speaker].means if (toward or method.toward) == "shifted" else None
                other = model if means is None else replace(model, means=means)
                share = weight or method.weight(whole.frames)
                profiles[speaker] = whole if share == 1 else interpolated(other, whole, share)
            return self.experiment.decode(self.trained, test, profiles=profiles)

        return self.experiment.over_draws(
            self.experiment.test(), self.experiment.draws("eval", seconds), decode
        )
