"""The training set on disk, in pieces that one worker can hold, so that memory does not grow with it.

Every step that writes a shard's file depends only on its arguments and on other files, and replaces the
file whole. So a step that a lost worker left undone can simply be run again.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.data.frames import require_length
from asr.data.utterance import Utterance
from asr.training.data.augmentation import Augmentation, in_time
from asr.training.data.table import Table
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import Topology
from decoder.arrays import Floats, Ints
from decoder.errors import AudioError, DataError, VoicefitError
from decoder.kernels.gaussians import Posteriors
from decoder.kernels.trellis import Network
from decoder.language.lexicon import Lexicon
from decoder.language.written.tokens import Token
from decoder.search.alignment import align
from decoder.search.trellis import Trellis
from frontend.features import FeatureSettings


class SpeakerRange(NamedTuple):
    """The rows of a shard that hold one speaker's utterances."""

    speaker: str
    begin: int
    end: int


class AlignedFrames(NamedTuple):
    """Some utterances end to end, with their alignment in terms that hold for any tying of states."""

    frames: Floats  # (frames, dim)
    nodes: Posteriors  # over the rows of `labels`
    labels: Ints  # (nodes, 4)
    visits: Floats  # (nodes,)

    def states(self, topology: Topology) -> Posteriors:
        """The alignment as posteriors of this topology's tied states."""
        return self.nodes._replace(owner=topology.states(self.labels).take(self.nodes.owner))


@dataclass(frozen=True)
class Shard:
    """Some speakers' utterances, or one copy of them. Copies share the original's alignment and lattices."""

    stem: Path
    copy: int  # 0 for the original
    speakers: tuple[SpeakerRange, ...]
    transcripts: tuple[tuple[str, ...], ...]
    size: int  # frames
    ids: tuple[str, ...] = ()

    def file(self, name: str) -> Path:
        """The path of one of its tables. That of a shared table is the original's."""
        copy = "" if name in ("trellises", "alignments", "lattices") else f".{self.copy}"
        return self.stem.with_name(f"{self.stem.name}{copy}.{name}")

    def table(self, name: str) -> Table:
        """One of its tables, which has a row for each utterance."""
        return Table(self.file(name))

    def trellises(self, begin: int = 0, end: int | None = None) -> Iterator[Trellis]:
        """The trellis of each transcript in a range of utterances."""
        rows = islice(self.table("trellises"), begin, end)
        for words, (*network, labels, word, variant) in zip(self.transcripts[begin:end], rows, strict=True):
            yield Trellis(words, Network(*network), labels, word, variant)

    def aligned(self, begin: int = 0, end: int | None = None) -> AlignedFrames:
        """A range of utterances with their latest alignment."""
        end = len(self.transcripts) if end is None else end
        frames, alignments = self.table("frames"), self.table("alignments")
        frame, node, weight, labels, visits, _ = alignments.rows(begin, end)
        nodes = Posteriors(
            frame - int(frames.bounds[0, begin]), node - int(alignments.bounds[3, begin]), weight
        )
        return AlignedFrames(frames.rows(begin, end)[0], nodes, labels, visits)

    def speech_total(self, settings: FeatureSettings) -> tuple[Floats, float]:
        """The sum of the cepstra of its speech, and how many frames that is, for the usual mean."""
        totals, weights = zip(
            *(settings.speech_total(rows) for (rows,) in self.table("cepstra")), strict=True
        )
        return np.array(totals, np.float64).sum(axis=0), float(sum(weights))

    def features(self, settings: FeatureSettings) -> list[Floats]:
        """Each utterance's frames, in time with the original's, and with all of their reverberation."""
        lengths = np.diff(replace(self, copy=0).table("cepstra").bounds[0]).tolist()
        return [
            in_time(settings.features(cepstra, dereverberate=False), length)
            for (cepstra,), length in zip(self.table("cepstra"), lengths, strict=True)
        ]

    def write_frames(self, settings: FeatureSettings) -> None:
        """Store its features, which the passes then read."""
        Table.write(self.file("frames"), [[frames] for frames in self.features(settings)])

    def align(self, model: AcousticModel, beam: float, left_out: Collection[str] = ()) -> float:
        """Align every utterance and store the result. Gives the log-likelihood.

        Only visited nodes are kept, and none for the ids that are left out.
        """
        rows, likelihood, frame, node = [], 0.0, 0, 0
        for id, trellis, (frames,) in zip(self.ids, self.trellises(), self.table("frames"), strict=True):
            alignment = align(model, trellis, frames, beam=beam)
            nodes = alignment.modelled
            likely = np.flatnonzero(nodes.weight > (np.inf if id in left_out else 0.01))
            time, owner, weight = (column[likely] for column in nodes)
            is_used = np.bincount(owner) > 0
            used, number = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) + (node - 1)
            labels = trellis.labels.take(used, axis=0)
            rows.append([time + frame, number.take(owner), weight, labels, alignment.visits[used], used])
            likelihood += alignment.log_likelihood
            frame, node = frame + len(frames), node + len(used)
        Table.write(self.file("alignments"), rows)
        return likelihood


class Batch(NamedTuple):
    """What one shard and its copies are made from."""

    stem: Path
    utterances: list[Utterance]  # speaker by speaker
    words: Mapping[str, Sequence[str | Token]]
    triphones: bool = True  # whether any stage will need the phones' contexts


def prepare(
    batch: Batch, topology: Topology, lexicon: Lexicon, settings: FeatureSettings, augmentation: Augmentation
) -> tuple[list[Shard], list[VoicefitError]]:
    """Read the audio and lay out the transcripts. Also gives the reasons why some utterances are left out."""
    kept, problems = [], list[VoicefitError]()
    for utterance in batch.utterances:
        trellis = Trellis.build(topology, lexicon, batch.words[utterance.id], contexts=batch.triphones)
        try:
            cepstra = augmentation.cepstra(utterance, settings)
            require_length(utterance, cepstra[0], trellis.shortest)
        except (AudioError, DataError) as error:
            problems.append(error)
        else:
            kept.append((utterance.id, utterance.speaker, trellis, cepstra))
    if not kept:
        return [], problems

    ids, speakers, trellises, copies = zip(*kept, strict=True)
    cuts = [0, *(row for row in range(1, len(kept)) if speakers[row] != speakers[row - 1]), len(kept)]
    ranges = tuple(SpeakerRange(speakers[begin], begin, end) for begin, end in pairwise(cuts))
    transcripts, size = tuple(trellis.words for trellis in trellises), sum(len(rows[0]) for rows in copies)
    shards = [
        Shard(batch.stem, copy, ranges, transcripts, size, ids) for copy in range(1 + augmentation.copies)
    ]
    Table.write(shards[0].file("trellises"), [[*t.network, t.labels, t.word, t.variant] for t in trellises])
    for number, shard in enumerate(shards):
        Table.write(shard.file("cepstra"), [[rows[number]] for rows in copies])
    return shards, problems
