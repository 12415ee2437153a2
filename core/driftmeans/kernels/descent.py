"""The coordinate descent of D-Means (algorithm 1) and of DDP-vMF-means (algorithms 4 and 5), with the labels of a
point-by-point pass at a fraction of its cost. Equation numbers are those of the D-Means paper.

Points are visited in order, as the paper has it, but few distances are computed:

- Each point keeps a bound on its distance to every cluster but its own (Hamerly, 2010). It stays put while
  the centres have not drifted far enough to use up its lead.
- The other points are screened a block at a time. The screen names a candidate, and rules out most or all
  of the rest, allowing for what has moved since. These are the optimistic iterated restarts of the vMF paper
  (algorithm 3), except that a birth or a revival does not waste the rest of the block.
"""

from typing import NamedTuple

import numpy as np

from driftmeans.arrays import Array, Floats, Ints, Points
from driftmeans.kernels.compiler import as_index, inline, inner, kernel
from driftmeans.kernels.distance import (
    BLOCK,
    Screen,
    bound,
    measure,
    new_screen,
    squared_distance,
)
from driftmeans.kernels.slots import (
    Slots,
    found,
    instantiate,
    lag,
    least_revival,
    new_slots,
    price,
    recenter,
    vacate,
)
from driftmeans.kernels.sphere import Geometry

MAX_PASSES = 300
"""Reached only by large batches with no structure, where a few points on the borders keep changing sides."""
_SPAN = 32 * BLOCK
"""How far ahead to look for points that need screening."""
_FEW = 8
"""How many births a point may catch up on, and how many full searches a block may make, unscreened."""
_NEW = -1


class Visits(NamedTuple):
    """The points, and what is known about each. `label`, `upper`, `lower` and `known` are by place in `order`."""

    points: Points
    weights: Floats
    order: Ints
    radius: float
    stretch: float
    """No cluster that costs a point c, up to lambda, is further from it than `stretch` times the root of c."""
    label: Array
    upper: Floats
    """Add the path of the point's cluster to get at least the distance to it."""
    lower: Floats
    """Subtract the drift to get at most the distance to any other of the first `known` slots."""
    known: Array
    label_by_row: Array
    """For sweeps that read the points in the order of memory."""


class Block(NamedTuple):
    """The places of the points in the screen, their rows, and the centres' paths when they were screened."""

    places: Ints
    rows: Ints
    paths: Floats


class Choice(NamedTuple):
    """The cheapest cluster so far, and the squared distances to it and to the nearest of the others."""

    slot: int
    cost: float
    distance: float
    others: float


@kernel
def descend(
    points: Points,
    weights: Floats,
    order: Ints,
    centers: Floats,
    old: Ints,
    gammas: Floats,
    tolls: Floats,
    radius: float,
    limit: int,
    geometry: Geometry,
) -> tuple[Ints, Ints, Floats, Floats, float]:
    """Cluster the points in the given order, against the rows `old` of `centers`, `gammas`, `tolls` and chains.

    Returns each point's index into the clusters that got any; their rows (-1 if new), centres and weights;
    and equation 10 without its sum over points. If more than `limit` are needed, there are no clusters.
    """
    size = len(points)
    capacity = len(old) + 2 * min(2 * size, limit) + 64  # the first pass founds more clusters than it keeps
    screen = new_screen(points, order[0], radius, capacity)
    slots = new_slots(screen, centers, old, gammas, tolls, geometry)
    stretch = 1.0
    for row in old:
        stretch = max(stretch, (1 - tolls[row] / radius**2) * (1 + 1 / gammas[row]))
    stretch = np.sqrt(stretch) * (1 + 1e-9)
    labels, known, by_row = np.full(size, _NEW, np.int32), np.zeros(size, np.int32), np.empty(size, np.int32)
    visits = Visits(points, weights, order, radius, stretch, labels, np.empty(size), np.empty(size), known, by_row)
    block = Block(np.empty(BLOCK, np.int64), np.empty(BLOCK, np.int64), np.empty(capacity))

    for _ in range(MAX_PASSES):
        start = as_index(0)
        while start < size:
            start = _skip_settled(visits, slots, start)
            stop, screened = _gather(visits, slots, block, start)
            if screened:
                measure(screen, points, block.rows[:screened], slots.used[0])
            start = _relabel(visits, slots, screen, block, screened, start, stop)
            if slots.used[0] == capacity:
                return _collect(visits, slots, old, as_index(0))
        if not slots.stale[: slots.used[0]].any():
            break
        recenter(slots, screen, points, weights, by_row)
    return _collect(visits, slots, old, limit)


@inner
def _skip_settled(visits: Visits, slots: Slots, start: int) -> int:
    """The first place from `start` on that `_is_settled` would not pass. Most of a later pass is spent here."""
    known, stretch, radius = slots.used[0], visits.stretch, visits.radius * (1 - 1e-9)
    slack = slots.drift[0] + slots.drift[1] + 1e-9 * visits.radius
    for p in range(np.uint64(start), np.uint64(len(visits.order))):
        if visits.known[p] != known or visits.label[p] == _NEW:
            return as_index(p)
        k = np.uint64(visits.label[p])
        upper = visits.upper[p] + slots.path[k]
        if not ((upper < radius) & (upper * stretch < visits.lower[p] - slack) & (slots.size[k] > 1)):
            return as_index(p)
    return len(visits.order)


@inline
def _is_settled(visits: Visits, slots: Slots, place: int) -> bool:
    p = np.uint64(place)
    return bool(visits.label[p] != _NEW and visits.known[p] == slots.used[0] and _has_lead(visits, slots, place))


@inner
def _gather(visits: Visits, slots: Slots, block: Block, start: int) -> tuple[int, int]:
    """Fill the block with the next points whose bounds do not settle them. Returns where it ends, and its size."""
    place, size, stop = start, 0, min(start + _SPAN, len(visits.order))
    is_first_pass = start < stop and visits.label[start] == _NEW
    while place < stop and size < BLOCK:
        if is_first_pass or _is_doubtful(visits, slots, place):
            block.places[size], block.rows[size] = place, visits.order[place]
            size += 1
        place += 1
    if size:
        for k in range(slots.used[0]):
            block.paths[k] = slots.path[k]
    return place, size


@inline
def _is_doubtful(visits: Visits, slots: Slots, place: int) -> bool:
    p = np.uint64(place)
    own = as_index(visits.label[p])
    if slots.used[0] - visits.known[p] > _FEW:
        return True
    if _has_lead(visits, slots, place):
        return False
    i = visits.order[p]
    visits.upper[p] = np.sqrt(squared_distance(visits.points, i, slots.center, own)) - slots.path[own]
    cost, _ = price(slots, visits.points, i, own, _vacated(visits, slots, place), visits.radius**2)
    return not np.sqrt(min(cost, visits.radius**2)) * visits.stretch < _clearance(visits, slots, place)


@inline
def _has_lead(visits: Visits, slots: Slots, place: int) -> bool:
    """Whether the bounds alone show that the point prefers its cluster to a new one, and to all that it knows."""
    own = np.uint64(visits.label[np.uint64(place)])
    upper = visits.upper[np.uint64(place)] + slots.path[own]
    inside = upper < visits.radius * (1 - 1e-9) and slots.size[own] > 1
    return bool(inside and upper * visits.stretch < _clearance(visits, slots, place))


@inline
def _clearance(visits: Visits, slots: Slots, place: int) -> float:
    return float(visits.lower[np.uint64(place)] - slots.drift[0] - slots.drift[1] - 1e-9 * visits.radius)


@inline
def _vacated(visits: Visits, slots: Slots, place: int) -> int:
    """The cluster that is empty without this point, if any. A heavy point stands for several, and holds it."""
    own = as_index(visits.label[np.uint64(place)])
    alone = own != _NEW and slots.size[own] == 1 and visits.weights[visits.order[place]] <= 1
    return own if alone else _NEW


@inner
def _relabel(visits: Visits, slots: Slots, screen: Screen, block: Block, size: int, start: int, stop: int) -> int:
    """Equation 14 for the places from `start` up to `stop`. Returns where it got to."""
    screened, b, searches, place = slots.used[0], as_index(0), 0, start
    is_first_pass = size > 0 and visits.label[start] == _NEW
    while place < stop:
        if is_first_pass and 0 < screened == slots.used[0]:
            b = _join_run(visits, slots, screen, block, b, size)
            place = start + b
            if place == stop:
                break
        p = np.uint64(place)
        candidate, column = as_index(visits.label[p]), -1
        if b < size and block.places[b] == place:
            candidate, column, b = as_index(screen.nearest[b]), b, b + 1
            visits.lower[p] = screen.lower[column] + slots.drift[0]
            visits.known[p] = screened
        elif _is_settled(visits, slots, place):
            place += 1
            continue

        i, vacated = visits.order[p], _vacated(visits, slots, place)
        choice = Choice(_NEW, visits.radius**2, np.inf, np.inf)
        if candidate != _NEW:
            choice = _consider(choice, slots, visits.points, i, candidate, vacated)
        for k in range(as_index(visits.known[p]), slots.used[0]):
            choice = _consider(choice, slots, visits.points, i, k, vacated)
        clearance = _clearance(visits, slots, place)
        if vacated in (_NEW, candidate) and clearance > 0 and choice.cost * visits.stretch**2 < clearance**2:
            lower = min(visits.lower[p], np.sqrt(choice.others) + slots.drift[0])
        else:
            choice = _search(choice, slots, screen, block, visits.points, i, vacated, column, size, screened)
            lower = np.sqrt(choice.others) + slots.drift[0]
            searches += column < 0

        slot = _assign(visits, slots, screen, place, choice.slot, vacated)
        visits.upper[p] = (np.sqrt(choice.distance) if choice.slot != _NEW else 0.0) - slots.path[np.uint64(slot)]
        visits.lower[p], visits.known[p] = lower, slots.used[0]
        place += 1
        if searches > _FEW or slots.used[0] == len(slots.size):
            break
    return place


@inner
def _join_run(visits: Visits, slots: Slots, screen: Screen, block: Block, b: int, size: int) -> int:
    """The usual case of the first pass, kept short: from column b on, points whose nearest cluster is
    instantiated and wins by the screen's bounds alone. Returns the column of the first that needs more."""
    known, earlier, stretch = slots.used[0], slots.drift[0], visits.stretch
    slack, radius = slots.drift[1] + 1e-9 * visits.radius, visits.radius * (1 - 1e-9)
    first = np.uint64(block.places[0])
    for column in range(np.uint64(b), np.uint64(size)):
        k, p = np.uint64(screen.nearest[column]), first + np.uint64(column)
        upper, lower = screen.upper[column] - block.paths[k], screen.lower[column]
        distance = upper + slots.path[k]
        if not (slots.size[k] > 0 and distance < radius and distance * stretch < lower - slack):
            return as_index(column)
        visits.label[p], visits.upper[p], visits.lower[p], visits.known[p] = k, upper, lower + earlier, known
        visits.label_by_row[np.uint64(block.rows[column])] = k
        slots.size[k] += 1
    return size


@inline
def _consider(choice: Choice, slots: Slots, points: Points, i: int, k: int, vacated: int) -> Choice:
    """Ties go to the lowest slot, and to any cluster before a new one."""
    cost, distance = price(slots, points, i, k, vacated, choice.cost)
    if cost < choice.cost or (cost == choice.cost and (choice.slot == _NEW or k < choice.slot)):
        return Choice(k, cost, distance, min(choice.others, choice.distance))
    return Choice(choice.slot, choice.cost, choice.distance, min(choice.others, distance))


@inner
def _search(
    choice: Choice,
    slots: Slots,
    screen: Screen,
    block: Block,
    points: Points,
    i: int,
    vacated: int,
    column: int,
    size: int,
    screened: int,
) -> Choice:
    """Go through all slots. If the point has a column in the screen, that spares most of the distances."""
    ruled_out = np.inf
    for k in range(slots.used[0]):
        if k == choice.slot:
            continue
        if column >= 0 and k < screened and k != vacated:
            least = bound(screen, k, column, size)
            if slots.path[k] != block.paths[k]:
                least = max(np.sqrt(least) - (slots.path[k] - block.paths[k]) * (1 + 1e-9), 0.0) ** 2
            if (least if slots.size[k] else least_revival(slots, k, least)) > choice.cost:
                ruled_out = min(ruled_out, least)
                continue
        choice = _consider(choice, slots, points, i, k, vacated)
    return Choice(choice.slot, choice.cost, choice.distance, min(choice.others, ruled_out))


@inline
def _assign(visits: Visits, slots: Slots, screen: Screen, place: int, slot: int, vacated: int) -> int:
    """Give a point its chosen slot. A lone point that would found a cluster again keeps the one that it has."""
    own, i = as_index(visits.label[np.uint64(place)]), visits.order[np.uint64(place)]
    if slot == _NEW:
        slot = vacated if vacated >= slots.old else found(slots, screen, visits.points, i)
    k = np.uint64(slot)
    if slot == vacated or not slots.size[k]:
        instantiate(slots, screen, slot, visits.points, i, visits.weights[i])
    if slot != own:
        visits.label[np.uint64(place)] = visits.label_by_row[i] = slot
        slots.size[k] += 1
        slots.stale[k] = True
        if own != _NEW:
            slots.size[own] -= 1
            slots.stale[own] = True
            if not slots.size[own]:
                vacate(slots, screen, own)
    return slot


@kernel
def _collect(visits: Visits, slots: Slots, old: Ints, limit: int) -> tuple[Ints, Ints, Floats, Floats, float]:
    """What `descend` returns."""
    index, size = np.empty(slots.used[0], np.int64), 0
    for k in range(slots.used[0]):
        index[k] = size
        size += slots.size[k] > 0
    size = size if size <= limit else 0
    labels, rows = np.empty(len(visits.order), np.int64), np.empty(size, np.int64)
    centers, masses, cost = np.empty((size, slots.home.shape[1])), np.empty(size), 0.0
    if size:
        for i in range(len(labels)):
            labels[i] = index[np.uint64(visits.label_by_row[i])]
        for k in range(slots.used[0]):
            if slots.size[k]:
                rows[index[k]], masses[index[k]] = old[k] if k < slots.old else -1, slots.mass[k]
                for axis in range(centers.shape[1]):
                    centers[index[k], axis] = slots.center[k, axis]
                cost += slots.toll[k] + lag(slots, k) if k < slots.old else visits.radius**2
    return labels, rows, centers, masses, cost
