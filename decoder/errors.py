"""Faults in a user's input. Each names the place, the cause and the next step."""

from os import PathLike


class VoicefitError(Exception):
    """Raised for any fault in the input: the root of every error that the user can mend.

    Its text names the place, the cause and the next step.

    Attributes:
        cause: What is wrong.
        remedy: What to do about it.
        path: The file at fault, or None.
        line: The line of that file, or None.
    """

    def __init__(
        self, cause: str, remedy: str = "", path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, path, line)
        self.cause, self.remedy, self.path, self.line = cause, remedy, path, line

    def __str__(self) -> str:
        place = "" if self.path is None else f"{self.path}: "
        if self.path is not None and self.line is not None:
            place = f"{self.path}, line {self.line}: "
        return f"{place}{self.cause.rstrip('.')}. {self.remedy}".rstrip()


class AudioError(VoicefitError):
    """A recording cannot be read."""


class TextError(VoicefitError):
    """A text file cannot be read."""


class LexiconError(VoicefitError):
    """A lexicon is malformed, or lacks a word."""


class GrammarError(VoicefitError):
    """A grammar is malformed, too large, or accepts nothing."""


class DataError(VoicefitError):
    """A data folder or a transcript is malformed, or does not fit its audio."""


class ModelError(VoicefitError):
    """A model or profile is damaged, too new, or does not fit what it is used with."""


class OptionError(VoicefitError):
    """An option is unknown or out of range."""


class OutputError(VoicefitError):
    """A result cannot be written."""
