"""Id accuracy of `dmeans`, beside the figures of its authors' C++ code."""

import argparse

import numpy as np

from benchmarks import streams
from benchmarks.scoring import id_accuracy, print_row, track

PAPER = {"algorithm": "dmeans", "radius": 0.2, "memory": 6.8, "mobility": 1.01, "restarts": 3}
TUNED = {
    "pedestrians": {"algorithm": "dmeans", "radius": 2.3, "memory": 2, "mobility": 1.01},
    "storms": {"algorithm": "dmeans", "radius": 0.133, "memory": 3, "mobility": 3},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="a folder with pedestrians.csv.gz and storms.csv.gz")
    folder = parser.parse_args().data
    print_row("Stream", "1 restart", "3 restarts", header=True)
    rows = {"gaussians, seeds 0-19": ([streams.gaussians(seed) for seed in range(20)], PAPER)}
    if folder:
        rows |= {name: ([streams.read(folder, name)], config) for name, config in TUNED.items()}
    for name, (samples, config) in rows.items():
        configs = [config | {"restarts": restarts} for restarts in (1, 3)]
        print_row(name, *(np.mean([id_accuracy(track(s, **config), s) for s in samples]) for config in configs))


if __name__ == "__main__":
    main()
