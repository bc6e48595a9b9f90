"""Our own costs: start-up, the share of each stage, two jobs, and jobs ten times as large."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from pocketsphinx import get_model_path

from asr import Corpus, Lexicon, Model
from recipes.reports import Column, Report
from recipes.speed.bench import VOICEFIT, Bench, Run, copies, module
from recipes.speed.language import synthetic_trigram

COSTS = [Column("Wall, s"), Column("CPU, s"), Column("Peak MB", format=",.0f")]


def _costs(run: Run) -> tuple[float, float, float]:
    return run.wall, run.cpu, run.megabytes


def describe_start_up(bench: Bench, report: Report) -> None:
    words = bench.decoding(bench.trained("rm")[0], bench.short.folder)

    def first_run() -> Run:
        with tempfile.TemporaryDirectory() as empty:
            return bench.timed(words, NUMBA_CACHE_DIR=empty)

    first = bench.stored("the first run ever", ["first", *map(str, words)], first_run)
    told = "says" if "compiling" in first.log.lower() else "does not say"
    rows = [
        ("voicefit --help", *_costs(bench.median("help", [VOICEFIT, "--help"]))),
        (f"The words of {bench.short.seconds:.0f} s of speech", *_costs(bench.median("a short file", words))),
        (f"The same as the first run ever, which {told} that it is compiling", *_costs(first)),
    ]
    report.section("Start-up")
    report.table("start-up", ["Command", *COSTS], rows, caption="Whole processes.")


def describe_stages(bench: Bench, report: Report) -> None:
    speech, shares, rates = bench.speech(0.5 if bench.quick else 15), [], []
    for preset in ("rm", "best"):
        path, _ = bench.trained(preset)
        command = module("probes", "stages", path, speech.folder, bench.experiment.task.grammar)
        shares.append(bench.run(f"{preset}: stages", command).facts["seconds"])
        facts = bench.run(f"{preset}: scoring", module("probes", "scoring", path)).facts
        rates.append((preset, facts["scoring"], facts["product"], 100 * facts["scoring"] / facts["product"]))
    report.section("Where our time goes")
    report.table(
        "stages",
        ["Stage", "rm, s", Column("rm, %", format=".0f"), "best, s", Column("best, %", format=".0f")],
        [
            (stage, *(x for each in shares for x in (each[stage], 100 * each[stage] / sum(each.values()))))
            for stage in shares[0]
        ],
        caption=f"CPU time for {speech.seconds / 60:.1f} minutes at the model's own beam. The look-ahead "
        "includes scoring the monophones, which is all of rm's scoring. The search scores triphones.",
    )
    report.table(
        "scoring",
        ["Model", *(Column(title, format=".0f") for title in ("Scoring", "Matrix product", "Share, %"))],
        rates,
        caption="GFLOP/s on one core. Scoring counts as the product of [x, x², 1] with the model; its "
        "log-sum-exp is timed but not counted. The matrix product is NumPy's, in float32, of order 1,024.",
    )


def describe_scaling(bench: Bench, report: Report) -> None:
    (model, _), speech = bench.trained("rm"), bench.speech(0.5 if bench.quick else 15)
    tenfold, minutes = bench.saved(copies(speech.corpus, 10)), speech.seconds / 60
    runs = {
        f"Decode {minutes:.1f} minutes": bench.median("once", bench.decoding(model, speech.folder)),
        "Ten times as much": (one := bench.median("ten times the audio", bench.decoding(model, tenfold))),
        "The same with two jobs": (
            two := bench.median("two jobs", bench.decoding(model, tenfold, jobs=2), cores=2)
        ),
    }
    few = [own.utterances[0] for own in speech.corpus.by_speaker().values()]
    for count in (1, 10):
        data = bench.saved(copies(few, count))
        command = bench.decoding(model, data, "--adapt", "two-pass", "--method", "mllr")
        runs[f"Adapt to {count * len(few)} speakers and decode"] = bench.run("more speakers", command)

    long = bench.speech(2 if bench.quick else 60, joined=True)
    decoded = bench.run("decoding one long file", bench.decoding(model, long.folder))
    runs[f"Decode {long.seconds / 60:.0f} minutes in one file, with {long.wer(decoded):.1f}% errors"] = (
        decoded
    )
    command = [VOICEFIT, "align", model, long.folder, "--jobs", 1, "--out", bench.folder / "aligned"]
    runs["Align that file"] = bench.run("aligning one long file", command)

    report.section("Larger jobs", f"Two jobs are {one.wall / two.wall:.2f} times as fast as one.")
    rows = [(name, *_costs(run)) for name, run in runs.items()]
    report.table("scaling", ["Job", *COSTS], rows, caption="Whole processes with rm, on WAV files.")
    _describe_trigrams(bench, report)


def _describe_trigrams(bench: Bench, report: Report) -> None:
    (model, _), speech, rows = bench.trained("best"), bench.speech(0.1 if bench.quick else 2), []
    for size in (200, 2000) if bench.quick else (2000, 20_000):
        arpa, lexicon = _trigram(bench, model, size)
        run = bench.run(
            f"a trigram of {size:,} words", module("probes", "stages", model, speech.folder, arpa, lexicon)
        )
        seconds = run.facts["seconds"]
        times = (
            seconds["reading the grammar"],
            seconds["building the graph"],
            seconds["look-ahead"] + seconds["search"],
        )
        rows.append((size, run.facts["arcs"], *times, run.megabytes, run.facts["wer"]))
    report.table(
        "trigram",
        ["Words", "N-grams", "Load, s", "Graph, s", "Decoding, s", COSTS[-1], Column("WER, %", format=".1f")],
        rows,
        caption=f"best on {speech.seconds:.0f} s of speech with a synthetic trigram: the training "
        "transcripts and seeded random sentences, with words from CMUdict. It shows cost, not accuracy.",
    )


def _trigram(bench: Bench, model: Path, size: int) -> tuple[Path, Path]:
    """An ARPA file, and the lexicon of its words."""
    own = Model.load(model).lexicon
    transcripts = [own.spell(each.text or "")[0] for each in Corpus.load(bench.experiment.task.train)]
    common = [word for word, _ in Counter(word for each in transcripts for word in each).most_common()]
    known = list(dict.fromkeys(word for word in (*common, *own.entries) if word in own.entries))[:size]

    def write_lexicon(draft: Path) -> None:
        cmudict = Lexicon.load(get_model_path("en-us/cmudict-en-us.dict"))
        others = [word for word in cmudict.entries if word.isalpha() and not own.find(word)]
        drawn = np.random.default_rng(0).permutation(others)[: size - len(known)].tolist()
        entries = {word: own.entries[word] for word in known} | {
            word: cmudict.entries[word] for word in drawn
        }
        draft.write_text(Lexicon(entries).text(), "utf-8")

    def write_arpa(draft: Path) -> None:
        draft.write_text(synthetic_trigram(list(Lexicon.load(lexicon).entries), transcripts), "utf-8")

    lexicon = bench.file(["words", model, size], write_lexicon, ".txt")
    return bench.file(["trigram", model, size], write_arpa, ".arpa"), lexicon
