"""Sums over labels."""

import numpy as np

from driftmeans.arrays import Floats, Ints
from driftmeans.kernels.compiler import kernel


@kernel
def tally(labels: Ints, weights: Floats, clusters: int) -> tuple[Ints, Floats, Ints]:
    """For each cluster: how many points it has, their weight, and the index of the first."""
    sizes, totals, firsts = np.zeros(clusters, np.int64), np.zeros(clusters), np.zeros(clusters, np.int64)
    for i in range(len(labels)):
        label = labels[i]
        if sizes[label] == 0:
            firsts[label] = i
        sizes[label] += 1
        totals[label] += weights[i]
    return sizes, totals, firsts
