"""Model and profile files: old ones open, bad ones are refused, and none is ever half written."""

import io
import json
import resource
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapt.registry import usable
from asr import Model, Recognizer, VoicefitError, load_profile, save_profile
from asr.storage import archive
from asr.storage.atomic import file_name
from tests.asr.conftest import FIXTURES
from tests.asr.fixtures.make import outcome
from tests.asr.synthetic import RATE, corpus, record, say

FILES = ["best-1.model", "semi-1.model", "rm-1.model", "bayes-1.profile"]
AUDIO = say("SAI IU USA SISU"), RATE


def holds(new, old):
    """Whether every entry of an old header is in the new one, perhaps under its present name."""
    if not isinstance(old, dict):
        return new == old
    return all(holds(new[{"most_active": "max_active"}.get(key, key)], value) for key, value in old.items())


def unpacked(path):
    with zipfile.ZipFile(path) as file:
        arrays = {name[:-4]: np.load(io.BytesIO(file.read(name))) for name in file.namelist()[1:]}
        return json.loads(file.read("header.json")), arrays


def pack(path, header, arrays):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("header.json", json.dumps(header))
        for name, array in arrays.items():
            with file.open(f"{name}.npy", "w") as entry:
                np.save(entry, array)


def contents(name, path):
    """All that is read of a file, as it would be written again."""
    if name.endswith("model"):
        Model.load(path).save("again")
    else:
        save_profile(load_profile(path), "again")
    return Path("again").read_bytes()


@pytest.mark.parametrize("name", FILES)
def test_files_of_version_1_open_whole(toy, name):
    contents(name, FIXTURES / name)
    (header, arrays), (header_again, arrays_again) = unpacked(FIXTURES / name), unpacked("again")
    assert header["version"] == 1
    assert holds(header_again, header | {"version": 2})
    np.testing.assert_equal(arrays_again, arrays)


@pytest.mark.parametrize("case", ["best", "semi", "rm", "profile"])
def test_files_of_version_1_decode_and_adapt_as_they_did(toy, case):
    expected = json.loads((FIXTURES / "expected-1.json").read_text())[case]
    recognizer = Recognizer(FIXTURES / f"{case}-1.model", "grammar") if case in ("semi", "rm") else toy
    found = outcome(recognizer, load_profile(FIXTURES / "bayes-1.profile") if case == "profile" else None)
    assert found == expected | {"gain": pytest.approx(expected["gain"], rel=0.02)}


@pytest.mark.parametrize("case", ["best", "profile"])
def test_files_of_version_2_decode_and_adapt_as_they_did(toy, case):
    expected, model = json.loads((FIXTURES / "expected-2.json").read_text())[case], FIXTURES / "best-2.model"
    profile = load_profile(FIXTURES / "bayes-2.profile") if case == "profile" else None
    found = outcome(Recognizer(model, "grammar"), profile)
    assert found == expected | {"gain": pytest.approx(expected["gain"], rel=0.02)}
    np.testing.assert_equal(
        *(unpacked(io.BytesIO(each))[1] for each in (contents("model", model), model.read_bytes()))
    )


def test_every_method_runs_on_a_model_of_version_1_and_its_profile_reads_back(toy):
    methods = usable(toy.model.acoustic)
    assert {"bayes", "basis-fmllr", "kev", "smelr"} <= set(methods)
    for method in methods:
        profile = toy.adapt(corpus([1.0], 2), method=method)
        save_profile(profile, "profile")
        assert toy.decode(AUDIO, profile=load_profile("profile")) == toy.decode(AUDIO, profile=profile), (
            method
        )


@pytest.mark.parametrize("name", FILES)
def test_changed_or_missing_bytes_are_refused_or_change_nothing(toy, name):
    whole, random = (FIXTURES / name).read_bytes(), np.random.default_rng(0)
    expected, listing, refused = contents(name, FIXTURES / name), whole.index(b"PK\x01\x02"), 0
    for trial in range(150):
        damaged = bytearray(whole)
        at = random.integers(listing if trial % 3 else 0, len(whole))
        if trial % 10:
            damaged[at] ^= 1 << random.integers(8)
        else:
            del damaged[at:]
        Path("damaged").write_bytes(damaged)
        try:
            assert contents(name, "damaged") == expected, at
        except VoicefitError as error:
            refused += str(error).startswith("damaged: ")
    assert refused > 75


def edits(header, arrays):
    """Files that are sound as zip files, with one thing wrong inside."""
    odd = [None, "x", -1, 10**30, float("nan"), [1, 1], {}]
    for key, value in header.items():
        yield key, {k: v for k, v in header.items() if k != key}, arrays
        yield from ((f"{key}={other}", header | {key: other}, arrays) for other in odd)
        for inner in value if isinstance(value, dict) else ():
            yield from ((f"{inner}={other}", header | {key: value | {inner: other}}, arrays) for other in odd)
    for key, array in arrays.items():
        yield f"no {key}", header, {k: v for k, v in arrays.items() if k != key}
        shapes = [array[1:], array[..., 1:], array[:0], array[None], *array.ravel()[:1]]
        values = [-array, 0 * array, array[::-1], array + np.nan, array.astype("S2")]
        for number, other in enumerate(shapes + values):
            yield f"{key}, edit {number}", header, arrays | {key: other}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", FILES)
def test_an_edited_file_gives_our_error_or_works(toy, name):
    failures = []
    for what, header, arrays in edits(*unpacked(FIXTURES / name)):
        pack("edited", header, arrays)
        try:
            with suppress(VoicefitError):
                is_model = name.endswith("model")
                recognizer = Recognizer("edited", "grammar") if is_model else toy
                profile = None if is_model else load_profile("edited")
                recognizer.decode(AUDIO, profile=profile, confidence=True)
                method = {"eigenspace": "ev", "basis-fmllr": "basis-fmllr"}.get(
                    what.split("/")[-1].split(".")[0]
                )
                profile = recognizer.adapt([(AUDIO, "SAI IU USA SISU")], method=method, update=profile)
                recognizer.decode(AUDIO, profile=profile)
        except Exception as error:
            failures.append(f"{what}: {error!r}")
    assert not failures, "\n".join(failures)


@pytest.mark.parametrize("name", [FILES[0], FILES[-1]])
def test_a_newer_file_asks_for_an_upgrade(toy, voicefit, name):
    header, arrays = unpacked(FIXTURES / name)
    pack("newer", header | {"version": 3}, arrays)
    assert "version 3, and this voicefit reads up to 2. Upgrade" in voicefit("info newer", 2).err


def test_a_file_that_unpacks_past_the_limit_is_refused_unread(toy, monkeypatch):
    with zipfile.ZipFile("huge", "w") as file:
        file.writestr("header.json", "{}")
        file.infolist()[0].file_size = archive.MAX_UNPACKED_BYTES + 1
    with pytest.raises(VoicefitError, match="limit of 2 GiB"):
        Model.load("huge")


def test_the_wrong_kind_of_file_and_another_models_profile_are_named(toy, voicefit):
    record("a.wav", AUDIO[0])
    profile, decode = FIXTURES / "bayes-1.profile", "a.wav --grammar grammar"
    assert "a voicefit profile, not a model" in voicefit(f"decode '{profile}' {decode}", 2).err
    assert "is not a voicefit model" in voicefit(f"decode a.wav {decode}", 2).err
    replace(toy.model, acoustic=replace(toy.model.acoustic, means=toy.model.acoustic.means + 1)).save("other")
    refusal = voicefit(f"decode other {decode} --profiles '{profile}'", 2).err
    assert f"{profile}: the profile was made for another model ({toy.model.fingerprint})" in refusal


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, before[1]))
    try:
        with patch("sys.dont_write_bytecode", True):  # Python would keep the stump of a module's bytecode
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("command", "old"),
    [
        ("decode model data --grammar grammar --format json --out out/old", "out/old"),
        ("features data --out out/old", "out/old"),
        ("adapt model data --out out", "out/v0.profile"),
        ("align model data --out out", "out/v0-0.TextGrid"),
        ("train data --lexicon lexicon --out out/old", "out/old"),
    ],
)
def test_a_full_disk_leaves_the_old_file_whole(toy, voicefit, command, old):
    corpus([1.0], 2).save("data")
    Path("out").mkdir()
    Path(old).write_text("old")
    with full_disk():
        assert "Check the path and the free space" in voicefit(command, 2).err
    assert {path: path.read_text() for path in Path("out").iterdir()} == {Path(old): "old"}


def test_writing_through_a_link_keeps_the_link(toy):
    Path("link").symlink_to("target")
    toy.model.save("link")
    assert Path("link").is_symlink()
    assert Model.load("target").fingerprint == toy.model.fingerprint


@given(st.lists(st.text("./\\%2Eé\0 a", min_size=1) | st.text(min_size=60), min_size=2, unique=True))
def test_every_id_has_its_own_plain_file_name(ids):
    names = {file_name(id, ".profile") for id in ids}
    assert len(names) == len(ids)
    for name in names:
        assert len(name.encode()) < 255
        assert not name.startswith(".")
        assert not set(name) & set("/\\\0")
