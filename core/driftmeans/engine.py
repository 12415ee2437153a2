"""Pure functions of a state. `Tracker` and the service both go through these, so they answer alike."""

import numpy as np

from driftmeans.algorithms import ALGORITHMS, algorithm_for, parse_config
from driftmeans.algorithms.interface import Context, Step
from driftmeans.arrays import Ints
from driftmeans.batch import Batch, make_batch
from driftmeans.clock import advance
from driftmeans.errors import InputError
from driftmeans.lifecycle import settle
from driftmeans.results import Cluster, ClusterInfo, Prediction, Result
from driftmeans.state import STATUSES, Change, Position, State, cluster_layout
from driftmeans.table import Table


def plan(state: State, batch: Batch, *, scores: bool = False) -> tuple[Change, Result]:
    """Cluster a batch. The state is not touched: `State.apply` takes it on, once the caller is ready."""
    config, seq = state.config, state.position.seq + 1
    tick = advance(state.position.time, batch.time, config.time_unit)
    context = _context(state, batch, tick.time, tick.elapsed)
    algorithm = algorithm_for(config)
    if len(batch.points):
        step = algorithm.step(config, context, scores)
    else:
        nothing = np.empty(0, np.int64)
        values = {"center": np.empty((0, 0))}
        step = Step(nothing, nothing, values, algorithm.expired(config, context), np.empty(0) if scores else None)
    outcome = settle(state, step, context, tick.time)

    dimensions = batch.points.shape[1] if len(batch.points) else state.position.dimensions
    position = Position(seq, tick.time, outcome.next_id, dimensions)
    change = Change(position, outcome.rows, outcome.values, outcome.dormant, outcome.removed, step.learned or {})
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
    return Prediction(np.where(scores <= 1, state.clusters["id"][rows], -1), scores)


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


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no batch has to wait for that."""
    for algorithm in ALGORITHMS.values():
        for dtype in (np.float32, np.float64):
            state = State.new(parse_config(algorithm.example))
            for size in (64, 1):
                batch = make_batch(np.arange(size, dtype=dtype)[:, None])
                state.apply(plan(state, batch, scores=True)[0])
                predict(state, batch)


def _context(state: State, batch: Batch, time: float, elapsed: float) -> Context:
    (size, given), expected, table = batch.points.shape, state.position.dimensions, state.clusters
    if size and not expected:
        table = Table.empty(cluster_layout(state.config, given))
    elif size and given != expected:
        raise InputError(f"points: row 0 has {given} dimensions, but this stream's points have {expected}")
    ages = (time - table["last_seen"]) / (state.config.time_unit or 1.0)
    return Context(batch, table, state.learned, ages, elapsed, state.position.seq + 1, state.max_clusters)


def _id(cluster: Cluster) -> int:
    return cluster.id
