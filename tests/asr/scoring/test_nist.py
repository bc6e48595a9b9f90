"""Our alignments and significance tests beside those of NIST's own programs."""

import random
import re
import shutil
import subprocess

import pytest

from asr.scoring import compare, score

pytestmark = pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's programs: apt install sctk")
TESTS = {"MP": "matched_pairs", "SI": "sign", "WI": "wilcoxon", "MN": "mcnemar"}


def sctk(command, folder, text=None):
    return subprocess.run(
        ["sctk", *command.split()], cwd=folder, input=text, capture_output=True, text=True, check=True
    ).stdout


def sclite(folder, name):
    """The alignments, in the SGML that sc_stats reads."""
    return sctk(f"sclite -r ref trn -h {name} trn {name} -i spu_id -f 0 -o sgml stdout", folder)


def write_systems(folder, seed, speakers, sentences, error_rates):
    """Few different words, so that many alignments tie, and few sentences, so that many speakers do."""
    draw = random.Random(seed)
    ids = [f"s{speaker:02d}_{number:03d}" for speaker in range(speakers) for number in range(sentences)]
    said = {id: draw.choices("abcd", k=draw.randint(1, 12)) for id in ids}
    for name, rate in {"ref": 0, **error_rates}.items():

        def heard(word, rate=rate):
            other = draw.choice("abcde")
            return draw.choice(["", other, f"{word} {other}"]) if draw.random() < rate else word

        (folder / name).write_text("".join(f"{' '.join(map(heard, said[id]))} ({id})\n" for id in ids))


def test_every_alignment_is_sclites(tmp_path):
    write_systems(tmp_path, 0, 10, 150, {"hyp": 0.6})
    paths = re.findall(r'<PATH id="\((\S+)\)".*\n(.*)', sclite(tmp_path, "hyp"))
    theirs = {
        id: tuple((said or None, heard or None) for said, heard in re.findall(r',"?(\w*)"?,"?(\w*)', path))
        for id, path in paths
    }
    assert len(theirs) == 1500
    assert score(tmp_path / "ref", tmp_path / "hyp").alignments == theirs


@pytest.mark.parametrize("seed", range(12))
def test_the_four_tests_are_those_of_sc_stats(tmp_path, seed):
    rates = {"one": 0.1, "two": (0.03, 0.08, 0.12, 0.2)[seed % 4]}
    write_systems(tmp_path, seed, speakers=9 + seed, sentences=1 + seed % 3, error_rates=rates)
    alignments = sclite(tmp_path, "one") + sclite(tmp_path, "two")
    report = sctk("sc_stats -p -t mapsswe sign wilc mcn -u -n -", tmp_path, alignments)
    rows = re.findall(r"\|\s+(MP|SI|WI|MN)\s+\|\|[^|]*\|[^|]*\|\s+(~|one|two)\s+<?(\d\.\d+)", report)
    assert len(rows) == 4
    ours = compare(*(score(tmp_path / "ref", tmp_path / name) for name in rates))
    runs = [score(tmp_path / "ref", tmp_path / name).alignments.values() for name in rates]
    right = [[all(said == heard for said, heard in pairs) for pairs in run] for run in runs]
    for key, winner, p_value in rows:
        # Debian's 2.4.10 has wrong binomials past 20 trials: for 10 against 11 it gives p = 0.016.
        if key == "MN" and sum(one != two for one, two in zip(*right, strict=True)) > 20:
            continue
        test = ours[TESTS[key]]
        assert test.better == {"one": "first", "two": "second", "~": None}[winner]
        # sc_stats prints three decimals, and looks z up in a table with steps of 0.01.
        slack = 0.001 + (0.025 * min(float(p_value), 0.33) if key in ("MP", "WI") else 0)
        assert test.p_value == pytest.approx(float(p_value), abs=slack), key
