"""Ids, statuses and events: what a step means for the clusters, whichever algorithm made it."""

from typing import NamedTuple

import numpy as np

from driftmeans.algorithms.interface import Context, Step
from driftmeans.arrays import Arrays, Ints
from driftmeans.clock import ROUNDING
from driftmeans.kernels.counting import tally
from driftmeans.portraits import portray
from driftmeans.results import Event
from driftmeans.state import ACTIVE, DORMANT, TENTATIVE, State


class Outcome(NamedTuple):
    """`rows`, `values` and `sizes` have an entry for each cluster of the step, in the step's order."""

    rows: Ints
    values: Arrays
    sizes: Ints
    dormant: Ints
    removed: Ints
    events: list[Event]
    next_id: int


def settle(state: State, step: Step, context: Context, time: float) -> Outcome:
    """Name the new clusters, bring the old ones up to date, and retire those that are gone."""
    table, known = context.clusters, len(context.clusters)
    sizes, weights, firsts = tally(step.labels, context.batch.weights, len(step.rows))
    old = np.flatnonzero(step.rows >= 0)
    new = np.flatnonzero(step.rows < 0)
    new = new[np.argsort(firsts[new], kind="stable")]  # ids follow the order of the input

    rows = step.rows.copy()
    rows[new] = np.arange(known, known + len(new))
    ids = np.full(len(rows), -1)
    ids[old] = table["id"][rows[old]]
    for child, parent in step.splits:
        if ids[parent] in state.marks.unions:  # what a user has joined stays joined
            ids[child] = ids[parent]
    founded = new[ids[new] < 0]
    ids[founded] = np.arange(state.position.next_id, state.position.next_id + len(founded))
    totals, first_seen, before = weights, np.full(len(rows), time), np.full(len(rows), TENTATIVE, np.uint8)
    totals[old] += table["total"][rows[old]]
    first_seen[old] = table["first_seen"][rows[old]]
    before[old] = table["status"][rows[old]]
    absent = ~step.expired
    absent[rows[old]] = False
    is_known = before != TENTATIVE
    for row, into in step.merges:
        totals[into] += table["total"][row]
        is_known[into] |= table["status"][row] != TENTATIVE
        absent[row] = False
    status = np.where(is_known | (totals >= state.config.min_size), ACTIVE, TENTATIVE)

    dead = np.flatnonzero(step.expired)
    excess = known - len(dead) - len(step.merges) + len(new) - context.max_clusters
    if excess > 0:
        idle = np.flatnonzero(absent)
        evicted = idle[np.lexsort((table["id"][idle], table["last_seen"][idle]))[:excess]]
        absent[evicted] = False
        dead = np.concatenate([dead, evicted])
    dormant = np.flatnonzero(absent & (table["status"] == ACTIVE) & (context.ages >= 1 - ROUNDING))

    parents = {int(ids[child]): int(ids[parent]) for child, parent in step.splits if before[parent] != TENTATIVE}
    events = [
        *(Event("died", id) for id in _sorted(table["id"][dead[table["status"][dead] != TENTATIVE]])),
        *(Event("dormant", id) for id in _sorted(table["id"][dormant])),
        *(Event("revived", id) for id in _sorted(ids[before == DORMANT])),
        *(
            Event("split", id, parent=parents[id]) if id in parents else Event("born", id)
            for id in _sorted(ids[(before == TENTATIVE) & (status == ACTIVE)])
        ),
        *(
            Event("merged", int(table["id"][row]), into=int(ids[into]))
            for row, into in step.merges
            if table["status"][row] != TENTATIVE
        ),
    ]
    if step.merges:
        dead = np.concatenate([dead, [row for row, _ in step.merges]])
    values: Arrays = {
        **step.values,
        **portray(step, context, totals),
        "id": ids,
        "status": status.astype(np.uint8),
        "total": totals,
        "first_seen": first_seen,
        "last_seen": np.full(len(rows), time),
    }
    return Outcome(rows, values, sizes, dormant, dead, events, state.position.next_id + len(founded))


def _sorted(ids: Ints) -> list[int]:
    return sorted(ids.tolist())
