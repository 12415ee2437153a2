"""The library's front door."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Self

from numpy.typing import ArrayLike

from driftmeans import engine
from driftmeans.algorithms import parse_config
from driftmeans.batch import make_batch
from driftmeans.errors import InputError, show
from driftmeans.results import ClusterInfo, Prediction, Result
from driftmeans.serialization import dump_state, load_state
from driftmeans.state import MAX_CLUSTERS, State


class Tracker:
    """Follows the clusters of one stream from batch to batch.

    The keyword arguments are the keys of a stream's config, such as `radius=0.2`. None is needed.
    At `max_clusters` live clusters, those unseen for longest die to make room.

    Bad input raises `InputError` and changes nothing. Use a tracker from one thread at a time.
    """

    def __init__(self, *, max_clusters: int = MAX_CLUSTERS, **config: Any) -> None:
        if type(max_clusters) is not int or not 1 <= max_clusters <= 10**9:
            raise InputError(f"max_clusters is {show(max_clusters)}, but must be a whole number from 1 to 1e9")
        self._state = State.new(parse_config(config), max_clusters)

    def update(
        self,
        points: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        time: float | str | date | None = None,
        *,
        texts: Sequence[str] | None = None,
        scores: bool = False,
    ) -> Result:
        """Cluster the next batch.

        points: shape (n, dimensions). With no rows, time passes.
        weights: shape (n,), positive. A point of weight 3 counts as three points in one place.
        time: a number or a date, if the config has a `time_unit`. Without it, one step passes.
        scores: also say how far out in its cluster each point lies.
        """
        batch = make_batch(points, weights, time, texts=texts)
        change, result = engine.plan(self._state, batch, scores=scores)
        self._state.apply(change)
        return result

    def predict(self, points: ArrayLike | None = None, *, texts: Sequence[str] | None = None) -> Prediction:
        """Label points of shape (n, dimensions) and learn nothing. -1 marks those that would start a cluster."""
        return engine.predict(self._state, make_batch(points, texts=texts))

    @property
    def config(self) -> dict[str, Any]:
        """The config, with its defaults filled in."""
        return self._state.config.as_dict()

    @property
    def learned(self) -> dict[str, Any]:
        """What the algorithm has learned about the stream, such as its `radius` and `motion`."""
        return engine.explain(self._state)

    @property
    def clusters(self) -> list[ClusterInfo]:
        """Every live cluster, by id."""
        return engine.describe(self._state)

    def to_bytes(self) -> bytes:
        """The whole tracker, in a versioned format that holds no code."""
        return dump_state(self._state)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """A tracker that continues exactly as the one behind `to_bytes` would."""
        tracker = cls.__new__(cls)
        tracker._state = load_state(data)
        return tracker

    def __repr__(self) -> str:
        return f"Tracker({', '.join(f'{key}={value!r}' for key, value in self.config.items())})"
