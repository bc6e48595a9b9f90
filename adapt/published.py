"""The option `published`, which runs a method with the settings of its paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from adapt.method import Method
from decoder.options import configure

NO_PRIOR = 1e-6
"""A prior of so few frames leaves maximum likelihood as it is, and only keeps a singular system solvable."""


@dataclass(frozen=True, kw_only=True)
class PaperMethod(Method):
    """A method from one of the papers. Its defaults are tuned on `dev`, and `PUBLISHED` has the paper's.

    `registry.create` answers the option `published` by calling `as_published`.
    """

    PUBLISHED: ClassVar[Mapping[str, object]]

    published: bool = False
    """Start a new profile with the paper's settings in place of our defaults. Other options still count."""

    @classmethod
    def as_published(cls, **options: object) -> Self:
        """The method with its paper's settings, changed by these options."""
        paper = configure(cls(published=True), cls.PUBLISHED, owner=cls.__name__)
        return configure(paper, options, owner=cls.__name__)
