"""Rules, in the form that every rule format is parsed into."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from decoder.language.slots import Tag
from decoder.language.text import AnyPath

MAX_COUNT = 1000


@dataclass(frozen=True)
class Reference:
    """An expansion that matches whatever the rule of this name does."""

    name: str
    line: int | None = None
    path: AnyPath | None = None


@dataclass(frozen=True)
class Series:
    """An expansion of one part after another. With no parts it is JSGF's <NULL>."""

    parts: tuple["Expansion", ...] = ()


@dataclass(frozen=True)
class Choice:
    """One of several expansions, each with its log probability. With none it is JSGF's <VOID>."""

    options: tuple[tuple[float, "Expansion"], ...] = ()


@dataclass(frozen=True)
class Repeat:
    """An expansion that matches its body once or more; with `may_skip`, also not at all."""

    body: "Expansion"
    may_skip: bool


@dataclass(frozen=True)
class Tagged:
    """An expansion whose tags fill slots when its body matches."""

    body: "Expansion"
    tags: tuple[Tag, ...]


@dataclass(frozen=True)
class Counted:
    """An expansion that matches its body from `least` to `most` times."""

    body: "Expansion"
    least: int
    most: int


@dataclass(frozen=True)
class Sentences:
    """One of many equally likely sequences. Those that begin alike share their states."""

    sequences: Sequence[Sequence["Expansion"]]


Expansion: TypeAlias = str | Reference | Series | Choice | Repeat | Counted | Tagged | Sentences

NOTHING = Series()


def one_of(options: Sequence[Expansion], weights: Sequence[float] | None = None) -> Expansion:
    """A choice whose weights are scaled to sum to 1. An option that weighs 0 is impossible."""
    weights = weights or [1.0] * len(options)
    total = sum(weights)
    kept = [(math.log(w) - math.log(total), one) for w, one in zip(weights, options, strict=True) if w]
    return kept[0][1] if len(kept) == 1 else Choice(tuple(kept))


def optional(body: Expansion) -> Expansion:
    """The body or nothing, with equal chances."""
    return one_of([body, NOTHING])


def repeated(body: Expansion, count: str) -> Expansion:
    """The body as often as SRGS's `3`, `0-1` or `2-` says. Raises ValueError for any other count."""
    low, dash, high = "".join(count.split()).partition("-")
    least, most = int(low), int(high or low)
    if not 0 <= least <= most <= MAX_COUNT:
        raise ValueError(count)
    counted = Counted(body, least, most)
    return Series((counted, Repeat(body, True))) if dash and not high else counted


def tagged(body: Expansion, tags: Sequence[Tag]) -> Expansion:
    """The body with these tags added to any that it has."""
    if isinstance(body, Tagged):
        tags, body = [*body.tags, *tags], body.body
    if body == NOTHING:
        tags = [tag._replace(needs_words=tag.value is None) for tag in tags]
    return Tagged(body, tuple(tags)) if tags else body
