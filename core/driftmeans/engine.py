"""Pure functions of a state. `Tracker` and the service both go through these, so they answer alike."""

from typing import Any

import numpy as np

from driftmeans.algorithms import algorithm_for
from driftmeans.algorithms.interface import Context, Step
from driftmeans.arrays import Ints
from driftmeans.batch import Batch, make_batch
from driftmeans.clock import advance
from driftmeans.errors import InputError
from driftmeans.lifecycle import settle
from driftmeans.results import Cluster, ClusterInfo, Prediction, Result
from driftmeans.state import STATUSES, Change, Position, State, empty_tables

_NO_ROWS = np.empty(0, np.int64)


def plan(state: State, batch: Batch, *, scores: bool = False) -> tuple[Change, Result]:
    """Cluster a batch. The state is not touched: `State.apply` takes it on, once the caller is ready."""
    config, seq = state.config, state.position.seq + 1
    tick = advance(state.position.time, batch.time, config.time_unit)
    context = _context(state, batch, tick.time, tick.elapsed)
    algorithm = algorithm_for(config)
    if len(batch.points):
        step = algorithm.step(config, context, scores)
    else:
        values = {"center": np.empty((0, 0))}
        step = Step(_NO_ROWS, _NO_ROWS, values, algorithm.expired(config, context), np.empty(0) if scores else None)
    outcome = settle(state, step, context, tick.time)

    dimensions = batch.points.shape[1] if len(batch.points) else state.position.dimensions
    position = Position(seq, tick.time, outcome.next_id, dimensions)
    edits = (outcome.rows, outcome.values, outcome.dormant, outcome.removed)
    change = Change(position, *edits, step.learned or {}, *(step.recent or (_NO_ROWS, {})))
    ids, totals, centers = (outcome.values[name] for name in ("id", "total", "center"))
    clusters = sorted(map(Cluster, ids.tolist(), outcome.sizes.tolist(), totals.tolist(), centers), key=_id)
    return change, Result(seq, tick.time, tick.late, ids[step.labels], clusters, outcome.events, step.scores)


def predict(state: State, batch: Batch) -> Prediction:
    """Label points as if each, alone, had come with the last batch."""
    size = len(batch.points)
    context = _context(state, batch, state.position.time or 0.0, 0.0)
    if not size or not len(state.clusters):
        return Prediction(np.full(size, -1, np.int64), np.full(size, np.inf))
    rows, scores = algorithm_for(state.config).predict(state.config, context)
    return Prediction(np.where(rows >= 0, state.clusters["id"][rows], -1), scores)


def is_quick(state: State, batch: Batch) -> bool:
    """Whether `plan` or `predict` will take no more than about a millisecond."""
    size, dimensions = batch.points.shape
    pairs = (size + 1) * (len(state.clusters) + size)  # at worst, every point founds a cluster
    work: float = pairs * (max(dimensions, state.position.dimensions) + 16)
    return work * algorithm_for(state.config).effort(state.config) < 1e6


def describe(state: State, rows: Ints | None = None) -> list[ClusterInfo]:
    """Some rows of the table, or all, by id."""
    table = state.clusters
    rows = np.arange(len(table)) if rows is None else rows
    rows = rows[np.argsort(table["id"][rows])]
    statuses = [STATUSES[code] for code in table["status"][rows].tolist()]
    ids, totals, firsts, lasts = (table[name][rows].tolist() for name in ("id", "total", "first_seen", "last_seen"))
    return list(map(ClusterInfo, ids, statuses, table["center"][rows], totals, firsts, lasts))


def explain(state: State) -> dict[str, Any]:
    """What the algorithm has learned about the stream."""
    context = _context(state, make_batch([]), state.position.time or 0.0, 0.0)
    return algorithm_for(state.config).explain(state.config, context) if len(state.clusters) else {}


def _context(state: State, batch: Batch, time: float, elapsed: float) -> Context:
    (size, given), expected = batch.points.shape, state.position.dimensions
    if size and expected not in (0, given):
        raise InputError(f"points: row 0 has {given} dimensions, but this stream's points have {expected}")
    table, recent = (state.clusters, state.recent) if expected else empty_tables(state.config, given)
    unit, seq = state.config.time_unit or 1.0, state.position.seq + 1
    ages = (time - table["last_seen"]) / unit
    return Context(batch, table, state.learned, recent, time / unit, ages, elapsed, seq, state.max_clusters)


def _id(cluster: Cluster) -> int:
    return cluster.id
