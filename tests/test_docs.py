"""The manual's examples run, on synthetic speech, and what its pages name exists."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer.main

import asr
from adapt import registry
from asr.cli import build, main
from asr.english import espeak
from asr.english.pronounce import pronounce
from recipes.commands import RECIPES

ROOT = Path(__file__).parent.parent
PAGES = sorted(page.relative_to(ROOT).as_posix() for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SENTENCES = [
    "show all the ships in the harbour",
    "what is the weather like today",
    "turn on the kitchen light",
]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def steps(page):
    """The arguments of each `$ voicefit` command on a page, with the lines of output that are shown."""
    sessions = "".join(blocks(page, "console")).replace("\\\n", " ")
    found = [step.splitlines() for step in re.split(r"^\$ voicefit ", sessions, flags=re.MULTILINE)[1:]]
    assert found
    return [(command, shown) for command, *shown in found]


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
    for command, shown in steps("README.md"):
        arguments = shlex.split(command)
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
    printed = capsys.readouterr().out
    assert SENTENCES[1].upper() in printed
    assert printed.endswith(" HARBOUR\n() ()\nnowhere.wav: there is no such file. Check the path.\n")
    assert asr.Model.load("my.model").preset == "rm"


def numbers(heading):
    """The table of docs/architecture.md that has this heading. A blank is -inf, and brackets are dropped."""
    table = text_of("docs/architecture.md").split(f"| {heading} | frame 0")[1].split("\n\n")[0]
    rows = [line.replace("−", "-").split("|")[2:-1] for line in table.splitlines()[2:]]
    return np.array([[float(cell.strip(" ()") or "-inf") for cell in row] for row in rows])


def test_the_worked_example_of_the_search_adds_up():
    likelihoods, shown, (entering, before, less, best, result) = map(
        numbers, ("log-likelihood", "token", "step")
    )
    held = np.full(4, -np.inf)
    for frame in range(4):
        start = 0 if frame == 0 else -np.inf
        tokens = np.maximum(held, [start, held[0], start, held[2]]) + likelihoods[:, frame]
        np.testing.assert_equal(shown[:, frame], tokens)
        held = np.where(tokens >= tokens.max() - 4, tokens, -np.inf)
    sums = likelihoods[1].cumsum()
    np.testing.assert_equal([entering[1:], before[1:]], [shown[0, :-1], sums[:-1]])
    np.testing.assert_equal([less, best], [entering - before, np.maximum.accumulate(less)])
    np.testing.assert_equal([result, result], [best + sums, shown[1]])


@pytest.mark.parametrize("page", PAGES)
def test_every_command_on_a_page_has_the_flags_that_it_is_given(page):
    commands = typer.main.get_command(build()).commands
    lines = re.sub(r"\\\n|\n +(?=\[--)", " ", text_of(page))
    for name, rest in re.findall(
        r"(?:`|^ {4}|^\$ |^)voicefit ([a-z]+)( [^`\n]*--[^`\n]*)", lines, re.MULTILINE
    ):
        known = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", rest)) <= known | {"--help"}, name + rest
        if name == "recipe":
            assert rest.split()[0] in {*RECIPES, "...", "NAME"}


@pytest.mark.parametrize("page", PAGES)
def test_every_source_file_that_a_page_names_is_there(page):
    named = re.findall(r"`((?:adapt|asr|decoder|frontend|recipes|tests)/[\w/.]+)[` ]", text_of(page))
    written_by_the_reader = {"adapt/classic/state_shift.py"}
    assert [path for path in set(named) - written_by_the_reader if not (ROOT / path).exists()] == []


def test_every_page_with_examples_has_a_test_that_runs_them():
    runners = {
        "README.md": "test_docs.py",
        "docs/api.md": "test_docs.py",
        "docs/aligning.md": "asr/alignment/test_manual.py",
        "docs/command-line.md": "asr/test_command_line_page.py",
        "docs/field.md": "recipes/field/test_manual.py",
        "docs/grammars-and-lexicons.md": "decoder/language/test_manual.py",
        "docs/papers.md": "recipes/test_other_papers.py",
        "docs/voice-commands.md": "asr/streaming/test_manual.py",
    }
    for page in PAGES:
        if re.search(r"```(python|console|jsgf|text grammar)", text_of(page)):
            assert Path(page).name in text_of(f"tests/{runners[page]}")


def test_the_page_on_methods_names_every_one():
    page = text_of("docs/methods.md")
    assert [name for name in registry.METHODS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_to_a_file_and_a_heading_of_it(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], file
