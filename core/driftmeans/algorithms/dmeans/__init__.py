"""Dynamic Means (Campbell, Kulis and How, 2017, sections 3 and 4). Equation numbers are that paper's."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from driftmeans.algorithms.dmeans.descent import descend
from driftmeans.algorithms.interface import Algorithm, Context, Step
from driftmeans.arrays import Floats, Ints, Layout, Mask
from driftmeans.clock import ROUNDING
from driftmeans.config import Config, Scale, Whole
from driftmeans.errors import ClusterLimitError
from driftmeans.kernels.cheapest import FEW_POINTS, cheapest, within_reach
from driftmeans.kernels.distance import distances_to
from driftmeans.kernels.shuffle import shuffled


class DMeansConfig(Config):
    """Dynamic Means: round clusters of a known radius. `radius` squared is lambda, `memory` is T_Q, and
    `mobility` is k_tau."""

    algorithm: Literal["dmeans"] = "dmeans"
    radius: Scale = Field(description="Distance beyond which a point starts a cluster.")
    memory: Annotated[float, Field(ge=0, le=1e15)] | Literal["forever"] = Field(
        default=10.0, description="Steps for which an unseen cluster can be revived. Up to 1, none is."
    )
    mobility: float = Field(default=1.1, ge=1, le=1e15, description="How far a cluster may move in a step.")
    restarts: Annotated[int, Field(ge=1, le=100), Whole] = Field(
        default=1, description="Random assignment orders tried for each batch."
    )


def columns(dimensions: int) -> Layout:
    """phi and w of equation 13."""
    return {"center": (np.float64, (dimensions,)), "weight": (np.float64, ())}


def expired(config: DMeansConfig, context: Context) -> Mask:
    """Section 4.2.4: reviving these would cost more than a new cluster."""
    if config.memory == "forever":
        return np.zeros(len(context.ages), dtype=bool)
    return context.ages > (config.memory + ROUNDING if config.memory > 1 else -1)


def step(config: DMeansConfig, context: Context, scores: bool) -> Step:
    """Algorithm 1 for one batch, from several orders (section 4.2.1)."""
    points, weights, table = context.batch.points, context.batch.weights, context.clusters
    gammas, tolls = _priors(config, context)
    dead = expired(config, context)
    candidates = ~dead
    if len(points) <= FEW_POINTS:  # leave out, and so never copy, the clusters that no point could revive
        candidates &= within_reach(points, table["center"], tolls, gammas / (gammas + 1), config.radius**2)
    old = np.flatnonzero(candidates)
    old = old[np.argsort(table["id"][old])]  # ties go to the oldest

    best, least = None, np.inf
    for attempt in range(config.restarts):
        order = shuffled(len(points), config.seed, context.seq, attempt)
        labels, rows, centers, masses, cost = descend(
            points, weights, order, table["center"], old, gammas, tolls, config.radius, context.max_clusters
        )
        if config.restarts > 1 and len(rows):
            cost += float((weights * distances_to(points, centers, labels)).sum())
        if len(rows) and cost < least * (1 - 1e-12):  # rounding alone must not pick a later order
            best, least = Step(labels, rows, {"center": centers, "weight": masses}, dead, None), cost
    if best is None:
        raise ClusterLimitError(context.max_clusters, f"raise 'radius', which is {config.radius:g}")
    if scores:
        return best._replace(scores=np.sqrt(distances_to(points, best.values["center"], best.labels)) / config.radius)
    return best


def predict(config: DMeansConfig, context: Context) -> tuple[Ints, Floats]:
    """Equation 14, with the clusters of the present moment instantiated."""
    gammas, tolls = _priors(config, context)
    rates = np.where(context.ages > 0, gammas / (gammas + 1), 1.0)
    rows, costs = cheapest(context.batch.points, context.clusters["center"], tolls, rates, config.radius)
    scores = np.sqrt(costs) / config.radius
    return np.where(scores <= 1, rows, -1), scores


def _priors(config: DMeansConfig, context: Context) -> tuple[Floats, Floats]:
    """For each old cluster, gamma (equation 11) and the toll Q dt for reviving it, by equation 16."""
    if config.memory == "forever":
        q, tau = 0.0, config.mobility - 1
    elif config.memory > 1:
        q, tau = config.radius**2 / config.memory, (config.memory * (config.mobility - 1) + 1) / (config.memory - 1)
    else:
        q, tau = 0.0, 0.0  # no cluster outlives its batch
    return 1 / (1 / context.clusters["weight"] + tau * context.ages), q * context.ages


DMEANS = Algorithm(
    config=DMeansConfig,
    example={"algorithm": "dmeans", "radius": 2.0},
    columns=columns,
    positive=("weight",),
    step=step,
    expired=expired,
    predict=predict,
    effort=lambda config: config.restarts,
)
