"""Set the fields of an options dataclass from `--set KEY=VALUE`, and describe them for the help."""

import ast
import dataclasses
import inspect
import math
import textwrap
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from decoder.errors import OptionError

Options = TypeVar("Options")
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


class Between(NamedTuple):
    """The limits of a number, both allowed. A number without them may be anything from 0 up."""

    low: float
    high: float = math.inf


Count = Annotated[int, Between(1)]
Positive = Annotated[float, Between(1e-12)]
Share = Annotated[float, Between(0, 1)]
Signed = Annotated[float, Between(-1000, 1000)]


def configure(defaults: Options, values: Mapping[str, object], *, owner: str) -> Options:
    """A copy of the dataclass `defaults` with these values, which may be text.

    A dash in a name counts as an underscore. An unknown name, or a value out of range, raises an
    OptionError that names `owner`.
    """
    instance: Any = defaults
    if not values:
        return defaults
    hints = get_type_hints(type(instance), include_extras=True)
    names = [field.name for field in dataclasses.fields(instance)]
    changes = {}
    for key, value in values.items():
        name = field_name(instance, key)
        if name not in names:
            raise OptionError(f"{owner} has no option {key!r}", f"Its options: {', '.join(names) or 'none'}.")
        try:
            changes[name] = _convert(value, hints[name])
        except ValueError as expected:
            raise OptionError(f"{owner} cannot take {key}={value}", f"Give {expected}.") from None
    changed: Options = dataclasses.replace(instance, **changes)
    return changed


def field_name(options: Any, key: str) -> str:
    """The field that a key stands for. A class lists the older names that it takes in `FORMER_NAMES`."""
    name = key.replace("-", "_")
    return str(getattr(options, "FORMER_NAMES", {}).get(name, name))


def stored_values(options: Any) -> dict[str, object]:
    """The fields as a profile stores them: under their former names, since stored keys never change."""
    former = {name: key for key, name in getattr(options, "FORMER_NAMES", {}).items()}
    return {former.get(name, name): value for name, value in dataclasses.asdict(options).items()}


def _convert(value: object, kind: Any) -> object:
    text, limits = str(value).strip().lower(), Between(0)
    if type(None) in get_args(kind):
        return None if text in ("none", "auto") else _convert(value, get_args(kind)[0])
    if get_origin(kind) is Annotated:
        kind, limits = get_args(kind)
    if get_origin(kind) is Literal or kind is bool:
        choices = _TRUTH if kind is bool else {str(choice): choice for choice in get_args(kind)}
        if text not in choices:
            raise ValueError("true or false" if kind is bool else f"one of {', '.join(choices)}")
        return choices[text]
    try:
        number = kind(text)
    except ValueError:
        number = math.nan
    if not (abs(number) < 1e300 and limits.low <= number <= limits.high):
        bounds = f" from {limits.low:g}" + f" to {limits.high:g}" * (limits.high < math.inf)
        raise ValueError(("a whole number" if kind is int else "a number") + bounds)
    return number


def describe(options: Any) -> list[tuple[str, object, str]]:
    """The name, the value and the help of each field. The help is the string under the field."""
    helps = {}
    for owner in reversed(type(options).__mro__):
        if dataclasses.is_dataclass(owner):
            definition: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
            for field, text in pairwise(definition.body):
                match field, text:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(
                        value=ast.Constant(value=str(words))
                    ):
                        helps[name] = " ".join(words.split())
    fields = dataclasses.fields(options)
    return [(field.name, getattr(options, field.name), helps.get(field.name, "")) for field in fields]
