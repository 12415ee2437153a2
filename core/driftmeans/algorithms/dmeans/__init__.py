"""Dynamic Means (Campbell, Kulis and How, 2017, sections 3 and 4). Equation numbers are that paper's."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from driftmeans.algorithms import dynamic
from driftmeans.algorithms.interface import Algorithm, Context, Step
from driftmeans.arrays import Floats, Ints, Mask
from driftmeans.clock import ROUNDING
from driftmeans.config import Config, Scale, Whole
from driftmeans.kernels.sphere import FLAT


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


def expired(config: DMeansConfig, context: Context) -> Mask:
    """Section 4.2.4: reviving these would cost more than a new cluster."""
    if config.memory == "forever":
        return np.zeros(len(context.ages), dtype=bool)
    return context.ages > (config.memory + ROUNDING if config.memory > 1 else -1)


def step(config: DMeansConfig, context: Context, scores: bool) -> Step:
    advice = f"raise 'radius', which is {config.radius:g}"
    prices, dead = _prices(config, context), expired(config, context)
    return dynamic.step(prices, context, dead, config.restarts, config.seed, scores, advice)


def predict(config: DMeansConfig, context: Context) -> tuple[Ints, Floats]:
    return dynamic.predict(_prices(config, context), context)


def _prices(config: DMeansConfig, context: Context) -> dynamic.Prices:
    """gamma by equation 11, and Q and tau by equation 16."""
    if config.memory == "forever":
        q, tau = 0.0, config.mobility - 1
    elif config.memory > 1:
        q, tau = config.radius**2 / config.memory, (config.memory * (config.mobility - 1) + 1) / (config.memory - 1)
    else:
        q, tau = 0.0, 0.0  # no cluster outlives its batch
    gammas = 1 / (1 / context.clusters["weight"] + tau * context.ages)
    return dynamic.Prices(config.radius, gammas, q * context.ages, FLAT)


DMEANS = Algorithm(
    config=DMeansConfig,
    example={"algorithm": "dmeans", "radius": 2.0},
    columns=dynamic.columns,
    positive=("weight",),
    step=step,
    expired=expired,
    predict=predict,
    effort=lambda config: config.restarts,
)
