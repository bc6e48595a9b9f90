"""Our own costs: start-up, the share of each stage, jobs ten times as large, and two cores."""

import tempfile
from dataclasses import replace

from asr import Corpus
from asr.model import BUNDLED
from recipes.reports import Column, Report
from recipes.speed.bench import VOICEFIT, Bench, Run, copies, module

COSTS = [Column("Wall, s"), Column("CPU, s"), Column("Peak MB", format=",.0f")]


def _costs(run: Run) -> tuple[float, float, float]:
    return run.wall, run.cpu, run.megabytes


def describe_start_up(bench: Bench, report: Report) -> None:
    """The part `start-up`."""
    models = {"rm": bench.trained("rm")[0], BUNDLED: BUNDLED}
    runs = {"voicefit --help": bench.median("help", [VOICEFIT, "--help"])}
    for name, model in models.items():
        command = bench.decoding(model, bench.short.folder)
        runs[f"The words of {bench.short.seconds:.0f} s of speech, with {name}"] = bench.median(name, command)

    def apart(variable: str, *, times: int = 1, **more: str) -> Run:
        """The last of so many runs, with an empty folder in this variable."""

        def measure() -> Run:
            with tempfile.TemporaryDirectory() as empty:
                return [bench.timed(command, variables={variable: empty, **more}) for _ in range(times)][-1]

        return bench.stored("a first run", [variable, more, *map(str, command)], measure)

    runs["The same with an empty cache"] = apart("VOICEFIT_CACHE")
    runs["The same on a system without a linker"] = apart("NUMBA_CACHE_DIR", times=2, PATH="")
    first = apart("NUMBA_CACHE_DIR")
    told = "says" if "compiling" in first.log.lower() else "does not say"
    runs[f"The same as the first run ever, which {told} that it is compiling"] = first
    report.section("Start-up")
    rows = [(name, *_costs(run)) for name, run in runs.items()]
    report.table("start-up", ["Command", *COSTS], rows, caption="Whole processes.")


def describe_stages(bench: Bench, report: Report) -> None:
    """The part `stages`."""
    speech, seconds, rates = bench.speech(10), {}, []
    for name, model in {
        "rm": bench.trained("rm")[0],
        "best": bench.trained("best")[0],
        BUNDLED: BUNDLED,
    }.items():
        command = module("probes", "stages", model, speech.folder, bench.experiment.task.grammar)
        seconds[name] = bench.median(f"{name}: stages", command).facts
        facts = bench.run(f"{name}: scoring", module("probes", "scoring", model)).facts
        rates.append((name, facts["quantised"], facts["exact"], facts["product"]))
    report.section("Where our time goes")
    report.table(
        "stages",
        ["Stage", *(Column(f"{name}, s") for name in seconds)],
        [(stage, *(each[stage] for each in seconds.values())) for stage in seconds["rm"]],
        caption=f"CPU time for {speech.seconds / 60:.1f} minutes with the model's defaults. The fast match "
        "is all of rm's scoring. The search scores triphones.",
    )
    report.table(
        "scoring",
        ["Model", *(Column(title, format=".0f") for title in ("16-bit", "Float", "Matrix product"))],
        rates,
        caption="Billions of operations a second. Scoring counts as the product of [x, x², 1] with the "
        "model; its log-sum-exp is timed but not counted. The matrix product is NumPy's, in float32.",
    )


def describe_scaling(bench: Bench, report: Report) -> None:
    """The part `scaling`."""
    (model, _), speech = bench.trained("rm"), bench.speech(15)
    tenfold, minutes = bench.saved(copies(speech.corpus, 10)), speech.seconds / 60
    runs = {
        f"Decode {minutes:.1f} minutes": bench.median("once", bench.decoding(model, speech.folder)),
        "Ten times as much": bench.median("ten times the audio", bench.decoding(model, tenfold)),
    }
    few = [own.utterances[0] for own in speech.corpus.by_speaker().values()]
    for count in (1, 10):
        data = bench.saved(copies(few, count))
        command = bench.decoding(model, data, "--adapt", "two-pass", "--method", "mllr")
        runs[f"Adapt to {count * len(few)} speakers and decode"] = bench.run("more speakers", command)

    long = bench.speech(60, joined=True)
    run = bench.run("decoding one long file", bench.decoding(model, long.folder))
    runs[f"Decode {long.seconds / 60:.0f} minutes in one file, with {long.wer(run):.1f}% errors"] = run
    report.section("Larger jobs")
    rows = [(name, *_costs(run)) for name, run in runs.items()]
    report.table("scaling", ["Job", *COSTS], rows, caption="Whole processes with rm, on WAV files.")


def describe_two_jobs(bench: Bench, report: Report) -> None:
    """The part `two-jobs`, which alone needs two idle cores."""
    speech, rows = bench.speech(10), []
    alone = bench.saved(Corpus(replace(each, speaker="one") for each in speech.corpus))
    for name, more in {"Decode": (), "Two passes, as one speaker": ("--adapt", "two-pass")}.items():
        one, two = (
            bench.run(name, bench.decoding(BUNDLED, alone, *more, jobs=jobs), cores=jobs) for jobs in (1, 2)
        )
        rows.append((name, one.wall, two.wall, one.wall / two.wall, one.megabytes, two.megabytes))
    report.section("Two cores")
    report.table(
        "two-jobs",
        ["Job", *map(Column, ("One job, s", "Two, s", "Ratio", "One job, MB", "Two, MB"))],
        rows,
        caption=f"Whole processes with {BUNDLED}, on {speech.seconds / 60:.1f} minutes.",
    )
