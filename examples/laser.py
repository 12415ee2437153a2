"""Follows people in the scans of a laser at the height of their legs, with `spectral` beside `dmeans`.

The data is a CSV file, gzipped or not, with a row for each return that is not background: the scan's number under
`batch`, and its place in metres under `x0` (ahead) and `x1` (across).
"""

import numpy as np
from common import colours, new_figure, new_parser, positive, read_points, save

from driftmeans import Tracker


def by_size(labels):
    """The labels, numbered again from the largest cluster down, so that those get colours of their own."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def draw(points, scans, methods):
    figure = new_figure(15, 3.2 * len(methods))
    rows = figure.subplots(len(methods), 2, width_ratios=[1, 3], sharex="col", sharey=True)
    shown = scans[len(scans) // 2]
    for (above, timeline), (name, labels) in zip(rows, methods.items(), strict=True):
        paint = colours(labels)
        above.scatter(*points.T, 1, "0.9", linewidths=0)
        above.scatter(*points[scans == shown].T, 25, paint[scans == shown], linewidths=0)
        above.set(title=f"Scan {shown}, from above", ylabel="Metres across")
        timeline.scatter(scans, points[:, 1], 4, paint, linewidths=0)
        timeline.axvline(shown, color="0.8", zorder=0)
        timeline.set_title(f"{name}: a colour for each id")
    above.set_xlabel("Metres ahead")
    timeline.set_xlabel("Scan")
    return figure


def main():
    parser = new_parser(__doc__, "laser.png")
    parser.add_argument("--gap", type=positive(float), default=0.45, help="the longest link within a person, in metres")
    parser.add_argument("--radius", type=positive(float), nargs="+", default=[0.4, 0.7], help="each for dmeans to try")
    parser.add_argument("--scans", type=positive(int), default=400, help="how many to use, from the first")
    arguments = parser.parse_args()
    batches, first = read_points(arguments.data, ["x0", "x1"])
    batches = batches[: arguments.scans]

    # A person is two arcs, a stride apart. `dmeans` needs a circle around them; `spectral` only a short link.
    trackers = {f"dmeans, radius {radius:g}": Tracker(algorithm="dmeans", radius=radius) for radius in arguments.radius}
    trackers["spectral"] = Tracker(algorithm="spectral", kernel="mst", bandwidth=arguments.gap, penalty=2)

    methods = {}
    print(f"{'Method':20} Clusters a scan  Ids in all  Ids that hold 90% of returns")
    for name, tracker in trackers.items():
        results = [tracker.update(scan) for scan in batches]
        methods[name] = labels = by_size(np.concatenate([result.labels for result in results]))
        clusters = np.mean([len(result.clusters) for result in results])
        print(f"{name:20} {clusters:15.1f} {labels.max() + 1:11} {np.quantile(labels, 0.9, method='higher') + 1:29}")

    scans = first + np.repeat(range(len(batches)), [len(scan) for scan in batches])
    save(draw(np.concatenate(batches), scans, methods), arguments.picture)


if __name__ == "__main__":
    main()
