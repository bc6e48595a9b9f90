"""`voicefit recipe eigenspace-mllr`: Tables 2 and 3 of Wang, Lee, Seide and Lee.

They decode Mandarin syllables freely, with no grammar, on mean-normalised features. The like in English is
a free loop of phones, so the error rates here are of phones.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from recipes.experiments import verdicts
from recipes.experiments.experiment import Experiment, Options, describe, grid
from recipes.experiments.rapid.systems import NO_WARPS
from recipes.experiments.results import Runs
from recipes.experiments.verdicts import Verdict, beats, level, no_better
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from recipes.store import digest
from voicefit import Corpus, Lexicon
from voicefit.toolkit.language import Grammar, Pronunciation
from voicefit.toolkit.methods import EmllrB

# The paper's syllable error rates. It also has 120 and 240 s, which is more than our speakers' pools hold.
PAPER_SI = 28.3
TABLE_2 = {  # by seconds: MLLR, approach A, and its eigenvectors
    3: (30.4, 28.2, 20),
    7: (28.4, 27.8, 81),
    15: (27.5, 27.2, 81),
    27: (26.9, 26.9, 121),
    43: (26.6, 26.6, 121),
    60: (26.5, 26.5, 121),
}
TABLE_3 = {  # by seconds and eigenvectors, in the order of APPROACHES
    (3, 13): (28.4, 28.7, 28.3, 28.5),
    (3, 20): (28.5, 28.2, 28.3, 28.4),
    (7, 13): (28.0, 28.3, 27.9, 28.2),
    (7, 20): (28.0, 27.9, 27.9, 28.0),
    (15, 13): (27.7, 28.0, 27.7, 27.8),
    (15, 20): (27.7, 27.7, 27.6, 27.7),
    (27, 13): (27.8, 27.9, 27.6, 27.9),
    (27, 20): (27.5, 27.7, 27.5, 27.7),
}
APPROACHES = {"EV": "ev", "A": "emllr", "B": "emllr-b", "C": "emllr-c"}
EIGENVECTORS = (20, 41, 81)
"""Those of the paper's choices that 73 or 109 training speakers allow."""
JUDGED_SECONDS = 7
RATES = "Error rates in percent: the paper's of syllables, and ours of phones on eval."
SEARCHES = grid(language_weight=[1.5, 3], word_penalty=[0], beam=[30])


class PhoneLoop:
    """Free phone recognition: each phone becomes a word, and any word may follow any other."""

    def __init__(self, experiment: Experiment) -> None:
        trained = experiment.model(experiment.preset or "rm", {**NO_WARPS, "mean_normalise": True})
        self.experiment, self._lexicon = experiment, trained.model.lexicon
        phones = Lexicon({_word(phone): (Pronunciation((phone,)),) for phone in self._lexicon.phones})
        model = replace(trained.model, lexicon=self._lexicon.merged(phones))
        self.trained = replace(trained, model=model, digest=digest([trained.digest, phones.text()]))
        self.grammar = Grammar.loop(phones.entries)
        self.search = min(SEARCHES, key=lambda search: self._decode_unadapted("dev", search).wer)

    def test(self, split: str) -> Corpus:
        """The test set, transcribed in the phones of each word's first pronunciation."""

        def phones(text: str) -> str:
            variants = (self._lexicon.entries[word][0] for word in self._lexicon.spell(text)[0])
            return " ".join(_word(phone) for variant in variants for phone in variant.phones)

        return Corpus(replace(each, text=phones(each.text or "")) for each in self.experiment.test(split))

    def unadapted(self) -> Runs:
        """The result on eval of the model as it is."""
        return self._decode_unadapted("eval", self.search)

    def enrolled(
        self, seconds: int, method: str, options: Options | None = None, split: str = "eval"
    ) -> Runs:
        """The result after enrolling on the words of each draw."""
        return self.experiment.over_draws(
            self.test(split),
            self.experiment.draws(split, seconds),
            lambda test, draw: self.experiment.decode(
                self.trained,
                test,
                enrolment=draw,
                method=method,
                options=options,
                grammar=self.grammar,
                search=self.search,
            ),
        )

    def published(self, seconds: int, method: str, eigenvectors: int, split: str = "eval") -> Runs:
        """The same for an eigenspace method with the paper's settings, which `emllr-b` holds."""
        return self.enrolled(seconds, method, {**EmllrB.PUBLISHED, "eigenvectors": eigenvectors}, split)

    def _decode_unadapted(self, split: str, search: Options) -> Runs:
        return Runs(
            [self.experiment.decode(self.trained, self.test(split), grammar=self.grammar, search=search)]
        )


def _word(phone: str) -> str:
    """A name that no real word has: AH and OW are both."""
    return f"PHONE{phone.upper()}"


def run(experiment: Experiment, parts: Sequence[str] = (), every: int = 1, reuse: bool = False) -> Path:
    """Write the report, and return its page."""
    sections = {"amounts": _amounts, "approaches": _approaches}
    chosen, loop = experiment.choose(sections, parts, every, reuse), PhoneLoop(experiment)
    report = experiment.report(
        "Eigenspace MLLR", settings={"preset": loop.trained.model.preset, "search": loop.search}
    )
    report.section(
        "Protocol",
        f"The model is trained on {describe(experiment.training)}, with each utterance's cepstral mean "
        f"removed; the paper has 241 speakers. The test set, eval, is {describe(experiment.test())}. It is "
        "decoded without a grammar, as a free loop of phones, and scored against each word's first "
        f"pronunciation. Unadapted, it gets {loop.unadapted().wer:.2f}% of the phones wrong, and the paper's "
        f"{PAPER_SI}% of its Mandarin syllables.",
        "As published means one regression class, PCA of the covariance, and maximum likelihood with no "
        "prior. Ours means with our defaults, which were tuned on dev for words.",
    )
    verdicts.section(report, [verdict for part in chosen for verdict in part(report, loop)])
    return experiment.write(report)


def _amounts(report: Report, loop: PhoneLoop) -> list[Verdict]:
    rows, found = list[list[Value]](), []
    most = len(loop.trained.model.speakers) - 1
    for seconds, printed in TABLE_2.items():
        with loop.experiment.by_thirds():
            on_dev = {count: loop.published(seconds, "emllr", count, "dev").wer for count in EIGENVECTORS}
        count = min(on_dev, key=on_dev.__getitem__)
        mllr, approach = (
            loop.enrolled(seconds, "mllr", {"published": True}),
            loop.published(seconds, "emllr", count),
        )
        ours = (loop.enrolled(seconds, method).wer for method in ("mllr", "emllr"))
        length = loop.experiment.mean_seconds("eval", seconds)
        rows.append([f"{seconds} s", length, *printed, mllr.wer, approach.wer, min(count, most), *ours])
        if seconds <= 15:
            found.append(beats(f"Approach A beats MLLR at {seconds} s", approach, {"mllr": mllr}))
        else:
            found.append(level(f"Approach A is level with MLLR at {seconds} s", approach, "mllr", mllr))
    report.section(
        "Approach A against MLLR",
        f"The number of eigenvectors is chosen for each length among {', '.join(map(str, EIGENVECTORS))}: "
        "here on dev, and in the paper on its test set.",
    )
    report.table(
        "table-2",
        [
            "Enrolment",
            Column("True, s", format=".1f"),
            *(Column(f"Paper, {name}", format=".1f") for name in ("MLLR", "A")),
            "Paper, vectors",
            *(f"As published, {name}" for name in ("MLLR", "A", "vectors")),
            *(f"Ours, {name}" for name in ("MLLR", "A")),
        ],
        rows,
        caption=f"Wang et al., Table 2. {RATES}",
    )
    return found


def _approaches(report: Report, loop: PhoneLoop) -> list[Verdict]:
    rows: list[list[Value]] = [
        [
            f"{seconds} s",
            count,
            *printed,
            *(loop.published(seconds, method, count).wer for method in APPROACHES.values()),
            *(loop.enrolled(seconds, method).wer for method in APPROACHES.values()),
        ]
        for (seconds, count), printed in TABLE_3.items()
    ]
    report.section(
        "Eigenvoices (EV) and approaches A, B and C",
        "A takes the principal components of the training speakers' MLLR transforms. B ranks them by how "
        "far they move the means, and C measures that movement in standard deviations. Ours keep their "
        f"default numbers of eigenvectors. The claims are judged at {JUDGED_SECONDS} s with 13, where the "
        "paper's own differences are largest.",
    )
    report.table(
        "table-3",
        [
            "Enrolment",
            "Vectors",
            *(Column(f"Paper, {name}", format=".1f") for name in APPROACHES),
            *(f"{group}, {name}" for group in ("As published", "Ours") for name in APPROACHES),
        ],
        rows,
        caption=f"Wang et al., Table 3. {RATES}",
    )
    ev, a, b, c = (loop.published(JUDGED_SECONDS, method, 13) for method in APPROACHES.values())
    return [
        beats("Approach B beats A with few eigenvectors", b, {"A": a}),
        level("Approach B is level with eigenvoices", b, "EV", ev),
        no_better("Approach C gains nothing on B", c, "B", b),
    ]
