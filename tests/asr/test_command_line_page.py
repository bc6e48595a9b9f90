"""The examples of docs/command-line.md follow on from each other, and print lines of the kinds that it shows.

They run on a slice of AN4, so the numbers and the recognised words are left out of the comparison.
"""

import re
import shutil

from asr import Corpus
from tests.test_docs import steps


def layout(line):
    line = re.sub(r", .*mismatch(es)?$", "", line)  # their number is given only when there are some
    line = re.sub(r"\b[0-9a-f]{16}\b|-?\d+(\.\d+)?(e-\d+)?", "N", line)
    line = re.sub(r"\b[A-Z]+\b( [A-Z]+\b)*", "WORDS", " ".join(line.split()))
    return re.sub(r"\b(neither|plain\.txt|adapted\.txt)$", "SYSTEM", line)


def test_the_examples_run_in_order(corpora, voicefit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command, shown in steps("docs/command-line.md"):
        if command == "demo":  # which has its own tests
            continue
        printed = {layout(line) for line in voicefit(command).out.splitlines()}
        assert {layout(line) for line in shown if line != "..."} <= printed, command
        if command.startswith("prepare"):
            test = Corpus.load("an4/test")
            shutil.copy(next(u.audio for u in test if u.text == "ENTER TWO NINE EIGHT ONE"), "enter.flac")
            Corpus(u for u in test if u.speaker in ("fcaw", "fjlp")).save("an4/test")
            speakers = list(Corpus.load("an4/train").by_speaker().values())[::8]
            Corpus(utterance for speaker in speakers for utterance in speaker).save("an4/train")
