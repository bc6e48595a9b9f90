"""The training set on disk, in pieces that one worker can hold, so that memory does not grow with it.

Every step that writes a shard's file depends only on its arguments and on other files, and replaces the
file whole. So a step that a lost worker left undone can simply be run again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.data.frames import read_cepstra, require_length
from asr.data.utterance import Utterance
from asr.training.table import Table
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import Topology
from decoder.arrays import Floats, Ints
from decoder.errors import AudioError, DataError, VoicefitError
from decoder.kernels.gaussians import Posteriors
from decoder.kernels.trellis import Network
from decoder.language.lexicon import Lexicon
from decoder.search.alignment import align
from decoder.search.trellis import Trellis
from frontend.features import FeatureSettings, loud_total


class Voice(NamedTuple):
    """A speaker's utterances within a shard."""

    speaker: str
    begin: int
    end: int


class Aligned(NamedTuple):
    """Some utterances end to end, with their alignment in terms that hold for any tying of states."""

    frames: Floats  # (frames, dim)
    nodes: Posteriors  # over the rows of `labels`
    labels: Ints  # (nodes, 4)
    visits: Floats  # (nodes,)

    def states(self, topology: Topology) -> Posteriors:
        return self.nodes._replace(owner=topology.states(self.labels)[self.nodes.owner])


@dataclass(frozen=True)
class Shard:
    """Some speakers at one warp. Warped copies have the same frames in time, so they share the alignment."""

    stem: Path
    warp: float
    voices: tuple[Voice, ...]
    transcripts: tuple[tuple[str, ...], ...]
    size: int  # frames

    def file(self, name: str) -> Path:
        warp = f".{self.warp:g}" if name in ("cepstra", "frames") else ""
        return self.stem.with_name(f"{self.stem.name}{warp}.{name}")

    def table(self, name: str) -> Table:
        return Table(self.file(name))

    def trellises(self, begin: int = 0, end: int | None = None) -> Iterator[Trellis]:
        rows = islice(self.table("trellises"), begin, end)
        for words, (*network, labels, word, variant) in zip(self.transcripts[begin:end], rows, strict=True):
            yield Trellis(words, Network(*network), labels, word, variant)

    def aligned(self, begin: int = 0, end: int | None = None) -> Aligned:
        end = len(self.transcripts) if end is None else end
        frames, alignments = self.table("frames"), self.table("alignments")
        frame, node, weight, labels, visits, _ = alignments.rows(begin, end)
        nodes = Posteriors(
            frame - int(frames.bounds[0, begin]), node - int(alignments.bounds[3, begin]), weight
        )
        return Aligned(frames.rows(begin, end)[0], nodes, labels, visits)

    def loud_total(self) -> tuple[Floats, float]:
        totals, weights = zip(*(loud_total(cepstra) for (cepstra,) in self.table("cepstra")), strict=True)
        return np.array(totals, np.float64).sum(axis=0), float(sum(weights))

    def write_frames(self, settings: FeatureSettings) -> None:
        Table.write(
            self.file("frames"), [[settings.features(cepstra)] for (cepstra,) in self.table("cepstra")]
        )

    def write_mapped_frames(self, settings: FeatureSettings, maps: Sequence[Floats]) -> None:
        """As `write_frames`, with a feature map for each voice."""
        cepstra = [row for (row,) in self.table("cepstra")]
        rows = [
            [settings.features(row) @ matrix[:, :-1].T.astype("f4") + matrix[:, -1].astype("f4")]
            for voice, matrix in zip(self.voices, maps, strict=True)
            for row in cepstra[voice.begin : voice.end]
        ]
        Table.write(self.file("frames"), rows)

    def align(self, model: AcousticModel, beam: float) -> float:
        """Gives the log-likelihood. Only the nodes that were visited are kept."""
        rows, likelihood, frame, node = [], 0.0, 0, 0
        for trellis, (frames,) in zip(self.trellises(), self.table("frames"), strict=True):
            alignment = align(model, trellis, frames, beam=beam)
            likely = np.flatnonzero(alignment.nodes.weight > 0.01)
            time, owner, weight = (column[likely] for column in alignment.nodes)
            is_used = np.bincount(owner) > 0
            used, number = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) + (node - 1)
            labels = trellis.labels.take(used, axis=0)
            rows.append([time + frame, number.take(owner), weight, labels, alignment.visits[used], used])
            likelihood += alignment.log_likelihood
            frame, node = frame + len(frames), node + len(used)
        Table.write(self.file("alignments"), rows)
        return likelihood


class Batch(NamedTuple):
    """What one shard and its warped copies are made from."""

    stem: Path
    utterances: list[Utterance]  # speaker by speaker
    words: Mapping[str, Sequence[str]]


def prepare(
    batch: Batch, topology: Topology, lexicon: Lexicon, settings: FeatureSettings, warps: Sequence[float]
) -> tuple[list[Shard], list[VoicefitError]]:
    """Read the audio and lay out the transcripts. Also gives the reasons why some utterances are left out."""
    kept, problems = [], list[VoicefitError]()
    for utterance in batch.utterances:
        trellis = Trellis.build(topology, lexicon, batch.words[utterance.id])
        try:
            cepstra = read_cepstra(utterance, settings, warps)
            require_length(utterance, cepstra[0], trellis.shortest)
        except (AudioError, DataError) as error:
            problems.append(error)
        else:
            kept.append((utterance.speaker, trellis, cepstra))
    if not kept:
        return [], problems

    speakers, trellises, warped = zip(*kept, strict=True)
    cuts = [0, *(row for row in range(1, len(kept)) if speakers[row] != speakers[row - 1]), len(kept)]
    voices = tuple(Voice(speakers[begin], begin, end) for begin, end in pairwise(cuts))
    transcripts, size = tuple(trellis.words for trellis in trellises), sum(rows.shape[1] for rows in warped)
    shards = [Shard(batch.stem, warp, voices, transcripts, size) for warp in warps]
    Table.write(shards[0].file("trellises"), [[*t.network, t.labels, t.word, t.variant] for t in trellises])
    for number, shard in enumerate(shards):
        Table.write(shard.file("cepstra"), [[rows[number]] for rows in warped])
    return shards, problems
