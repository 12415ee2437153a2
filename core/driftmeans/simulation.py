"""Draws streams from the model of `tdpm`."""

from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError, validate_call

from driftmeans.algorithms.bayesian.config import Alpha, Decay, Variance, Window
from driftmeans.algorithms.bayesian.priors import fading
from driftmeans.arrays import Floats, Ints
from driftmeans.errors import InputError, show

_Count = Annotated[int, Field(ge=0)]


def simulate(
    steps: int = 30,
    size: int = 100,
    dimensions: int = 2,
    *,
    alpha: float = 2.5,
    window: int = 1,
    decay: float = 0.8,
    point_variance: float = 0.1,
    step_variance: float = 0.1,
    center_variance: float = 10.0,
    seed: int = 0,
) -> list[tuple[Floats, Ints]]:
    """A batch of `size` points for each step, with their true clusters. The keys are those of `tdpm`.

    The defaults are the simulation in section 7 of Ahmed and Xing (2008).
    """
    try:
        return _simulate(**locals())
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} is {show(fault['input'])}: {fault['msg']}") from None


@validate_call
def _simulate(
    steps: _Count,
    size: _Count,
    dimensions: Annotated[int, Field(ge=1)],
    alpha: Alpha,
    window: Window,
    decay: Decay,
    point_variance: Variance,
    step_variance: Variance,
    center_variance: Variance,
    seed: _Count,
) -> list[tuple[Floats, Ints]]:
    random, centers, stream = np.random.default_rng(seed), np.empty((0, dimensions)), list[tuple[Floats, Ints]]()
    for _ in range(steps):
        centers += random.normal(0, step_variance**0.5, centers.shape)
        weights, labels = np.zeros(len(centers)), np.empty(size, np.int64)
        for age, (_, past) in enumerate(stream[::-1][:window], 1):
            weights += np.bincount(past, minlength=len(centers)) * fading(np.array(float(age)), decay)
        for i in range(size):  # equation 4.4
            labels[i] = np.searchsorted(weights.cumsum(), random.random() * (weights.sum() + alpha), "right")
            if labels[i] == len(weights):
                weights, centers = (
                    np.r_[weights, 0],
                    np.r_[centers, random.normal(0, center_variance**0.5, (1, dimensions))],
                )
            weights[labels[i]] += 1
        stream.append((centers[labels] + random.normal(0, point_variance**0.5, (size, dimensions)), labels))
    return stream
