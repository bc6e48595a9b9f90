from pathlib import Path

import pytest

from asr import Recognizer
from tests.asr.streaming.speech import COMMANDS


@pytest.fixture
def commands(toy):
    """A recogniser for the toy language's commands, whose grammar is the file `commands`."""
    Path("commands").write_text(COMMANDS)
    return Recognizer(toy.model, "commands")
