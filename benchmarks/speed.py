"""`Tracker.update` beside scikit-learn's `MiniBatchKMeans.partial_fit`, which is told the number of clusters."""

import time

import numpy as np
from sklearn.cluster import MiniBatchKMeans
from threadpoolctl import threadpool_limits

from benchmarks.scoring import mean_accuracy, print_row
from benchmarks.streams import WORKLOADS
from driftmeans import Tracker

ROUNDS = 7


def median_batch(update, stream):
    """Seconds, leaving out the first two batches."""
    seconds = []
    for points, _ in stream:
        start = time.perf_counter()
        update(points)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[2:])


def main():
    columns = ["Peer, ms", "dmeans, times as fast", "auto, times as fast", "auto's time over dmeans's"]
    print_row("Workload", "Points x dimensions, clusters", *columns, "Id accuracy of dmeans, auto", header=True)
    for name, workload in WORKLOADS.items():
        stream, configs = workload.stream(), [{"algorithm": "dmeans", "radius": workload.radius}, {}]
        rounds = [
            (
                median_batch(MiniBatchKMeans(workload.clusters, n_init=1, random_state=0).partial_fit, stream),
                *(median_batch(Tracker(**config).update, stream) for config in configs),
            )
            for _ in range(ROUNDS)
        ]
        peer, dmeans, auto = np.median(rounds, axis=0) * 1e3
        print_row(
            name,
            f"{workload.size:,} x {workload.dimensions}, {workload.clusters:,}",
            f"{peer:.2f}",
            *(f"{ratio:.1f}" for ratio in (peer / dmeans, peer / auto, auto / dmeans)),
            ", ".join(f"{mean_accuracy([stream], **config):.3f}" for config in configs),
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
