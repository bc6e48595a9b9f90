"""What `align` writes, read back by other programs."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
import webvtt
from numpy.testing import assert_allclose
from praatio import textgrid

from tests.asr.alignment.browser import open_page
from tests.asr.alignment.test_transcripts import CUTS, LINES, NEAR, OTHER, SAMPLES, STARTS
from tests.asr.synthetic import RATE, record, say, starts

THREE = SAMPLES[: round(CUTS[3] * RATE)]


def tiers(path):
    grid = textgrid.openTextgrid(path, includeEmptyIntervals=False, reportingMode="error")
    return {tier.name: tier.entries for tier in grid.tiers}


def captions(path):
    def seconds(stamp):
        return np.dot([3600, 60, 1], [float(part) for part in stamp.split(":")])

    read = webvtt.from_srt(path) if path.endswith("srt") else webvtt.read(path)
    return [(seconds(cue.start), seconds(cue.end), html.unescape(cue.raw_text)) for cue in read]


def test_a_textgrid_has_a_tier_of_mismatches_only_if_there_are_any(toy, voicefit):
    record("data/exact.wav", THREE, "\n".join(LINES[:3]))
    record("data/faulty.wav", THREE, f"{LINES[0]}\n{LINES[2]}".replace("\n", "\n\n", 1) + f'\n"{OTHER}"')
    assert voicefit("align model data --out out").out == "out: 2 utterances, 2 mismatches\n"
    assert list(tiers("out/exact.TextGrid")) == ["words", "phones"]
    extra, missing = tiers("out/faulty.TextGrid")["mismatches"]
    assert (extra.label, missing.label) == ("extra, line 3", f'missing, line 4: "{OTHER}"')
    assert_allclose([extra.start, extra.end, missing.end], CUTS[1:4], atol=0.4)


@pytest.mark.parametrize("format", ["srt", "vtt"])
def test_subtitles_keep_the_writers_spelling_and_leave_out_what_was_not_said(toy, voicefit, format):
    Path("more").write_text("R&B S I S U\n")
    said = "SAI USA IU AUS SISU SAI"
    record("data/a.wav", say(said), f"[00:00:01] SPEAKER 1: “Sai, usa-iu?” Aus — R&B sai…\n\n{OTHER}")
    voicefit(f"align model data --out out --format {format} --lexicon more")
    first, second = captions(f"out/a.{format}")
    assert (first[2], second[2]) == ("“Sai, usa-iu?”", "Aus — R&B sai…")
    assert_allclose([first[0], second[0]], starts(said)[[0, 3]], atol=NEAR)
    assert ("R&amp;B" in Path(f"out/a.{format}").read_text(encoding="utf-8")) == (format == "vtt")


def test_text_without_punctuation_is_cut_at_pauses_into_cues_that_fit(toy, voicefit):
    record("data/a.wav", SAMPLES[: round(CUTS[8] * RATE)], " ".join(LINES[:8]))
    voicefit("align model data --out out --format srt")
    found = captions("out/a.srt")
    assert " ".join(text for *_, text in found).split() == " ".join(LINES[:8]).split()
    assert max(end - start for start, end, _ in found) <= 7
    assert max(len(line) for *_, text in found for line in text.splitlines()) <= 42
    assert all(min(abs(start - line[0]) for line in STARTS) < NEAR for start, *_ in found)


def test_subtitles_are_retimed_cue_by_cue_and_never_replaced(toy, voicefit):
    record("data/a.wav", THREE)
    texts = [LINES[0].replace(" ", "\n", 1), f"{LINES[1]}. {LINES[2]}"]
    cues = (f"{n}\n00:01:0{n},000 --> 00:01:0{n},900\n{text}\n" for n, text in enumerate(texts, start=1))
    Path("data/a.srt").write_text("\n".join(cues))
    voicefit("align model data --out out --format srt")
    assert [text for *_, text in captions("out/a.srt")] == texts
    assert_allclose([start for start, *_ in captions("out/a.srt")], [STARTS[0][0], STARTS[1][0]], atol=NEAR)
    assert "would replace this transcript" in voicefit("align model data --out data --format srt", 2).err


def test_a_textgrid_of_two_speakers_gives_one_textgrid_with_tiers_for_each(toy, voicefit):
    record("data/a.wav", THREE)
    grid, spans = textgrid.Textgrid(), [(CUTS[n], CUTS[n + 1], LINES[n]) for n in range(3)]
    grid.addTier(textgrid.IntervalTier("Ann", spans[::2], 0, CUTS[3]))
    grid.addTier(textgrid.IntervalTier("Bo", spans[1:2], 0, CUTS[3]))
    grid.save("data/a.TextGrid", "long_textgrid", includeBlankSpaces=True)
    voicefit("align model data --out out --jobs 2")
    found = tiers("out/a.TextGrid")
    assert list(found) == ["Ann - words", "Ann - phones", "Bo - words", "Bo - phones"]
    assert_allclose([word.start for word in found["Ann - words"]], np.r_[STARTS[0], STARTS[2]], atol=NEAR)


def test_the_report_lists_the_worst_first_and_plays_a_word_that_is_clicked(toy, voicefit, tmp_path):
    record("data/a good.wav", say(LINES[0]), LINES[0])
    record("data/b<i>.wav", np.r_[say("USA SAI IU AUS"), say(LINES[1])], "USA SAI IU AUS")
    record("data/c.wav", say(LINES[0]), OTHER)
    voicefit("align model data --out out --format json --report report.html", 2)
    page = Path("report.html").read_text(encoding="utf-8")
    assert re.findall(r'class="id">(.*?)<', page) == ["b&lt;i&gt;", "a_good"]
    assert not re.search(r"(src|href)=\"(?!data:)", page)
    second = json.loads(Path("out/b%3Ci%3E.json").read_text())["words"][1]

    with open_page(tmp_path / "report.html", tmp_path / "browser") as browser:
        assert browser.evaluate("document.querySelector('#failures b').textContent") == "c"
        browser.evaluate(
            """window.played = new Promise(resolve => {
                const start = AudioBufferSourceNode.prototype.start;
                AudioBufferSourceNode.prototype.start = function (when, from, length) {
                    start.call(this, when, from, length);
                    const at = time => Math.round(time * this.buffer.sampleRate);
                    const part = this.buffer.getChannelData(0).slice(at(from), at(from + length));
                    resolve([from, from + length, Math.max(...part), this.buffer.duration]);
                };
            }); 0"""
        )
        browser.click(".word:nth-of-type(3)")  # after the mismatch and the first word
        start, end, peak, length = browser.evaluate("played")
    assert_allclose([start, end], [second["start"], second["end"]], atol=1e-3)
    assert peak > 0.3
    assert length == pytest.approx((len(say("USA SAI IU AUS")) + len(say(LINES[1]))) / RATE, abs=0.01)


def test_a_few_changed_words_stay_in_their_subtitle_for_as_long_as_the_speech_lasts(toy, voicefit):
    said = "SAI USA AUS SAI USA AUS AUS AUS AUS"
    record("data/a.wav", say(said), text := "SAI USA AUS SAI USA SISU SISU IU")
    assert "is not what is heard" in voicefit("align model data --out out --format srt").err
    ((_, end, shown),) = captions("out/a.srt")
    assert (shown, end) == (text, pytest.approx(starts(said)[-1] + 0.3, abs=0.05))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[noise]",
        "BANANA",
        "SPEAKER 1:",
        "[noise] [noise] SAI <unk>",
        "Ann: SAI BANANA BANANA — USA\n\n(laughs)",
    ],
)
@pytest.mark.parametrize("seconds", [0, 47])
def test_odd_transcripts_give_sound_files_in_every_format(toy, voicefit, text, seconds):
    record("data/a.wav", np.r_[say("SAI IU USA")[4000:], np.zeros(seconds * RATE)], text)
    for format in ("textgrid", "json", "srt", "ctm")[: 1 if seconds else 4]:
        voicefit(f"align model data --out out --format {format} --report report.html")
    found = tiers("out/a.TextGrid")
    assert all(entry.end > entry.start for tier in found.values() for entry in tier)
    assert ("SAI" in [word.label for word in found["words"]]) == ("SAI" in text)
