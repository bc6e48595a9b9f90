"""`voicefit score`: word error rates, and significance tests between hypothesis files."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

import typer

TESTS = {
    "matched_pairs": ("matched pairs", "segments"),
    "sign": ("sign", "speakers"),
    "wilcoxon": ("Wilcoxon", "speakers"),
    "mcnemar": ("McNemar", "sentences"),
}


def score(
    reference: Annotated[
        Path,
        typer.Argument(metavar="REF", help="A data folder, or a file of `id WORD...` lines, trn or MLF."),
    ],
    hypotheses: Annotated[
        list[Path], typer.Argument(metavar="HYP...", help="Files like REF, or in any format of decode.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with counts per speaker.")] = False,
    ids: Annotated[
        bool | None,
        typer.Option("--ids/--no-ids", help="Whether plain lines begin with ids. By default the lines tell."),
    ] = None,
) -> None:
    """Count word errors. With two or more hypothesis files, test each pair for a significant difference."""
    from asr import scoring
    from asr.scoring.rates import load

    references = load(reference)  # once, since it may be a pipe
    scores = [(str(path), scoring.score(references, path, ids=ids)) for path in hypotheses]
    results = [{"file": name, **result.as_dict()} for name, result in scores]
    comparisons: list[dict[str, Any]] = [
        {
            "first": first_name,
            "second": second_name,
            "tests": {name: asdict(test) for name, test in scoring.compare(first, second).items()},
        }
        for (first_name, first), (second_name, second) in combinations(scores, 2)
    ]
    if as_json:
        typer.echo(json.dumps({"hypotheses": results, "comparisons": comparisons}, indent=2))
    else:
        typer.echo("\n\n".join([_error_table(results), *map(_test_table, comparisons)]))


def _error_table(results: list[dict[str, Any]]) -> str:
    counts = ["words", "errors", "substitutions", "deletions", "insertions"]
    rows = [[f"{row['wer']:.2f}", *(str(row[name]) for name in counts), row["file"]] for row in results]
    return _table([["WER %", *counts, "hypothesis"], *rows])


def _test_table(comparison: dict[str, Any]) -> str:
    rows = [["test", "over", "p", "better at the 5% level"]]
    for name, test in comparison["tests"].items():
        title, unit = TESTS[name]
        winner = comparison[test["better"]] if test["better"] else "neither"
        rows.append([title, f"{test['samples']} {unit}", f"{test['p_value']:.2g}", winner])
    return f"{comparison['first']} against {comparison['second']}\n{_table(rows)}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns. File names come last, so that no length or script of theirs shifts the rest."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    return "\n".join("  ".join([*map(str.rjust, row, widths), row[-1]]) for row in rows)
