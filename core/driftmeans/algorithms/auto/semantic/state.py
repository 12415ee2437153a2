"""What is kept between batches."""

from typing import NamedTuple

import numpy as np

from driftmeans.algorithms.auto.config import AutoConfig
from driftmeans.arrays import Arrays, Layout


class Beliefs(NamedTuple):
    """What has been learned about the stream as a whole."""

    background: float = 0.0
    """The cosine of unrelated points."""
    threshold: float = 0.345
    """How far a point must be from the background (0) towards a centre (1) to join it."""
    weight: float = 0.0
    """The mean weight of a point."""
    points: float = 0.0
    """How many there have been."""
    clock: float = 0.0
    """It runs with the points, not with time. Each tick fades a topic's heat by a factor of e."""
    pace: float = 1.0
    """The usual steps from one point to the next."""
    gap: float = 1.0
    """The usual steps from one batch to the next."""

    @classmethod
    def of(cls, learned: Arrays) -> "Beliefs":
        return cls(*learned["beliefs"].tolist()) if learned else cls()

    def as_arrays(self) -> Arrays:
        return {"beliefs": np.array(self, dtype=np.float64)}


def columns(config: AutoConfig, dimensions: int) -> Layout:
    """The mean of a topic's points is `length` times `center`. `mass` stands behind it, in mean weights.

    `heat` is the log of its recent weight, plus the clock, so that it fades without being written. `seen` is how many
    points the stream had had by its last.
    """
    return {
        "center": (np.float32, (dimensions,)),
        **dict.fromkeys(("length", "mass", "heat", "seen"), (np.float64, ())),
    }


def learned(dimensions: int) -> Layout:
    return {"beliefs": (np.float64, (len(Beliefs._fields),))}


def sample(dimensions: int) -> Layout:
    """Some points from all over the stream, from which the background and the threshold are measured."""
    return {"point": (np.float32, (dimensions,))}
