"""A real scheduler and real worker processes, all on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from asr import Corpus, Recognizer, train
from asr.workers import add_as_tree, open_workers, plus
from decoder.errors import DataError, OptionError
from recipes.corpora import an4

pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny"))

    def with_workers(self, count):
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            self.add_worker()
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return self.address


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    running = Dask(tmp_path_factory.mktemp("dask"))
    try:
        running.start_scheduler()
        yield running
    finally:
        for process in running.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def task(corpora, tmp_path_factory):
    return an4.prepare(corpora, tmp_path_factory.mktemp("an4"))


def trained(task, **more):
    corpus = Corpus(Corpus.load(task.train).utterances[:160])
    return train(corpus, lexicon=task.lexicon, preset="rm", options={"gaussians": 2, "passes": 1}, **more)


@pytest.fixture(scope="module")
def model(task):
    return trained(task, jobs=1)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("asr.workers.cluster._PATIENCE", 1)


def test_a_scheduler_without_workers_is_reported(dask, impatient):
    for worker in dask.workers:
        worker.kill()
        worker.wait()
    with pytest.raises(OptionError, match="has no workers"), open_workers(None, None, dask.address):
        pass


def test_an_unreachable_scheduler_is_reported(impatient):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(OptionError, match="No Dask scheduler answers"), open_workers(None, None, address):
            pass


def test_a_missing_extra_is_named(dask, monkeypatch):
    monkeypatch.delitem(sys.modules, "asr.workers.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OptionError, match="cluster extra"), open_workers(None, None, dask.address):
        pass


def test_sums_keep_their_tree_when_a_worker_dies_in_mid_pass(dask, tmp_path):
    def bracketed(item, marker):
        class Term(str):
            def __add__(self, other):
                return Term(f"({self} {other})")

        if item == 9 and not marker.exists():
            marker.touch()
            os._exit(1)
        return Term(item)

    marker = tmp_path / "died"
    with open_workers(None, None, dask.with_workers(2)) as workers:
        total = workers.add(bracketed, range(13), marker)
    assert marker.exists()
    assert total == add_as_tree((bracketed(item, marker) for item in range(13)), plus)


def test_what_is_shared_is_sent_once_and_workers_use_one_blas_thread(dask):
    class Stamped:
        def __reduce__(self):
            return os.urandom, (8,)  # every copy that is made from the original differs

    def look(item, stamp):
        from threadpoolctl import threadpool_info

        blas = {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
        return item, stamp, blas

    with open_workers(None, None, dask.with_workers(2)) as workers:
        items, stamps, threads = zip(*workers.map(look, range(140), Stamped()), strict=True)
    assert items == tuple(range(140))
    assert len(set(stamps)) == 1
    assert set().union(*threads) == {1}


@pytest.mark.parametrize("verb", ["add", "run"])
def test_our_errors_come_back_as_themselves(dask, verb):
    def fail(item):
        if item == 2:
            raise DataError("it is wrong", "Mend it.", "text", 7)
        return item

    with pytest.raises(DataError) as caught, open_workers(None, None, dask.with_workers(2)) as workers:
        getattr(workers, verb)(fail, range(5))
    assert str(caught.value) == "text, line 7: it is wrong. Mend it."


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that differs between processes")
def test_a_work_folder_that_is_not_shared_is_reported(dask, task, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OptionError, match=r"cannot see it.*all machines share"):
        trained(task, cluster=dask.with_workers(2), work="/proc/self/cwd/work")


def test_decoding_gives_the_same_words_even_from_relative_paths(dask, task, model, monkeypatch):
    monkeypatch.chdir(task.folder)
    utterances = Corpus.load(task.test()).utterances[:20]
    corpus = Corpus(replace(each, audio=Path(os.path.relpath(each.audio))) for each in utterances)
    recognizer = Recognizer(model, task.grammar)
    there = recognizer.decode_all(corpus, cluster=dask.with_workers(2))
    assert there == recognizer.decode_all(corpus, jobs=1)
    assert all(transcript.words for transcript in there.values())


def test_the_model_is_that_of_one_machine_though_a_worker_is_killed(dask, task, model, tmp_path):
    def kill_one(step, done, total):
        if "aligning" in step and done == 1 < total:
            dask.workers[0].kill()

    other = trained(task, cluster=dask.with_workers(2), work=tmp_path, progress=kill_one)
    assert dask.workers[0].poll() is not None
    for name in ("weights", "means", "variances", "stay"):
        np.testing.assert_array_equal(getattr(other.acoustic, name), getattr(model.acoustic, name))


def test_spoiled_copies_the_prior_and_mmi_each_survive_a_lost_worker(dask, task, tmp_path, monkeypatch):
    """Each worker dies when its step is done but not reported, so the step runs again over its own files."""
    from asr.workers.cluster import Cluster

    fatal = {"asr.training.data.shards", "adapt.bayes.learning", "asr.training.stages.mmi"}
    submit, sent, deaths = Cluster._submit, set(), tmp_path / "deaths"
    deaths.mkdir()

    def submit_fatally(self, runner, function, items, shared):
        module = getattr(function, "func", function).__module__

        def die_once(*arguments):
            result = function(*arguments)
            with contextlib.suppress(FileExistsError):
                (deaths / module).touch(exist_ok=False)
                os._exit(1)
            return result

        is_fatal = module in fatal - sent
        sent.add(module)
        if is_fatal:
            dask.add_worker()
        return submit(self, runner, die_once if is_fatal else function, items, shared)

    def best(**more):
        sizes = {"states": 120, "gaussians": 2, "passes": 1, "speaker_clusters": 2, "mmi": 1}
        options = sizes | {"rooms": 0.5, "telephone": 0.3, "tempo": 0.1}
        corpus = Corpus(Corpus.load(task.train).utterances[:80])
        return train(corpus, lexicon=task.lexicon, preset="best", options=options, **more)

    monkeypatch.setattr(Cluster, "_submit", submit_fatally)
    best(cluster=dask.with_workers(1), work=tmp_path / "work").save(tmp_path / "there")
    assert {file.name for file in deaths.iterdir()} == fatal
    here = best(jobs=1)
    assert {"clusters.shifts", "bayes.directions"} <= here.acoustic.learned.keys()
    here.save(tmp_path / "here")
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()
