"""The manual's examples run, on synthetic speech, and it lists the whole public API."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile

import asr
from adapt import registry
from asr.cli import main
from asr.english import espeak
from asr.english.pronounce import pronounce
from tests.adapt.synthetic import exact, make_model

ROOT = Path(__file__).parent.parent
SENTENCES = [
    "show all the ships in the harbour",
    "what is the weather like today",
    "turn on the kitchen light",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def say(path, text, voice="en-us"):
    pytest.importorskip("espeakng_loader")
    samples, rate = espeak.speak(text, voice)
    samples = np.pad(samples / 2**16, rate // 4)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples + np.random.default_rng(0).normal(0, 3e-4, len(samples)), rate)
    Path(path).with_suffix(".txt").write_text(text)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sentences.txt").write_text("\n".join(SENTENCES))
    say("hello.wav", SENTENCES[0])
    say("next.wav", SENTENCES[1])
    for number, sentence in enumerate(SENTENCES):
        say(f"voices/me/{number}.wav", sentence)


def test_the_readmes_commands_give_the_output_that_it_shows(files, capsys):
    (session,) = blocks("README.md", "console")
    steps = [step.splitlines() for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]]
    commands = [(shlex.split(command), shown) for command, *shown in steps if command.startswith("voicefit")]
    assert len(commands) >= 3
    for (_, *arguments), shown in commands:
        with pytest.raises(SystemExit) as end:
            main([*arguments, "--input", "hello.wav"] if arguments[0] == "listen" else arguments)
        assert end.value.code == 0
        printed = capsys.readouterr().out.splitlines()
        assert arguments[0] == "adapt" or printed == shown


def test_the_python_examples_run(files, capsys):
    for folder, voices in (("train", ("m1", "m3", "f2")), ("test", ("m2",))):
        for voice in voices:
            for number, sentence in enumerate(SENTENCES):
                say(f"data/{folder}/{voice}/{voice}-{number}.wav", sentence, f"en-us+{voice}")
    Path("lexicon.txt").write_text(pronounce(sorted(set(" ".join(SENTENCES).split()))).text())
    names = {}
    for block in blocks("docs/api.md", "python") + blocks("README.md", "python"):
        exec(block, names)
    assert SENTENCES[1].upper() in capsys.readouterr().out
    assert asr.Model.load("my.model").preset == "rm"


def test_the_example_of_a_new_method_recovers_a_shift():
    names, model = {"__name__": __name__}, make_model()
    exec(blocks("docs/architecture.md", "python")[0], names)
    profile = names["Shift"]().adapt(model, exact(model, model.means + 1, 1e4))
    np.testing.assert_allclose(profile.means, model.means + 1, atol=1e-3)


def test_the_docs_name_the_whole_api_and_every_method():
    table = (
        (ROOT / "docs/api.md")
        .read_text(encoding="utf-8")
        .split("## Every public name")[1]
        .split("| method of")[0]
    )
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(asr.__all__)
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    assert [name for name in registry.METHODS if f"`{name}`" not in page] == []


def test_every_link_between_pages_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
