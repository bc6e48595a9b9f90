"""How sure a model is of the right word at each frame, which SMELR selects frames by: Figure 2."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from recipes.experiments.discriminative.trials import PUBLISHED, SECONDS, SETTINGS, Trials
from recipes.experiments.verdicts import Verdict
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit import Corpus, Model, Profile
from voicefit.toolkit.files import read_frames
from voicefit.toolkit.language import Vocabulary
from voicefit.toolkit.methods import DenominatorLattice, Floats, registry, restricted
from voicefit.toolkit.search import SearchGraph, Speller, Trellis

BINS = 20


def section(report: Report, trials: Trials) -> list[Verdict]:
    """Add the histograms of the posteriors, before and after adapting."""
    experiment, trained = trials.experiment, trials.trained
    draw, start = experiment.draws("eval", SECONDS[1])[0], trials.method("smelr", PUBLISHED).start_options
    systems: dict[str, Callable[[], dict[str, Profile]]] = {
        "SI": dict,
        "start, as published": lambda: experiment.enrol(trained, draw, "mllr", start).profiles,
        **{
            f"smelr, {name}": partial(trials.descended, draw, "smelr", each)
            for name, each in SETTINGS.items()
        },
    }

    def shares(name: str) -> list[float]:
        counts, _ = np.histogram(
            frame_posteriors(trained.model, experiment.task.grammar, draw, systems[name]()), BINS, (0, 1)
        )
        return list(100 * counts / max(counts.sum(), 1))

    inputs = ["frame posteriors", trained.digest, draw, experiment.task.grammar, BINS]
    histograms = {name: experiment.store.get([*inputs, name], partial(shares, name)) for name in systems}
    report.section(
        "Frame posteriors",
        f"These are of the first draw of {SECONDS[1]} s. It is the speech that was adapted on, so they "
        "do not show how well a gain carries over.",
    )
    caption = "Matsuda et al., Figure 2: the posterior of the right word over the enrolment's frames."
    with report.figure("figure-2", caption=caption) as figure:
        axes, width = figure.subplots(), 1 / BINS / (len(histograms) + 1)
        for number, (name, values) in enumerate(histograms.items(), start=1):
            axes.bar(np.arange(BINS) / BINS + number * width, values, width, label=name, log=True)
        axes.set(xlabel="posterior", ylabel="frames, %")
        axes.legend(loc="upper center", ncols=len(histograms))
    rows: list[list[Value]] = [[name, sum(values[: BINS // 10])] for name, values in histograms.items()]
    caption = "The frames whose right word has a posterior below the paper's τ of 0.1."
    report.table("figure-2", ["System", Column("Frames, %", best="min")], rows, caption=caption)
    return []


def frame_posteriors(model: Model, grammar: Path, speech: Corpus, profiles: Mapping[str, Profile]) -> Floats:
    """The right word's posterior at every frame of the speech, from lattices of each speaker's model."""
    words, found = Vocabulary(model, None).grammar(grammar), [np.empty(0)]
    graph = SearchGraph.build(model.acoustic, model.lexicon, words, model.search)
    speller = Speller(graph, model.acoustic.topology)
    for speaker, own in speech.by_speaker().items():
        acoustic = registry.apply(model.acoustic, profiles.get(speaker, Profile()))
        for utterance in own:
            frames, said = (
                read_frames(utterance, model.features),
                model.lexicon.spell(utterance.text or "")[0],
            )
            trellis = Trellis.build(acoustic.topology, model.lexicon, said)
            if trellis.shortest <= len(frames) and (
                lattice := DenominatorLattice.of(acoustic, speller, frames, trellis)
            ):
                found.append(lattice.posteriors(restricted(acoustic, lattice.states)[0].scores(frames)).right)
    return np.concatenate(found)
