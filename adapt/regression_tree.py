"""A binary tree of regression classes: Gaussians that lie near each other share a transform."""

from dataclasses import dataclass

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.arrays import Flags, Floats, Ints

_REFINEMENTS = 8


@dataclass(frozen=True, eq=False)
class RegressionTree:
    """A binary tree whose nodes are regression classes of the Gaussians.

    Node 0 is the root and split k makes nodes 2k - 1 and 2k, so a smaller tree is a larger one's start.
    """

    parent: Ints  # (nodes,), -1 for the root
    leaf: Ints  # (gaussians,) the node that each Gaussian ends in

    @classmethod
    def build(cls, model: AcousticModel, leaves: int) -> "RegressionTree":
        """Part silence from speech, then halve the widest class until there are enough, or none can be."""
        points = model.means / np.sqrt(model.variances.mean(axis=0, dtype=float))
        parent, leaf = [-1], np.zeros(len(points), int)
        widths = {0: _width(points)}
        while len(parent) < 2 * leaves - 1 and widths:
            node = max(widths, key=widths.__getitem__)
            del widths[node]
            members = np.flatnonzero(leaf == node)
            second = ~model.silent[members]
            if _one_sided(second):
                second = _halve(points[members])
            if _one_sided(second):
                continue
            for side in (members[~second], members[second]):
                leaf[side], widths[len(parent)] = len(parent), _width(points[side])
                parent.append(node)
        return cls(np.array(parent), leaf)

    @property
    def leaves(self) -> int:
        """How many regression classes there are."""
        return (len(self.parent) + 1) // 2

    def members(self, node: int) -> Flags:
        """Which Gaussians lie under a node."""
        under = np.arange(len(self.parent)) == node
        for child in range(node + 1, len(under)):
            under[child] = under[self.parent[child]]
        return under[self.leaf]

    def totals(self, counts: Floats) -> Floats:
        """(nodes,) the sum of the Gaussians' counts under each node."""
        totals = np.bincount(self.leaf, counts, len(self.parent))
        for node in range(len(totals) - 1, 0, -1):
            totals[self.parent[node]] += totals[node]
        return totals

    def backed_off(self, usable: Flags) -> Ints:
        """(nodes,) each node if it is usable, else its nearest usable ancestor, else the root."""
        nearest = np.zeros(len(self.parent), int)
        for node in range(1, len(nearest)):
            nearest[node] = node if usable[node] else nearest[self.parent[node]]
        return nearest

    def pruned(self, leaves: int) -> "RegressionTree":
        """The tree as it was when it had this many leaves."""
        kept = np.arange(len(self.parent)) < 2 * leaves - 1
        return RegressionTree(self.parent[kept], self.backed_off(kept)[self.leaf])


def _width(points: Floats) -> float:
    return float(points.var(axis=0).sum() * len(points))


def _one_sided(side: Flags) -> bool:
    return bool(side.all() or not side.any())


def _halve(points: Floats) -> Flags:
    """Two-means, started from a cut across the principal axis."""
    points = points - points.mean(axis=0)
    side = points @ np.linalg.eigh(points.T @ points)[1][:, -1] > 0
    for _ in range(_REFINEMENTS):
        if _one_sided(side):
            break
        one, other = side @ points / side.sum(), ~side @ points / (~side).sum()
        side = points @ (one - other) > (one @ one - other @ other) / 2
    return side != side[0]  # an eigenvector's sign is arbitrary, and must not number the nodes
