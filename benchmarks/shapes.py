"""`spectral` on the experiments of sections 8.2 and 8.3 of the D-Means paper, and beside scikit-learn."""

import argparse
import json
import resource
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.cluster import SpectralClustering
from threadpoolctl import threadpool_limits

from benchmarks import streams
from benchmarks.scoring import id_accuracy, median_batch, print_row, track, tracked_accuracy
from driftmeans import Tracker

SPECTRAL = {"algorithm": "spectral"}
RINGS = json.loads((Path(__file__).parents[1] / "examples/rings.json").read_text())
PAPER_MST = SPECTRAL | {"kernel": "mst", "bandwidth": 0.07, "penalty": 55, "memory": 13, "mobility": 4.5}
TUNED_GP = SPECTRAL | {"kernel": "gp", "bandwidth": 0.7, "penalty": 5, "memory": "forever", "mobility": 1.03}
PAPER_DMEANS = {"algorithm": "dmeans", "radius": 0.1**0.5, "memory": 15, "mobility": 1.1}


def measure(samples, config):
    """Mean tracked and id accuracy, the least id accuracy, and the share of batches with the right count."""
    runs = [(track(stream, **config), stream) for stream in samples]
    ids = [id_accuracy(*run) for run in runs]
    counts = [len(set(a)) == len(set(b)) for labels, stream in runs for a, (_, b) in zip(labels, stream, strict=True)]
    return np.mean([tracked_accuracy(*run) for run in runs]), np.mean(ids), min(ids), np.mean(counts)


def mean_functions(stream):
    """Each curve's posterior mean at every 0.02, under a process like the kernel's and the true noise."""

    def mean(curve):
        x, grid = curve[0::2], np.linspace(0, 1, 51)
        prior = 0.35 * np.exp(-((np.r_[x, grid][:, None] - x) ** 2) / 2)
        return prior[len(x) :] @ np.linalg.solve(prior[: len(x)] + 0.04 * np.eye(len(x)), curve[1::2])

    return [(np.array([mean(curve) for curve in curves]), truth) for curves, truth in stream]


def accuracy(seeds):
    columns = ["Tracked accuracy", "Id accuracy", "Its least", "Batches with the right count"]
    print_row("Stream", "Config", *columns, header=True)
    rings = [streams.rings(seed) for seed in seeds]
    print_row("rings", "`examples/rings.json`", *measure(rings, RINGS))
    print_row("rings", "`spectral` alone", *measure(rings, SPECTRAL))
    print_row("rings", "`mst`, the paper's setting", *measure(rings, PAPER_MST))
    print_row("rings", "`dmeans`, the paper's setting", *measure(rings, PAPER_DMEANS))
    moons = [[(points * 10.0 ** (seed % 13 - 6), truth) for points, truth in streams.moons(seed)] for seed in seeds]
    print_row("moons, at scales from 1e-6 to 1e6", "`spectral` alone", *measure(moons, SPECTRAL))

    curves = [streams.curves(seed) for seed in seeds]
    print_row("curves", "`gp` alone", *measure(curves, SPECTRAL | {"kernel": "gp"}))
    print_row("curves", "`gp`, tuned", *measure(curves, TUNED_GP))
    means, grid = list(map(mean_functions, curves)), product(np.geomspace(2, 6, 13), (2, 10, "forever"), (1.01, 1.5))
    tried = [measure(means, {"algorithm": "dmeans", "radius": r, "memory": m, "mobility": k}) for r, m, k in grid]
    print_row("curves' means", "`dmeans`, tuned for accuracy", *max(tried, key=lambda scores: scores[1]))
    print_row("curves' means", "`dmeans`, tuned for the count", *max(tried, key=lambda scores: scores[3]))


def speed():
    print_row(
        "Points", "Peer, rbf, ms", "Peer, neighbours, ms", "spectral, ms", "Times as fast as the faster", header=True
    )
    peers = [SpectralClustering(3, gamma=500, random_state=0), SpectralClustering(3, affinity="nearest_neighbors")]
    rounds = [
        [median_batch(update, stream) for update in (*(peer.fit for peer in peers), Tracker(**RINGS).update)]
        for stream in map(streams.rings, range(5))
    ]
    *theirs, ours = np.median(rounds, axis=0) * 1e3
    print_row(400, *(f"{each:.1f}" for each in (*theirs, ours, min(theirs) / ours)))


def growth():
    print_row("Points", "Seconds", "Times those of 2,000", "Peak of the process, MB", "Id accuracy", header=True)
    Tracker(**SPECTRAL).update(streams.moons(0, 1, 2_000)[0][0])
    seconds = []
    for size in (2_000, 20_000, 1_000_000):
        stream, start = streams.moons(0, 4, size), time.perf_counter()
        labels = track(stream, **SPECTRAL)
        seconds.append((time.perf_counter() - start) / len(stream))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        cells = f"{seconds[-1]:.2f}", f"{seconds[-1] / seconds[0]:.1f}", f"{peak:.0f}"
        print_row(f"{size:,}", *cells, id_accuracy(labels, stream))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    first = parser.parse_args().first_seed
    warnings.filterwarnings("ignore", "Graph is not fully connected")
    with threadpool_limits(1):
        growth()
        print()
        speed()
        print()
        accuracy(range(first, first + 20))
