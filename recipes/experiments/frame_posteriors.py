"""How sure a model is of the right word at each frame, which is what SMELR selects frames by."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from voicefit import Corpus, Model, Profile
from voicefit.toolkit.files import read_frames
from voicefit.toolkit.language import Vocabulary
from voicefit.toolkit.methods import DenominatorLattice, Floats, registry, restricted
from voicefit.toolkit.search import SearchGraph, Speller, Trellis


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
