"""The commands of docs/aligning.md do what it says, on synthetic speech."""

import re
from pathlib import Path

from tests.test_docs import blocks, say


def test_a_newcomer_gets_a_textgrid_subtitles_and_a_report(voicefit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    say("talks/ann/hello.wav", text := "Show all the ships in the harbour.")
    (session,) = blocks("docs/aligning.md", "console")
    for command, shown in re.findall(r"\$ voicefit (.*)\n(.*\n)", session):
        assert voicefit(command).out == shown
    assert 'text = "SHIPS"' in Path("times/hello.TextGrid").read_text()
    assert text in Path("times/hello.srt").read_text()
    assert ">HARBOUR</button>" in Path("check.html").read_text(encoding="utf-8")
