"""`english` with large n-gram models: their first use, their later ones, and PocketSphinx beside it."""

import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
from pocketsphinx import get_model_path

from asr import Corpus, Lexicon, Model
from asr.model import BUNDLED
from recipes.reports import Column, Report
from recipes.speed.bench import Bench, Run, Speech
from recipes.speed.beside_sphinx import PEER, run_sphinx
from recipes.speed.comparison import Comparison, Point, Sweep, describe_comparisons, our_sweep
from recipes.speed.ngram_models import convert_for_sphinx, write_real_bigram, write_synthetic_trigram

MINUTES = 4
SPHINX_SETTINGS = ((36, "one quick pass"), (40, "three passes"), (48, "three passes"))
SPHINX_WEIGHT = 6.5
TRIGRAM_WORDS, TRIGRAM_SENTENCES = 60_000, 480_000
"""These give just under ten million n-grams, which is the most that voicefit reads."""
_DICTIONARY = Path(get_model_path("en-us/cmudict-en-us.dict"))


def describe(bench: Bench, report: Report) -> None:
    """The part `language-models`."""
    store, speech = bench.experiment.store, bench.speech(MINUTES)
    bigram = store.file("bigram", write_real_bigram, suffix=".arpa", code="any")
    models = {"synthetic trigram": _trigram(bench), "real bigram": bigram}
    report.section(
        "Large language models",
        "The bigram is the first two orders of PocketSphinx's own English model, and PocketSphinx is given "
        "it in its binary form. The trigram is synthetic, so it shows cost and not accuracy.",
    )
    titles = (
        "First use, s",
        "First use, MB",
        "Later, s",
        "Later, MB",
        "Decoding, s",
        "Decoding, MB",
        "WER, %",
    )
    report.table(
        "language-models",
        ["Model", Column("N-grams", format=","), *map(Column, titles)],
        [(name, _ngrams(path), *_costs(bench, path, speech)) for name, path in models.items()],
        caption="Whole processes with the defaults. The first use and the later one decode three seconds, "
        f"and the last columns are for {speech.seconds / 60:.1f} minutes.",
    )
    binary = store.file(
        "bigram", lambda out: convert_for_sphinx(bigram, out, "bin"), suffix=".bin", code="any"
    )
    files = binary, _DICTIONARY
    settings = SPHINX_SETTINGS[-1:] if bench.quick else SPHINX_SETTINGS
    runs = [run_sphinx(bench, files, speech, *each, SPHINX_WEIGHT) for each in settings]
    _, brief = run_sphinx(bench, files, bench.short, *settings[0], SPHINX_WEIGHT)
    theirs = Sweep([Point.of(setting, speech, run) for setting, run in runs], brief.wall)
    ours = our_sweep(
        bench, BUNDLED, speech, Model.load(BUNDLED).search.for_large_model().beam, grammar=bigram
    )
    describe_comparisons(report, "bigram-ratios", [Comparison("real bigram", PEER, speech, ours, theirs)])


def _costs(bench: Bench, arpa: Path, speech: Speech) -> tuple[float, ...]:
    brief, whole = (bench.decoding(BUNDLED, each.folder, grammar=arpa) for each in (bench.short, speech))

    def first_use() -> Run:
        shutil.rmtree(bench.cache / "grammars", ignore_errors=True)
        return bench.timed(brief)

    first = bench.stored("the first use", ["first", str(arpa)], first_use)
    later, decoded = bench.median("a later use", brief), bench.median("decoding", whole)
    return *(cost for run in (first, later, decoded) for cost in (run.wall, run.megabytes)), speech.wer(
        decoded
    )


def _ngrams(arpa: Path) -> int:
    with arpa.open(encoding="utf-8") as file:
        return sum(map(int, re.findall(r"ngram \d=(\d+)", file.read(200))))


def _trigram(bench: Bench) -> Path:
    """Its words are those of the task, commonest first, and then others of CMUdict."""
    task, share = bench.experiment.task, 30 if bench.quick else 1

    def write(out: Path) -> None:
        transcripts = [(each.text or "").lower().split() for each in Corpus.load(task.train)]
        common = [word for word, _ in Counter(word for each in transcripts for word in each).most_common()]
        known = Lexicon.load(_DICTIONARY).entries
        others = np.random.default_rng(0).permutation([word for word in known if word.isalpha()]).tolist()
        wanted = dict.fromkeys([*common, *map(str.lower, Lexicon.load(task.lexicon).entries), *others])
        words = [word for word in wanted if word in known][: TRIGRAM_WORDS // share]
        write_synthetic_trigram(out, words, transcripts, TRIGRAM_SENTENCES // share)

    inputs = ["trigram", task.name, TRIGRAM_WORDS // share, TRIGRAM_SENTENCES // share]
    return bench.experiment.store.file(inputs, write, suffix=".arpa", code="any")
