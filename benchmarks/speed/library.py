"""`Tracker.update` beside scikit-learn's `MiniBatchKMeans.partial_fit`, which is told the number of clusters."""

import numpy as np
from river.cluster import DBSTREAM
from sklearn.cluster import MiniBatchKMeans
from threadpoolctl import threadpool_limits

from benchmarks.scoring import id_accuracy, mean_accuracy, median_batch, print_row, times
from benchmarks.streams import WORKLOADS
from driftmeans import Tracker

ROUNDS = 7


def nearest_center(centers):
    """The floor: one bare pass, as a matrix product."""
    halves = (centers**2).sum(axis=1) / 2
    return lambda points: [
        (block @ centers.T - halves).argmax(axis=1) for block in np.split(points, range(2048, len(points), 2048))
    ]


def one_round(workload, stream):
    """Each method gets the machine in turn, so that its noise falls on all."""
    config = {"algorithm": "dmeans", "radius": workload.radius}
    with threadpool_limits(1):
        peer = MiniBatchKMeans(workload.clusters, n_init=1, random_state=0)
        found = {"peer": median_batch(peer.partial_fit, stream), "auto": median_batch(Tracker().update, stream)}
        found["floor"] = median_batch(nearest_center(peer.cluster_centers_), stream)
        seconds = times(Tracker(**config).update, stream)
    with threadpool_limits(2):
        found["two"] = median_batch(Tracker(**config).update, stream)
    return found | {"first": seconds[0], "dmeans": np.median(seconds[2:])}


def beside_dbstream(workload, auto):
    model, stream, labels = DBSTREAM(clustering_threshold=workload.radius), workload.stream()[:4], []

    def update(points):
        rows = [dict(enumerate(point)) for point in points.tolist()]
        for row in rows:
            model.learn_one(row)
        labels.append(np.array([model.predict_one(row) for row in rows]))

    ratio = median_batch(update, stream) / auto
    accuracy = id_accuracy(labels, stream)
    print(f"\nOn `medium`, `auto` is {ratio:.0f} times as fast as DBSTREAM, whose id accuracy is {accuracy:.3f}.")


def main():
    columns = ["Peer, ms", "Floor, ms", "dmeans, ms", "Times as fast as the peer", "Two threads, times as fast as one"]
    columns += [
        "First batch over a later one",
        "auto, times as fast as the peer",
        "Id accuracy of the peer, dmeans, auto",
    ]
    print_row("Workload", "Points x dimensions, clusters", *columns, header=True)
    seconds = {}
    for name, workload in WORKLOADS.items():
        stream, peer = workload.stream(), MiniBatchKMeans(workload.clusters, n_init=1, random_state=0)
        rounds = [one_round(workload, stream) for _ in range(ROUNDS)]
        each = seconds[name] = {key: np.median([found[key] for found in rounds]) for key in rounds[0]}
        ratios = [("peer", "dmeans"), ("dmeans", "two"), ("first", "dmeans"), ("peer", "auto")]
        accuracies = [id_accuracy([peer.partial_fit(points).labels_ for points, _ in stream], stream)]
        accuracies += [mean_accuracy([stream], algorithm="dmeans", radius=workload.radius), mean_accuracy([stream])]
        print_row(
            name,
            f"{workload.size:,} x {workload.dimensions}, {workload.clusters:,}",
            *(f"{1000 * each[key]:.3g}" for key in ("peer", "floor", "dmeans")),
            *(f"{each[over] / each[under]:.2f}" for over, under in ratios),
            ", ".join(f"{accuracy:.3f}" for accuracy in accuracies),
        )
    beside_dbstream(WORKLOADS["medium"], seconds["medium"]["auto"])
