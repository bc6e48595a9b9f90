"""The example of docs/field.md runs, on synthetic speech."""

from tests.test_docs import blocks


def test_the_program_enrols_the_children_and_prints_their_error_rate(everyday, monkeypatch, capsys):
    monkeypatch.setenv("VOICEFIT_CORPORA", str(everyday))
    names = {}
    exec(*blocks("docs/field.md", "python"), names)
    assert [profile.is_empty for profile in names["profiles"].values()] == [False]
    assert float(capsys.readouterr().out) == 0
