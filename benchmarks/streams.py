"""Streams to measure on. A stream is a list of batches, and a batch is (points, true labels)."""

import csv
import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Workload(NamedTuple):
    size: int
    dimensions: int
    clusters: int
    radius: float

    def stream(self):
        return blobs(self.size, self.dimensions, self.clusters)


WORKLOADS = {
    "tiny": Workload(75, 2, 5, 2.0),
    "medium": Workload(1_000, 16, 20, 8**0.5),
    "long": Workload(100_000, 3, 20, 5**0.5),
    "wide": Workload(10_000, 384, 100, 150**0.5),
    "many": Workload(2_000, 384, 1_000, 150**0.5),
}


def read(folder, name):
    """The file NAME.csv.gz, whose columns are `batch`, `label`, and then the coordinates."""
    batches, codes = {}, {}
    with gzip.open(Path(folder, f"{name}.csv.gz"), "rt", encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for batch, label, *coordinates in rows:
            points, truth = batches.setdefault(batch, ([], []))
            points.append(coordinates)
            truth.append(codes.setdefault(label, len(codes)))
    return [(np.array(points, dtype=float), np.array(truth)) for points, truth in batches.values()]


def gaussians(seed, per_cluster=15, steps=100, clusters=5):
    """Section 8.1 of Campbell, Kulis and How (2017): in the unit square, clusters walk, die and are replaced."""
    random = np.random.default_rng(seed)
    places, names, stream = random.random((clusters, 2)), np.arange(clusters), []
    owner = np.repeat(np.arange(clusters), per_cluster)
    for _ in range(steps):
        points = places[owner] + random.normal(0, 0.05, (len(owner), 2))
        order = random.permutation(len(owner))
        stream.append((points[order], names[owner][order]))
        places = (places + random.normal(0, 0.05, (clusters, 2))).clip(0, 1)
        for k in np.flatnonzero(random.random(clusters) < 0.05):
            places[k], names[k] = random.random(2), names.max() + 1
    return stream


def blobs(size, dimensions, clusters, steps=12, seed=0):
    """float32 clusters that lie well apart and drift slowly."""
    random = np.random.default_rng(seed)
    places, stream = random.normal(0, 12 if dimensions <= 3 else 1, (clusters, dimensions)), []
    for _ in range(steps):
        truth = random.integers(clusters, size=size)
        noise = random.normal(0, 0.3, (size, dimensions))
        stream.append((np.float32(places[truth] + noise), truth))
        places += random.normal(0, 0.05, (clusters, dimensions))
    return stream
