"""The options and progress bars that the commands share, for a command of your own."""

from asr.cli.common import (
    Cluster,
    Jobs,
    parse_settings,
    progress_bars,
    search_and_method_options,
    without_warnings,
)

__all__ = [
    "Cluster",
    "Jobs",
    "parse_settings",
    "progress_bars",
    "search_and_method_options",
    "without_warnings",
]
