"""How right a stream's labels are, and how results are printed."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array

from driftmeans import Tracker


def id_accuracy(labels, stream):
    """The share of points that are right under the best one-to-one pairing of ids with true labels.

    One pairing serves the whole stream, so a changed id costs as much as a wrong cluster.
    """
    found = np.unique(np.concatenate(labels), return_inverse=True)[1]
    truth = np.unique(np.concatenate([truth for _, truth in stream]), return_inverse=True)[1]
    overlap = coo_array((np.ones(len(truth)), (found, truth))).toarray()
    return float(overlap[linear_sum_assignment(overlap, maximize=True)].sum() / len(truth))


def track(stream, **config):
    """Each batch's labels."""
    tracker = Tracker(**config)
    return [tracker.update(points).labels for points, _ in stream]


def print_row(*cells, header=False):
    """One row of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
    if header:
        print_row(*["---"] * len(cells))
