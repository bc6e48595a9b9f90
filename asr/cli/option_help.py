"""The end of a command's help: what `--set` takes, read from the options' own classes."""

from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand


def with_options(*topics: str) -> type[TyperCommand]:
    """A class of command whose help ends with the options of these topics."""

    class Command(TyperCommand):
        def format_epilog(self, ctx: Any, formatter: Any) -> None:
            for topic in topics:
                for title, rows in _sections(topic):
                    with formatter.section(title):
                        formatter.write_dl(rows, col_max=26)

    return Command


def _sections(topic: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    from adapt.registry import METHODS, method_class
    from asr.training.presets import TrainingOptions
    from decoder.options import describe
    from decoder.search.options import SearchOptions

    if topic == "methods":
        for name in METHODS:
            method = method_class(name)()
            rows = [
                (f"{key}={'auto' if value is None else str(value).lower()}", text)
                for key, value, text in describe(method)
            ]
            yield f"--method {name}", [("", (method.__doc__ or "").split("\n")[0]), *rows]
    elif topic == "end-pointing":
        from decoder.search.endpointing import EndpointOptions

        rows = [(f"{key}={value}", text) for key, value, text in describe(EndpointOptions())]
        yield "Options of end-pointing", rows
    else:
        options = TrainingOptions() if topic == "training" else SearchOptions()
        yield (
            f"Options of the {topic}, whose defaults come with the preset",
            [(key, text) for key, _, text in describe(options)],
        )
