"""The codebook methods' word errors: Table 2 of Schüßler et al."""

from dataclasses import replace
from typing import Any, NamedTuple

from recipes.experiments import verdicts
from recipes.experiments.experiment import Experiment, Options
from recipes.experiments.results import Runs
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit import Corpus

PUBLISHED: Options = {"published": True}
PAPER_UNADAPTED = (22.89, 46.03)


class Row(NamedTuple):
    """A row of the paper's Table 2, with its word error rates on the test sets T1 and T2."""

    method: str
    counts: str
    incremental: bool
    printed: tuple[float, float]


TABLE_2 = {
    "linear map": Row("codebook-linear", "conventional", False, (22.01, 43.39)),
    "MAP, conventional counts": Row("codebook-map", "conventional", False, (22.24, 41.75)),
    "MAP, conservative counts": Row("codebook-map", "conservative", False, (22.04, 43.99)),
    "both, incremental": Row("codebook", "conservative", True, (21.90, 41.10)),
}


def section(report: Report, experiment: Experiment) -> None:
    """Add the table, and judge the paper's claims."""
    semi, test = experiment.model("semi"), experiment.test()
    unadapted = Runs([experiment.decode(semi, test)])
    first_pass = Corpus(replace(each, text=unadapted[0].hypotheses[each.id]) for each in test)

    def adapted(row: Row, options: Options) -> Runs:
        how: dict[str, Any] = {"enrolment": first_pass}
        if row.incremental:  # the paper learns from every utterance, so none is rejected
            how = {"adapt": "incremental", "search": {"strictness": 0}}
        return Runs([experiment.decode(semi, test, method=row.method, options=options, **how)])

    published = {name: adapted(row, {**PUBLISHED, "counts": row.counts}) for name, row in TABLE_2.items()}
    tuned = {
        name: adapted(row, {} if row.incremental else {"counts": row.counts}) for name, row in TABLE_2.items()
    }
    report.section(
        "The codebook methods",
        "As in the paper, the first three rows adapt on a speaker's whole sample, with the words of a first "
        "pass, and then decode it again. The last is incremental. As published, the linear map has no prior "
        "and the last row has conservative counts; ours has a prior, and conventional counts.",
    )
    rows: list[list[Value]] = [["none", *PAPER_UNADAPTED, unadapted.wer, unadapted.wer]]
    rows += [[name, *row.printed, published[name].wer, tuned[name].wer] for name, row in TABLE_2.items()]
    titles = ("Paper, T1", "Paper, T2", "As published", "Ours, tuned")
    report.table(
        "table-2",
        ["Adaptation", *(Column(title, best="min") for title in titles)],
        rows,
        caption=(
            "Schüßler et al., Table 2: word error rate in percent, ours of the semi preset on eval. The "
            "paper's test sets are German dialogues, so only the gains compare."
        ),
    )
    linear, conventional, conservative, both = published.values()
    alone = {"linear map": linear, "MAP, conservative": conservative}
    verdicts.section(
        report,
        [
            verdicts.beats("Incremental adaptation lowers the errors", both, {"none": unadapted}),
            verdicts.beats("The two together, incrementally, beat either alone", both, alone),
            verdicts.no_better(
                "Conventional counts gain nothing on conservative ones",
                conventional,
                "conservative",
                conservative,
            ),
        ],
    )
