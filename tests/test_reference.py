"""The two reference pages, and `help()`, describe the whole public interface as it is."""

import inspect
import re
from dataclasses import fields

import pytest
import typer.main

import asr
from adapt import registry
from asr.cli import build
from asr.training.presets import TrainingOptions
from decoder.search.endpointing import EndpointOptions
from decoder.search.options import SearchOptions
from recipes.commands import RECIPES
from tests.test_docs import PAGES, text_of

COMMANDS = typer.main.get_command(build()).commands


def section(heading):
    return re.split(r"\n#+ ", text_of("docs/command-line.md").split(f"# {heading}\n")[1])[0]


def rows(text):
    """The cells of each row of the tables that begins with code."""
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| `")]


def first_cells(text):
    return {name for row in rows(text) for name in re.findall(r"`([\w-]+)`", row[0])}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_synopsis_has_all_its_flags(name):
    synopsis = section(name).strip().split("\n\n")[0]
    assert synopsis.startswith(f"voicefit {name} ")
    shown = set(re.findall(r"--[a-z-]+", synopsis))
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert [each.opts for each in options if shown.isdisjoint(each.opts + each.secondary_opts)] == []
    required = set(re.findall(r"--[a-z-]+", synopsis.split("[")[0]))
    assert required == {each.opts[0] for each in options if each.required}


def test_the_tables_have_every_recipe_and_option():
    assert first_cells(section("recipe").split("| flag")[0]) == set(RECIPES)
    assert first_cells(section("Search")) == {field.name for field in fields(SearchOptions)}
    assert first_cells(section("Training")) == {field.name for field in fields(TrainingOptions)}
    defaults = {
        name.strip("`"): float(value) for name, value, _ in rows(section("listen").split("| `--set`")[1])
    }
    assert defaults == vars(EndpointOptions()) | {"strictness": asr.Model.load("english").search.strictness}


@pytest.mark.parametrize("page", PAGES)
def test_every_option_that_a_page_sets_exists(page):
    owners = [SearchOptions, TrainingOptions, EndpointOptions, *map(registry.method_class, registry.METHODS)]
    known = {field.name for owner in owners for field in fields(owner)}
    for key in re.findall(r"--set (?:[\w-]+:)?([a-z][\w-]*)=", text_of(page)):
        assert key.replace("-", "_") in known, key


def api_rows():
    """The names that each row of api.md describes, and its code."""
    names, methods = text_of("docs/api.md").split("## Every public name")[1].split("| method of")
    yield from ((re.findall(r"`(\w+)`", first), re.findall(r"`(.*?)`", text)) for first, text in rows(names))
    yield ["Recognizer"], [call.strip("`") for call, _ in rows(methods)]


def public_calls():
    """Each function, constructor and method that api.md shows, with the parameters that it shows."""
    for names, code in api_rows():
        for owner, name, shown in (
            m.groups() for m in map(re.compile(r"(\w+\.)?(\w+)\((.*)\)").match, code) if m
        ):
            if name in names:
                yield name, getattr(asr, name), shown
            elif hasattr(home := getattr(asr, names[0]), name) and owner in (None, f"{names[0]}."):
                yield f"{names[0]}.{name}", getattr(home, name), shown


CALLS = {name: (function, shown) for name, function, shown in public_calls()}
INTERNAL = {"Utterance": {"origin", "recording", "lines"}, "Lexicon.load": {"report"}}
"""Parameters that only our own code passes."""


def parameters(name):
    signature = inspect.signature(CALLS[name][0])
    return [
        each for key, each in signature.parameters.items() if key not in {"self", *INTERNAL.get(name, ())}
    ]


def test_the_api_page_has_every_public_name_and_every_method_of_the_recogniser():
    assert {name for names, _ in api_rows() for name in names} == set(asr.__all__)
    assert {f"Recognizer.{name}" for name in vars(asr.Recognizer) if name[0] != "_"} <= set(CALLS)
    assert {name for name in asr.__all__ if inspect.isfunction(getattr(asr, name))} <= set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_each_signature_on_the_api_page_is_the_codes(name):
    shown = inspect.signature(eval(f"lambda {CALLS[name][1]}: None")).parameters.values()
    assert list(shown) == [each.replace(annotation=each.empty) for each in parameters(name)]


@pytest.mark.parametrize("name", CALLS)
def test_help_describes_each_argument_and_the_result(name):
    function = CALLS[name][0]
    text = "\n".join(
        inspect.getdoc(each) or "" for each in (function, vars(function).get("__init__")) if each
    )
    assert [each.name for each in parameters(name) if f"\n    {each.name}: " not in text] == []
    if not inspect.isclass(function) and inspect.signature(function).return_annotation is not None:
        assert "\nReturns:\n" in text


@pytest.mark.parametrize("name", ["Model", "Profile", "Score", "Transcript", "Word", "Listener", "Lexicon"])
def test_help_describes_each_attribute_that_the_api_page_lists(name):
    home, code = getattr(asr, name), next(code for names, code in api_rows() if name in names)
    listed = {each for each in code if each in {*dir(home), *getattr(home, "__annotations__", ()), "profile"}}
    assert listed
    listed = {each for each in listed if not isinstance(getattr(home, each, None), property)}  # shown apart
    assert [each for each in listed if f"\n    {each}: " not in inspect.getdoc(home)] == []
