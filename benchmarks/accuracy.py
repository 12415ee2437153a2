"""Id accuracy of `auto` beside peers that were tuned on the true labels, and of `dmeans` at known settings."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peers, streams
from benchmarks.configs import PAPER, TUNED
from benchmarks.scoring import mean_accuracy, print_row

FILES = ("souza_1cdt", "souza_4cr", "souza_gears", "souza_5cvt", "keystroke")
RADII = {"aircraft": 8.0, "pedestrians": 1.2}


def rows(folder):
    """Each row's name, its samples, and the config of `auto`."""
    yield "gaussians, seeds 0-19", [streams.gaussians(seed) for seed in range(20)], {}
    yield "gaussians, 500 points each, seeds 0-4", [streams.gaussians(seed, 500, 40) for seed in range(5)], {}
    for name in FILES if folder else ():
        yield name, [streams.read(folder, name)], {}
    for name, radius in RADII.items() if folder else ():
        yield f"{name}, radius {radius:g}", [streams.read(folder, name)], {"radius": radius}
    yield "blobs, one point a batch", [streams.one_by_one(streams.blobs(200, 16, 8))], {}
    for name in ("tiny", "medium", "long", "wide"):
        yield f"blobs, {name}", [streams.WORKLOADS[name].stream()], {}
    for shape in streams.SHAPES:
        samples = [streams.assorted(d, d, 4 + d // 2, shape=shape, shares=5, spreads=2) for d in (2, 3, 5, 8, 16, 32)]
        yield f"assorted, {shape}", samples, {}


def true_radius(stream):
    """Two and a half times the root mean squared distance of a point from its true cluster's mean."""
    if len(stream[0][1]) == 1:
        stream = [tuple(map(np.concatenate, zip(*stream, strict=True)))]
    parts = [points[truth == name] for points, truth in stream for name in np.unique(truth)]
    return 2.5 * float(np.mean([part.var(axis=0, ddof=1).sum() for part in parts if len(part) > 1])) ** 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="a folder with the public streams, each as NAME.csv.gz")
    folder = parser.parse_args().data
    print_row("Stream", "auto", "dmeans, tuned", "MiniBatchKMeans, given K", "DBSTREAM, tuned", header=True)
    for name, samples, config in rows(folder):
        radius = 1.5 * config["radius"] if config else true_radius(samples[0])
        kmeans = np.mean([peers.minibatch_kmeans(stream) for stream in samples])
        tuned = peers.tuned_dmeans(samples, radius)
        print_row(name, mean_accuracy(samples, **config), tuned, kmeans, peers.dbstream(samples, radius))

    print()
    print_row("Stream", "dmeans, 1 restart", "3 restarts", header=True)
    known = {"gaussians, seeds 0-19": ([streams.gaussians(seed) for seed in range(20)], PAPER)}
    known |= {name: ([streams.read(folder, name)], config) for name, config in TUNED.items() if folder}
    for name, (samples, config) in known.items():
        print_row(name, *(mean_accuracy(samples, **config | {"restarts": restarts}) for restarts in (1, 3)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
