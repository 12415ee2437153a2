"""`Tracker.update` beside scikit-learn's `MiniBatchKMeans.partial_fit`, which is told the number of clusters."""

import time

import numpy as np
from sklearn.cluster import MiniBatchKMeans
from threadpoolctl import threadpool_limits

from benchmarks.scoring import id_accuracy, print_row, track
from benchmarks.streams import WORKLOADS
from driftmeans import Tracker

ROUNDS = 5


def median_batch(update, stream):
    """Seconds, leaving out the first two batches."""
    seconds = []
    for points, _ in stream:
        start = time.perf_counter()
        update(points)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[2:])


def main():
    print_row(
        "Workload",
        "Points x dimensions, clusters",
        "Peer, ms",
        "dmeans, ms",
        "Times as fast",
        "Id accuracy",
        header=True,
    )
    for name, workload in WORKLOADS.items():
        stream, config = workload.stream(), {"algorithm": "dmeans", "radius": workload.radius}
        rounds = [
            (
                median_batch(MiniBatchKMeans(workload.clusters, n_init=1, random_state=0).partial_fit, stream),
                median_batch(Tracker(**config).update, stream),
            )
            for _ in range(ROUNDS)
        ]
        peer, ours = np.median(rounds, axis=0) * 1e3
        shape = f"{workload.size:,} x {workload.dimensions}, {workload.clusters:,}"
        print_row(
            name,
            shape,
            f"{peer:.2f}",
            f"{ours:.2f}",
            f"{peer / ours:.1f}",
            id_accuracy(track(stream, **config), stream),
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
