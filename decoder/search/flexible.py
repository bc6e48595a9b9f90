"""Forced alignment to text that may lack some of the speech, or hold words that were not said.

A gap is added at each place between the tokens of a trellis. It takes any number of frames, as garbage, and
leads on to every later gap, which skips the text between them:

    THE ──→ OLD ──→ GREY ──→ CAT
        ↘ ↗     ↘ ↗      ↘ ↗
        gap ──→ gap ───→ gap

Going in and coming out have a cost, so a path uses a gap only where the text fits much worse than garbage.
"""

from typing import NamedTuple

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.flexible import Beams, Graph, History, Paths, flexible_viterbi, score_path
from decoder.kernels.gaussians import Emissions
from decoder.kernels.trellis import DEAD, Network, Scratch
from decoder.search.garbage import node_scoring, usual_gain
from decoder.search.trellis import Trellis

GAP = -1
"""Stands for a node in a path, where that is in a gap."""
_SKIP_COST = 0.1
"""For each token: just enough to prefer the nearer of two like passages."""
_BEAM, _MARGIN, _LEAD = 45, 22, 300
"""In frames' worth of the model's `usual_gain`: the beam without gaps; what a path has to spare when it has
paid for a gap; and how far a path may lead by words that it picked out of other speech."""
_DOUBT, _NEAR_FRAMES = 1.3, 60
"""Gaps are tried near where the text loses so many times the cost of the cheapest edge. A gap has two."""
_LINKS_A_FRAME = 400
"""The capacity to try first."""
_Arcs = tuple[Ints, Ints, Floats]  # sources, targets, weights


class Path(NamedTuple):
    """The nodes that a search passed through. Node `nodes[n]` has the frames from `cuts[n]` to the next."""

    nodes: Ints  # GAP for a gap
    cuts: Ints  # (nodes + 1,)
    fit: Floats  # (frames,) the log-likelihood ratio of each frame's node to garbage


def align_flexibly(
    model: AcousticModel,
    trellis: Trellis,
    frames: Floats,
    garbage: Floats,
    costs: Floats,
    *,
    starts_in_gap: bool = False,
    must_finish: bool = True,
    is_closed: Flags | None = None,
) -> Path:
    """The best path through a trellis with gaps.

    `garbage` scores each frame in a gap. `costs` has one more entry than there are tokens: what it costs to
    go into, or come out of, the gap before each. With `starts_in_gap`, the first is entered for nothing.
    Without `must_finish` the path may stop anywhere, for the recording goes on after these frames.
    Frames that `is_closed` marks are kept out of gaps, if any path allows that.
    """
    network, state, scratch = node_scoring(model, trellis, frames, garbage=garbage)
    scratch = scratch._replace(row=np.full(len(state) + len(costs), DEAD))
    search = _Search(model.emissions(frames), scratch, must_finish)
    arcs, narrow = [(network.source, network.target, network.weight)], _BEAM * usual_gain(model)
    # Most text is right. Gaps slow the search tenfold, so they are tried only where it fits badly.
    path = search.run(_graph(arcs, state, trellis, np.zeros(len(frames), bool)), Beams(*[narrow] * 3))
    everywhere = np.ones(len(frames), bool)
    doubtful = _doubtful(path.fit, _DOUBT * costs.min()) if path else everywhere
    if path and not doubtful.any():
        return path
    arcs += _gap_arcs(network, trellis, costs, starts_in_gap)
    is_open = doubtful if is_closed is None else doubtful & ~is_closed
    graph = _graph(arcs, np.r_[state, [model.states] * len(costs)], trellis, is_open)
    cost, margin = float(costs.max()), _MARGIN * usual_gain(model)
    beams = Beams(2 * cost + margin, cost + margin, 2 * cost + _LEAD * usual_gain(model))
    path = search.run(graph, beams) or search.run(graph._replace(is_open=everywhere), beams)
    assert path, "the last gap always leads to the end"
    return path


def _doubtful(fit: Floats, loss: float) -> Flags:
    """The frames in or near any stretch on which a path loses more than this to garbage."""
    totals = np.r_[0.0, np.cumsum(fit)]
    is_inside = np.maximum.accumulate(totals)[:-1] - np.minimum.accumulate(totals[::-1])[-2::-1] > loss
    counts = np.cumsum(np.pad(is_inside, (_NEAR_FRAMES + 1, _NEAR_FRAMES)))
    return counts[2 * _NEAR_FRAMES + 1 :] > counts[: len(fit)]


class _Search(NamedTuple):
    emissions: Emissions
    scratch: Scratch
    must_finish: bool

    def run(self, graph: Graph, beams: Beams) -> Path | None:
        """None if the beam lost the end."""
        size, length = len(graph.state), self.emissions.length
        scratch = self.scratch._replace(row=self.scratch.row[:size])
        live, own_link, offered, offer_link = np.empty((4, size), np.int32)
        least = np.empty(graph.place.max() + 1, np.float32)
        paths = Paths(live, np.empty(size, np.float32), own_link, offered, offer_link, least)
        capacity, best = _LINKS_A_FRAME * length + size, -1
        while best < 0:
            history = History(*np.empty((3, capacity), np.int32))
            best, finished = flexible_viterbi(graph, self.emissions, scratch, paths, history, beams)
            capacity *= 4
        links, link = [], finished if self.must_finish else best
        while link >= 0:
            links.append(link)
            link = history.before.item(link)
        if not links:
            return None
        nodes, cuts = history.node[links[::-1]], np.r_[history.frame[links[::-1]], length]
        own = self._scores(np.repeat(graph.state[nodes], np.diff(cuts)))
        fit = own - self._scores(np.full(length, len(self.emissions.stay), np.int32))
        nodes[nodes > graph.end] = GAP
        is_new = np.r_[True, np.diff(nodes) != 0]
        return Path(nodes[is_new], cuts[np.r_[is_new, True]], fit)

    def _scores(self, states: Ints) -> Floats:
        scores = np.empty(len(states), np.float32)
        score_path(states, self.emissions, self.scratch, scores)
        return scores


def _gap_arcs(network: Network, trellis: Trellis, costs: Floats, starts_in_gap: bool) -> list[_Arcs]:
    """A gap is reached, and left, as the silence at its place is. It may also follow or precede that."""
    size, places, first = len(trellis.word), np.arange(len(costs)), np.array(trellis.silences)
    last, gap = first + 2, size + places
    place_of_first, place_of_last = np.full((2, size), -1)
    place_of_first[first], place_of_last[last] = places, places
    into, out = place_of_first[network.target], place_of_last[network.source]
    is_in, is_out = into >= 0, out >= 0
    entering = costs.copy()
    entering[0] *= not starts_in_gap
    return [
        (network.source[is_in], gap[into[is_in]], -entering[into[is_in]]),
        (last, gap, -entering),
        (gap[out[is_out]], network.target[is_out], network.weight[is_out] - costs[out[is_out]]),
        (gap, first, -costs),
    ]


def _graph(arcs: list[_Arcs], state: Ints, trellis: Trellis, is_open: Flags) -> Graph:
    size = len(trellis.word)
    places = np.searchsorted(trellis.silences[1:], np.arange(size), "right")
    source, target, weight = map(np.concatenate, zip(*arcs, strict=True))
    order = np.argsort(source, kind="stable")
    return Graph(
        first=np.searchsorted(source[order], np.arange(len(state) + 1)).astype(np.int32),
        target=target[order].astype(np.int32),
        weight=weight[order].astype(np.float32),
        state=state.astype(np.int32),
        place=np.r_[places, : len(state) - size].astype(np.int32),
        end=size - 1,
        skip_cost=_SKIP_COST,
        is_open=is_open,
    )
