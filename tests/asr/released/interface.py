"""Describes the public interface of whichever voicefit is imported, as JSON.

To record a release, run this in this folder. Never replace the record of an earlier one.

    PYTHONPATH=path/to/the/release python interface.py > VERSION.json
"""

import inspect
import json
from dataclasses import asdict

import typer.main

import asr
from adapt import registry
from asr.cli import build
from asr.training.presets import TrainingOptions
from decoder.search.options import SearchOptions
from recipes.commands import RECIPES

METHODS = {
    "Corpus": ["load", "save", "by_speaker", "subset"],
    "Lexicon": ["load", "merged", "text"],
    "Listener": ["decode"],
    "Model": ["load", "save"],
    "Recognizer": ["decode", "decode_all", "adapt", "listen", "align"],
}
CONSTRUCTORS = ["Corpus", "Recognizer", "Utterance"]


def parameters(function):
    """Each parameter's name, whether it may be given by position, and its default."""
    return [
        {
            "name": name,
            "positional": each.kind is each.POSITIONAL_OR_KEYWORD,
            "default": "required" if each.default is each.empty else repr(each.default).split(" at 0x")[0],
        }
        for name, each in inspect.signature(function).parameters.items()
    ]


def calls():
    found = {name: getattr(asr, name) for name in asr.__all__}
    found = {name: each for name, each in found.items() if inspect.isfunction(each) or name in CONSTRUCTORS}
    for owner, names in METHODS.items():
        found |= {f"{owner}.{name}": getattr(getattr(asr, owner), name) for name in names}
    return {name: parameters(each) for name, each in found.items()}


def flags(command):
    """A command's flags by name, and its arguments by their place."""
    found, place = {}, 0
    for each in command.params:
        place += each.param_type_name == "argument"
        for name in each.opts if each.param_type_name == "option" else [f"argument {place}"]:
            found[name] = {
                "required": each.required,
                "default": each.default,
                "many": each.multiple or each.nargs == -1,
                "takes a value": not getattr(each, "is_flag", False),
            }
    return found


def interface():
    commands = typer.main.get_command(build()).commands
    return {
        "names": sorted(asr.__all__),
        "calls": calls(),
        "commands": {name: flags(command) for name, command in commands.items()},
        "recipes": list(RECIPES),
        "search": asdict(SearchOptions()),
        "training": asdict(TrainingOptions()),
        "methods": {name: asdict(registry.method_class(name)()) for name in registry.METHODS},
    }


def lines(value, depth):
    """JSON with one line for each entry at this depth."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value)
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {lines(v, depth - 1)}" for k, v in value.items()) + "\n}"


if __name__ == "__main__":
    print(lines(interface(), 2))
