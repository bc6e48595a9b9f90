"""Every method by name. `--method`, `--set`, the help, the recipes and the contract test all read this."""

from collections.abc import Mapping, Sequence
from importlib import import_module

from adapt.method import Each, Method, TrainingSpeaker
from adapt.profile import Profile
from adapt.published import PaperMethod
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats
from decoder.errors import ModelError, OptionError
from decoder.options import configure

# Named, not imported, so that decoding starts without loading them all.
METHODS = {
    "bayes": "bayes.method:Bayes",
    "shift": "classic.shift:Shift",
    "map": "classic.map:Map",
    "mllr": "classic.mllr:Mllr",
    "mllr-block": "classic.mllr:BlockMllr",
    "mllr-diag": "classic.mllr:DiagonalMllr",
    "fmllr": "classic.fmllr:Fmllr",
    "basis-fmllr": "classic.basis_fmllr:BasisFmllr",
    "ml": "regression.ml:Ml",
    "mlkr": "regression.mlkr:Mlkr",
    "mplkr": "regression.mplkr:Mplkr",
    "ev": "eigenspace.ev:Ev",
    "emllr": "eigenspace.emllr:Emllr",
    "emllr-b": "eigenspace.emllr:EmllrB",
    "emllr-c": "eigenspace.emllr:EmllrC",
    "kev": "eigenspace.kev:Kev",
    "ekev": "eigenspace.ekev:Ekev",
    "kemllr": "eigenspace.kemllr:Kemllr",
    "smelr": "discriminative.smelr:Smelr",
    "mcelr": "discriminative.mcelr:Mcelr",
    "codebook-linear": "codebook.linear:CodebookLinear",
    "codebook-map": "codebook.map:CodebookMap",
    "codebook": "codebook.map:Codebook",
}


def method_class(name: str) -> type[Method]:
    """The class that `--method NAME` stands for."""
    if name not in METHODS:
        raise OptionError(f"There is no method {name!r}", f"Choose one of: {', '.join(METHODS)}.")
    module, attribute = METHODS[name].split(":")
    found: type[Method] = getattr(import_module(f"adapt.{module}"), attribute)
    return found


def configured(name: str, options: Mapping[str, object] | None = None) -> Method:
    """The method with these options, laid over its defaults or, with `published`, its paper's settings."""
    method = configure(method_class(name)(), options or {}, owner=f"Method {name}")
    if isinstance(method, PaperMethod) and method.published:
        return method.as_published(**options or {})
    return method


def create(name: str, model: AcousticModel, options: Mapping[str, object] | None = None) -> Method:
    """The method with these options, if it can run on this model."""
    method = configured(name, options)
    try:
        method.check(model)
    except ModelError as refusal:
        remedy = f"{refusal.remedy} Methods that fit this model: {', '.join(usable(model))}."
        raise ModelError(f"{name} cannot adapt this model. {refusal.cause}", remedy.strip()) from None
    return method


def usable(model: AcousticModel) -> list[str]:
    """The methods that can run on this model."""
    names = []
    for name in METHODS:
        try:
            method_class(name)().check(model)
        except ModelError:
            continue
        names.append(name)
    return names


def fit_all(model: AcousticModel, speakers: Sequence[TrainingSpeaker], each: Each = map) -> dict[str, Floats]:
    """What all the methods want kept of the training speakers."""
    classes = [found for found in map(method_class, METHODS) if type(model) is found.model_type]
    owners = dict.fromkeys(next(base for base in found.__mro__ if "fit" in vars(base)) for found in classes)
    return {
        name: array
        for owner in owners
        if issubclass(owner, Method)
        for name, array in owner.fit(model, speakers, each).items()
    }


def apply(model: AcousticModel, profile: Profile) -> AcousticModel:
    """The model as the profile's speaker needs it."""
    return (method_class(profile.method) if profile.extras else Method).apply(model, profile)
