"""The kinds of `VoicefitError`, to raise when the input of an experiment or importer is at fault."""

from decoder.errors import AudioError, DataError, LexiconError, OptionError

__all__ = ["AudioError", "DataError", "LexiconError", "OptionError"]
