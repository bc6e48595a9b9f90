"""Decoding with `english` beside PocketSphinx, which has its own acoustic model."""

from contextlib import suppress
from pathlib import Path

from asr import Lexicon, Model
from asr.model import BUNDLED
from decoder.errors import DataError
from decoder.language.spelling import spell_grammar
from recipes.corpora.conditions import FieldData
from recipes.reports import Column, Report
from recipes.speed.bench import OUT, Bench, Run, Speech, module
from recipes.speed.comparison import Comparison, Point, Sweep, describe_comparisons, our_sweep
from recipes.speed.language import word_pairs_as_arpa, word_pairs_as_fsg

PEER = "PocketSphinx"
CLEAN_MINUTES, NOISY_MINUTES = 10, 3
CLEAN_WEIGHT, NOISY_WEIGHT = 4.5, 9.5
"""Its language weights, chosen on dev. Its default is 6.5."""
SETTINGS = ((48, "one quick pass"), (48, "three passes"), (64, "finite-state"), (80, "finite-state"))
BACKOFF = 0.03
"""Its search of a bigram cannot recover from a lost word unless any pair may occur, at a price."""


def describe(bench: Bench, report: Report) -> None:
    """The part `sphinx`."""
    samples = {"clean": (bench.speech(CLEAN_MINUTES), CLEAN_WEIGHT)}
    with suppress(DataError):  # only LibriSpeech is downloaded, and the noises may not be here
        if bench.experiment.task.name == "librispeech":
            noisy = FieldData(bench.experiment.corpus).condition("noise", "eval").test
            samples["noise"] = bench.speech(NOISY_MINUTES, noisy), NOISY_WEIGHT
    report.section(
        "Decoding beside PocketSphinx",
        "PocketSphinx has its own model, and the same word pairs, as a finite-state grammar or as a bigram "
        "that backs off at a price.",
        *["The recordings of noise were not found, so only clean speech is tested."] * (len(samples) == 1),
    )
    held = [_compared(bench, name, *sample) for name, sample in samples.items()]
    describe_comparisons(report, "beside-sphinx", held)
    _describe_releases(bench, report, samples["clean"][0])


def run_sphinx(
    bench: Bench, files: tuple[Path, Path], speech: Speech, exponent: int, effort: str, weight: float
) -> tuple[str, Run]:
    """Decode with a grammar and a dictionary. Gives the setting in words, and the run."""
    setting = f"beam=1e-{exponent}, {effort}"
    command = module("sphinx", *files, speech.wavs, OUT, exponent, effort, weight)
    return setting, bench.median(f"{PEER}: {setting}", command)


def _compared(bench: Bench, name: str, speech: Speech, weight: float) -> Comparison:
    def run(speech: Speech, exponent: int, effort: str) -> tuple[str, Run]:
        return run_sphinx(bench, _files(bench, effort), speech, exponent, effort, weight)

    ours = our_sweep(bench, BUNDLED, speech, Model.load(BUNDLED).search.beam)
    runs = [run(speech, *each) for each in SETTINGS[:: 3 if bench.quick else 1]]
    points = [Point.of(setting, speech, each) for setting, each in runs]
    theirs = Sweep(points, run(bench.short, *SETTINGS[0])[1].wall)
    return Comparison(f"{BUNDLED}, {name}", PEER, speech, ours, theirs)


def _files(bench: Bench, effort: str) -> tuple[Path, Path]:
    """The task's word pairs and pronunciations, as PocketSphinx reads them."""
    lexicon = Lexicon.load(bench.experiment.task.lexicon)
    grammar = spell_grammar(bench.experiment.task.grammar, lexicon).grammar
    entries = "".join(
        f"{word}{f'({number + 1})' if number else ''} {' '.join(variant.phones).upper()}\n"
        for word in grammar.words
        for number, variant in enumerate(lexicon.entries[word])
    )

    def written(text: str, suffix: str) -> Path:
        return bench.file([PEER, suffix], lambda draft: draft.write_text(text, "utf-8"), suffix)

    if effort == "finite-state":
        return written(word_pairs_as_fsg(grammar), ".fsg"), written(entries, ".dict")
    return written(word_pairs_as_arpa(grammar, BACKOFF), ".arpa"), written(entries, ".dict")


def _describe_releases(bench: Bench, report: Report, speech: Speech) -> None:
    rows = []
    for model in (BUNDLED, "english-1"):
        brief, whole = (bench.median(model, bench.decoding(model, s.folder)) for s in (bench.short, speech))
        rate = 1000 * (whole.wall - brief.wall) / speech.seconds
        rows.append(
            (model, speech.wer(whole), brief.wall, brief.megabytes, whole.wall, whole.megabytes, rate)
        )
    titles = ("WER, %", "3 s: wall, s", "3 s: MB", "All: wall, s", "All: MB", "ms a second of speech")
    report.table(
        "releases",
        ["Model", *map(Column, titles)],
        rows,
        caption="The two bundled models on the clean speech, with their defaults. The last column is without "
        "start-up.",
    )
