"""The models under test, from the command line's `--model` and `--set`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from recipes.store import digest
from voicefit import Lexicon, Model, Recognizer
from voicefit.toolkit.commands import search_and_method_options
from voicefit.toolkit.errors import OptionError
from voicefit.toolkit.files import BUNDLED, locate

Options = Mapping[str, object]

RELEASED = "english-1"


@dataclass(frozen=True, eq=False)
class System:
    """A model with its options, and the name that it has in tables."""

    name: str
    path: str
    search: Options = field(default_factory=dict)
    adaptation: Options = field(default_factory=dict)
    """Options of the model's own adaptation method."""
    baseline: bool = False
    """Whether its results, once stored, stand whatever happens to the code."""

    @cached_property
    def model(self) -> Model:
        """The model, loaded once."""
        return Model.load(self.path)

    @cached_property
    def digest(self) -> str:
        """Stands for the model's file in the keys of stored results."""
        return digest(locate(self.path))

    def recognizer(
        self, lexicon: Path, grammar: Path | None = None, search: Options | None = None
    ) -> Recognizer:
        """A model that cannot look words up gets those that it lacks from `lexicon`.

        It gets no others, since that would undo the weights that training gave to its pronunciations.
        """
        more = None
        if not self.model.english:
            entries = Lexicon.load(lexicon).entries
            more = Lexicon({word: entries[word] for word in entries if not self.model.lexicon.find(word)})
        return Recognizer(self.model, grammar, lexicon=more, options={**self.search, **(search or {})})


def released() -> System:
    """The first release of `english`, which new models are measured against."""
    return System(RELEASED, RELEASED, baseline=True)


def systems_from(models: Sequence[str], settings: Sequence[str]) -> list[System]:
    """Each model is `MODEL` or `NAME=MODEL`. A setting is `KEY=VALUE`, or `NAME:KEY=VALUE` for one model."""
    paths: dict[str, str] = {}
    for model in models or [BUNDLED]:
        name, is_named, path = model.partition("=")
        if not is_named or Path(model).is_file():
            name, path = Path(model).stem, model
        if name in paths:
            raise OptionError(f"Two models are called {name!r}", "Name each one: --model NAME=MODEL.")
        paths[name] = path
    own: dict[str, list[str]] = {name: [] for name in paths}
    for setting in settings:
        owner = setting.partition("=")[0].rpartition(":")[0]
        if owner and owner not in paths:
            raise OptionError(f"--set {setting} names no model", f"The models are: {', '.join(paths)}.")
        for name in [owner] if owner else paths:
            own[name].append(setting.removeprefix(f"{owner}:"))
    systems = [
        System(name, path, *search_and_method_options(own[name], None)) for name, path in paths.items()
    ]
    for system in systems:
        _ = system.model  # a wrong path is refused before any work is done
    return systems
