"""Settings of `dmeans`: the paper's, and those that a search against the true labels found for its authors' code."""

PAPER = {"algorithm": "dmeans", "radius": 0.2, "memory": 6.8, "mobility": 1.01, "restarts": 3}
TUNED = {
    "pedestrians": {"algorithm": "dmeans", "radius": 2.3, "memory": 2, "mobility": 1.01},
    "storms": {"algorithm": "dmeans", "radius": 0.133, "memory": 3, "mobility": 3},
}
