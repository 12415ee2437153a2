"""The state and the time per batch of `auto` over 100,000 batches, while clusters are replaced."""

import time
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.scoring import id_accuracy, print_row
from benchmarks.streams import turnover
from driftmeans import Tracker
from driftmeans.warmup import warm_up

STRETCH, STRETCHES = 20_000, 5


def main():
    print_row("Points a batch", "Batches", "Largest state, kB", "Time over that of dmeans", "Id accuracy", header=True)
    for size in (1, 40):
        batches = turnover(0, size, STRETCH * STRETCHES)
        trackers = Tracker(), Tracker(algorithm="dmeans", radius=2.0, memory=100)
        for stretch in range(STRETCHES):
            stream, seconds, labels, largest = list(islice(batches, STRETCH)), np.zeros(2), [], 0
            for step, (points, _) in enumerate(stream):
                for at in (1, 0):
                    start = time.perf_counter()
                    result = trackers[at].update(points)
                    seconds[at] += time.perf_counter() - start
                labels.append(result.labels)
                if step % 100 == 0:
                    largest = max(largest, len(trackers[0].to_bytes()))
            span = f"to {(stretch + 1) * STRETCH:,}"
            print_row(size, span, f"{largest / 1e3:.1f}", f"{seconds[0] / seconds[1]:.1f}", id_accuracy(labels, stream))


if __name__ == "__main__":
    warm_up()
    with threadpool_limits(1):
        main()
