"""`vmf` beside `dmeans`, on the same directions and with the same threshold."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import streams
from benchmarks.configs import TUNED
from benchmarks.scoring import mean_accuracy, median_batch, print_row
from driftmeans import Tracker

ROUNDS = 5
STORMS = {"algorithm": "vmf", "min_similarity": 0.99, "memory": 3, "beta": 0.3}


def compare(name):
    """Each time is the least of interleaved rounds. The last is for rows that vmf must first normalise."""
    workload = streams.WORKLOADS[name]
    raw = workload.stream()
    stream = [(points / np.linalg.norm(points, axis=1, keepdims=True), truth) for points, truth in raw]
    radius = workload.radius / float(np.linalg.norm(raw[0][0], axis=1).mean())
    flat, curved = {"algorithm": "dmeans", "radius": radius}, {"algorithm": "vmf", "min_similarity": 1 - radius**2 / 2}
    runs = [(flat, stream), (curved, stream), (curved, raw)]
    rounds = [[median_batch(Tracker(**config).update, data) for config, data in runs] for _ in range(ROUNDS)]
    dmeans, vmf, normalising = np.min(rounds, axis=0) * 1e3
    accuracies = ", ".join(f"{mean_accuracy([stream], **config):.3f}" for config in (flat, curved))
    print_row(name, f"{dmeans:.1f}", f"{vmf / dmeans:.2f}", f"{normalising / dmeans:.2f}", accuracies)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="a folder with storms.csv.gz")
    folder = parser.parse_args().data
    columns = ["dmeans, ms", "vmf's time over that", "The same, on rows of any length", "Id accuracy of dmeans, vmf"]
    print_row("Workload", *columns, header=True)
    for name in ("wide", "many"):
        compare(name)
    if folder:
        storms = [streams.read(folder, "storms")]
        configs = TUNED["storms"], STORMS, STORMS | {"memory": None, "beta": None}
        print()
        print_row("Stream", "dmeans, tuned", "vmf, tuned", "vmf, with the threshold alone", header=True)
        print_row("storms", *(mean_accuracy(storms, **config) for config in configs))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
