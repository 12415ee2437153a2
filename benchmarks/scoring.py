"""Running a stream, scoring it, and printing the result."""

import numpy as np

from driftmeans import Tracker, accuracy


def id_accuracy(labels, stream):
    return accuracy.id_accuracy(labels, [truth for _, truth in stream])


def track(stream, **config):
    """Each batch's labels."""
    tracker = Tracker(**config)
    return [tracker.update(points).labels for points, _ in stream]


def mean_accuracy(samples, **config):
    return np.mean([id_accuracy(track(stream, **config), stream) for stream in samples])


def print_row(*cells, header=False):
    """One row of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
    if header:
        print_row(*["---"] * len(cells))
