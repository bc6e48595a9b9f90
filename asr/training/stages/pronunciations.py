"""Learn how often each pronunciation of a word is used."""

from collections import Counter

import numpy as np

from asr.training.data.shards import Shard
from asr.training.trainer import Trainer
from decoder.acoustic.topology import BEGINS
from decoder.language.lexicon import Lexicon
from decoder.search.trellis import PAUSE


def weigh_pronunciations(trainer: Trainer, lexicon: Lexicon) -> Lexicon:
    """Give each pronunciation a probability from its count in the present alignment.

    One use is added to each, and a word's commonest gets probability 1.
    """
    uses, power = trainer.workers.add(_count, trainer.real), trainer.options.pronunciation_weight
    entries = dict(lexicon.entries)
    for word in {word for word, _ in uses} if power else ():
        counts = [uses[word, number] + variant.probability for number, variant in enumerate(entries[word])]
        entries[word] = tuple(
            variant._replace(probability=round(max((count / max(counts)) ** power, 1e-3), 4))
            for variant, count in zip(entries[word], counts, strict=True)
        )
    return Lexicon(entries)


def _count(shard: Shard) -> Counter[tuple[str, int]]:
    uses = Counter[tuple[str, int]]()
    for trellis, (*_, labels, visits, nodes) in zip(
        shard.trellises(), shard.table("alignments"), strict=True
    ):
        opens = (labels[:, 1] & BEGINS > 0) & (labels[:, 3] == 0) & (trellis.word[nodes] != PAUSE)
        for node, visited in zip(nodes[opens], np.asarray(visits[opens]).tolist(), strict=True):
            uses[trellis.words[trellis.word[node]], int(trellis.variant[node])] += visited
    return uses
