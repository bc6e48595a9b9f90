"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated

import typer

from asr.cli import adapt, align, decode, enrol, features, info, listen, score, train, validate
from asr.cli.common import StandardErrorHandler
from asr.cli.option_help import with_options
from decoder.errors import VoicefitError

_COMMANDS: dict[Callable[..., None], tuple[str, ...]] = {
    listen.listen: ("end-pointing", "search"),
    enrol.enrol: (),
    validate.validate: (),
    train.train: ("training", "search"),
    adapt.adapt: ("methods", "search"),
    decode.decode: ("search", "methods"),
    align.align: (),
    score.score: (),
    features.features: (),
    info.info: (),
}
"""Each with the topics of its `--set`."""


def build(wanted: str | None = None) -> typer.Typer:
    """Make the command line: all commands, or just the `wanted` one if it is ours, which starts sooner."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback()(_voicefit)
    named = [command for command in _COMMANDS if command.__name__ == wanted]
    for command in named or _COMMANDS:
        app.command(cls=with_options(*_COMMANDS[command]))(command)
    if not named:
        from importlib.metadata import entry_points

        for entry in entry_points(group="voicefit.commands"):
            entry.load()(app)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"voicefit {version('voicefit')}")
        raise typer.Exit


def _voicefit(
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks and more of the log.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """A GMM-HMM speech recogniser that fits itself to a new voice from a few seconds of speech."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exits with 0, with 2 for a fault in the input, or with 1 for a fault of ours."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in arguments  # before or after the command's name
    arguments = [argument for argument in arguments if argument != "--debug"]
    _set_up(debug)
    try:
        with _cleaning_up_when_killed():
            build(*arguments[:1])(arguments, prog_name="voicefit")
    except Exception as error:
        if debug:
            raise
        if isinstance(error, VoicefitError | OSError):
            typer.echo(f"error: {error}", err=True)
            sys.exit(2)
        typer.echo(
            f"voicefit failed: {error!r}. Run it again with --debug, and please report that.", err=True
        )
        sys.exit(1)


@contextmanager
def _cleaning_up_when_killed() -> Iterator[None]:
    """Let `kill` and a closed terminal unwind as Ctrl-C does, so that files are saved or cleared away."""
    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP"):
            # Windows lacks the second, `nohup` ignores it, and only the main thread may handle signals.
            with suppress(AttributeError, ValueError):
                if signal.getsignal(kind := getattr(signal, name)) != signal.SIG_IGN:
                    before = signal.signal(kind, lambda number, frame: sys.exit(128 + number))
                    stack.callback(signal.signal, kind, before)
        yield


def _set_up(debug: bool) -> None:
    # Looking for cycles among the imported modules, on loading and at exit, is a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for library in ("OPENBLAS", "MKL", "OMP"):  # else each starts a thread for every core as it loads
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    for package in ("frontend", "decoder", "adapt", "asr", "recipes"):
        logger = logging.getLogger(package)
        logger.setLevel(logging.DEBUG if debug else logging.INFO)
        logger.handlers = [StandardErrorHandler()]
