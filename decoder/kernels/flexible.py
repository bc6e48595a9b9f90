"""Viterbi for text that may not be what was said, and a quick search for where some speech lies in a text."""

from typing import NamedTuple

from numpy import float32, uint32, uint64

from decoder.arrays import Flags, Floats, Ints
from decoder.kernels.gaussians import Emissions
from decoder.kernels.jit import Index, kernel, step
from decoder.kernels.trellis import DEAD, Scratch, fill_scores
from decoder.native.vectors import WIDTH


class Graph(NamedTuple):
    """A trellis, and after its nodes a gap node for each place between tokens. Arcs are listed by source."""

    first: Ints  # (nodes + 1,) int32, where the arcs out of each node begin
    target: Ints  # (arcs,) int32
    weight: Floats  # (arcs,) float32
    state: Ints  # (nodes,) int32
    place: Ints  # (nodes,) int32, how many tokens lie wholly before each node
    end: int  # the trellis's last node, which takes no frame. The gaps follow it.
    skip_cost: float  # of going from one gap to the next, which takes no frame either
    is_open: Flags  # (frames,) whether a gap may take each frame


class History(NamedTuple):
    """A link for each time that a surviving path entered a node."""

    node: Ints  # int32
    frame: Ints  # int32
    before: Ints  # int32, the link before, or -1


class Paths(NamedTuple):
    """The best path into each live node. Between frames the offers are `scratch.row`."""

    live: Ints  # (nodes,) int32, the live nodes, of which the caller keeps count
    score: Floats  # (nodes,) float32, in the order of `live`
    link: Ints  # (nodes,) int32, in the order of `live`
    offered: Ints  # (nodes,) int32, the nodes that have an offer
    offer_link: Ints  # (nodes,) int32, by node: the link of the path that made its best offer
    least: Floats  # (places,) float32, the lowest score that stays alive at each place in the text


class Beams(NamedTuple):
    """A path that is further on in the text may owe its lead to words that it picked out, and has used up.

    So it prunes the paths behind it only by a much wider beam.
    """

    onward: float  # from the best path at the same place or an earlier one
    from_gap: float  # the same if that path is in a gap, and so has paid for going in
    overall: float


@step
def _offer(paths: Paths, row: Floats, count: int, node: Index, score: float32, link: Index) -> int:
    if score > row[node]:
        if row[node] == DEAD:
            paths.offered[uint64(count)] = node
            count += 1
        row[node], paths.offer_link[node] = score, link
    return count


@step
def _spread_out(graph: Graph, paths: Paths, row: Floats, live: int, is_open: bool) -> int:
    """Let every path stay or move on. Gives the number of nodes with an offer."""
    count, last = 0, len(row) if is_open else graph.end
    for at in range(uint64(live)):
        node, score, link = uint32(paths.live[at]), paths.score[at], paths.link[at]
        if 0 < node <= last:
            count = _offer(paths, row, count, node, score, link)
        for arc in range(uint32(graph.first[node]), uint32(graph.first[node + 1])):
            target, moved = uint32(graph.target[arc]), score + graph.weight[arc]
            if target <= last and (moved > paths.least[uint32(graph.place[node])] or target >= graph.end):
                count = _offer(paths, row, count, target, moved, link)
    for gap in range(graph.end + 1, last - 1):
        if row[gap] > DEAD:
            count = _offer(
                paths, row, count, gap + 1, row[gap] - float32(graph.skip_cost), paths.offer_link[gap]
            )
    return count


@step
def _emit(graph: Graph, emissions: Emissions, scratch: Scratch, offered: Ints, frame: int) -> float32:
    """Add the frame's scores to the offers, and give the best."""
    best, block, lane = DEAD, frame // WIDTH, uint64(frame % WIDTH)
    for at in range(uint64(len(offered))):
        node = uint32(offered[at])
        state: Index = uint32(graph.state[node])
        if scratch.block[state] != block:
            fill_scores(emissions, scratch, state, block)
        scratch.row[node] += scratch.scores[state, lane]
        best = max(best, scratch.row[node])
    return best


@step
def _set_thresholds(
    graph: Graph, row: Floats, offered: Ints, least: Floats, beams: Beams, best: float32
) -> None:
    """For each place, measured from the best score."""
    least[:] = -beams.overall
    for at in range(uint64(len(offered))):
        node = uint32(offered[at])
        beam, place = beams.from_gap if node > graph.end else beams.onward, uint32(graph.place[node])
        least[place] = max(least[place], row[node] - best - float32(beam))
    for later in range(1, len(least)):
        least[later] = max(least[later], least[later - 1])


@kernel
def flexible_viterbi(
    graph: Graph, emissions: Emissions, scratch: Scratch, paths: Paths, history: History, beams: Beams
) -> tuple[int, int]:
    """Search from node 0. Gives the last links of the best path, and of the best that reaches the end.

    The second is -1 if none does. Both are -1 if `history` is too short.
    """
    row, live, links, best_link = scratch.row, 1, 0, -1
    paths.live[0], paths.score[0], paths.link[0] = 0, 0.0, -1
    paths.least[:] = DEAD
    for frame in range(emissions.length):
        count = _spread_out(graph, paths, row, live, graph.is_open[frame])
        row[graph.end] = DEAD
        if links + count > len(history.node):
            row[:] = DEAD
            return -1, -1
        best, live = _emit(graph, emissions, scratch, paths.offered[:count], frame), 0
        _set_thresholds(graph, row, paths.offered[:count], paths.least, beams, best)
        for at in range(uint64(count)):
            node = uint32(paths.offered[at])
            score, row[node], link = row[node] - best, DEAD, paths.offer_link[node]
            # Gaps are never pruned, so the end stays in reach.
            if score < paths.least[uint32(graph.place[node])] and node <= graph.end:
                continue
            if link < 0 or history.node[link] != node:
                history.node[links], history.frame[links], history.before[links] = node, frame, link
                link, links = links, links + 1
            paths.live[live], paths.score[live], paths.link[live] = node, score, link
            live += 1
            best_link = link if score == 0 else best_link
    _spread_out(graph, paths, row, live, False)
    end_link = paths.offer_link[graph.end] if row[graph.end] > DEAD else -1
    row[:] = DEAD
    return best_link, end_link


@kernel
def score_path(states: Ints, emissions: Emissions, scratch: Scratch, scores: Floats) -> None:
    """Give `scores[t]` the score of frame t in `states[t]`."""
    for frame in range(emissions.length):
        state: Index = uint32(states[frame])
        if scratch.block[state] != frame // WIDTH:
            fill_scores(emissions, scratch, state, frame // WIDTH)
        scores[frame] = scratch.scores[state, uint64(frame % WIDTH)]


@kernel
def spot(scores: Floats, phones: Ints, totals: Floats, spare: Floats) -> None:
    """Give `totals[n]` the score of the best path through `phones` that starts anywhere and ends at the nth.

    `scores` is (steps, phones of the model). At each step a path stays, or goes on by one phone.
    """
    totals[:] = 0.0
    for time in range(len(scores)):
        now = scores[time]
        spare[0] = totals[0]
        for at in range(uint64(len(phones) - 1)):
            stayed, moved = totals[at + uint64(1)], totals[at]
            spare[at + uint64(1)] = stayed if stayed > moved else moved
        for at in range(uint64(len(phones))):
            totals[at] = spare[at] + now[uint32(phones[at])]
