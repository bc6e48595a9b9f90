"""Have the graph expanded just ahead of the tokens. A graph that was made whole needs none of this."""

from decoder.arrays import Records
from decoder.kernels.beam.workspace import BATCH, WITHIN_WORD, WORD_END, Active
from decoder.kernels.graph.expansion import expand_arc, expand_junction, expand_node
from decoder.kernels.graph.tables import Graph
from decoder.kernels.jit import plain, subroutine


@subroutine
def expand_ahead(
    graph: Graph, active: Active, exits: Records, inner: int, arrivals: int, offers: int
) -> bool:
    """Expand what tokens are about to use, and tell whether there was room for it.

    That is the nodes of so many `inner` exits, the junctions of so many `arrivals` with all that they back
    off to, and the arcs of so many `offers`. Without room, the workspace is marked as full.
    """
    counts, used = graph.counts[0], active.used[0]
    for number in range(inner):
        node = plain(active.slots[exits[WITHIN_WORD, number].slot].node)
        if not graph.nodes[node].end:
            expand_node(graph, node)
    for number in range(arrivals):
        junction = plain(exits[WORD_END, number].junction)
        while junction >= 0 and not counts.full:
            if not graph.junctions[junction].end:
                expand_junction(graph, junction)
            junction = plain(graph.junctions[junction].backoff)
    for number in range(offers):
        if not graph.arcs[active.offers[number].arc].nodes:
            expand_arc(graph, plain(active.offers[number].arc))
    used.full |= counts.full | (BATCH * (counts.most_arcs + 1) > len(active.offers))
    return not used.full
