"""Every name, argument, command, flag and option of each release is still taken, in the same way."""

import json
from pathlib import Path

import pytest

from adapt import registry
from asr.cli.common import refuse_unknown, search_and_method_options
from asr.training.presets import TrainingOptions, preset_named
from decoder.options import configure, stored_values
from decoder.search.options import SearchOptions
from tests.asr.released.interface import interface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(interface()))


def test_the_first_release_is_on_record():
    assert RELEASES[0].name == "0.1.0.json"


@pytest.mark.parametrize("kind", ["names", "recipes"])
def test_no_name_is_gone(released, today, kind):
    assert set(released[kind]) <= set(today[kind])


def test_every_call_binds_as_it_did(released, today):
    for call, old in released["calls"].items():
        new, places = today["calls"][call], sum(each["positional"] for each in old)
        assert new[:places] == old[:places], call
        defaults = {each["name"]: each["default"] for each in new}
        assert {each["name"]: defaults.pop(each["name"], "gone") for each in old} == {
            each["name"]: each["default"] for each in old
        }, call
        assert "required" not in defaults.values(), call


def test_every_command_line_parses_as_it_did(released, today):
    for command, old in released["commands"].items():
        new = today["commands"][command]
        assert {flag: new.get(flag) for flag in old} == old, command
        assert not any(new[flag]["required"] for flag in new.keys() - old.keys()), command


def settings(values):
    return [f"{key}={value}" for key, value in values.items()]


def test_every_option_of_the_search_and_of_training_can_be_set(released):
    search, others = search_and_method_options(settings(released["search"]), None)
    assert not others
    assert stored_values(configure(SearchOptions(), search, owner="")).items() >= released["search"].items()

    options = released["training"] | released["search"]
    refuse_unknown(options, [TrainingOptions, SearchOptions])
    for name in ("best", "mono", "rm", "semi"):
        preset = preset_named(name, options)
        assert (stored_values(preset.training) | stored_values(preset.search)).items() >= options.items()


def test_every_option_of_every_method_can_be_set_and_is_stored_under_its_name(released):
    for name, values in released["methods"].items():
        search, options = search_and_method_options(settings(values), name)
        assert not search, name
        assert stored_values(registry.configured(name, options)).items() >= values.items(), name
