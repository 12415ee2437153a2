"""Connected components."""

import numpy as np

from driftmeans.arrays import Ints
from driftmeans.kernels.compiler import inner, kernel


@kernel
def components(edges: Ints, nodes: int, largest: int) -> Ints:
    """Each node's root. Edges are taken in order, and skipped if they would join more than `largest` nodes."""
    roots, sizes = np.arange(nodes), np.ones(nodes, np.int64)
    for edge in range(len(edges)):
        a, b = _find(roots, edges[edge, 0]), _find(roots, edges[edge, 1])
        if a != b and sizes[a] + sizes[b] <= largest:
            roots[max(a, b)], sizes[min(a, b)] = min(a, b), sizes[a] + sizes[b]
    for node in range(nodes):
        roots[node] = _find(roots, node)
    return roots


@inner
def _find(roots: Ints, node: int) -> int:
    while roots[node] != node:
        roots[node] = roots[roots[node]]
        node = roots[node]
    return node
