"""`auto` for points in space: the model of Dynamic Means, with its scales learned. docs/auto.md explains it.

A step goes through the modules in this order: forecast, founding, linking, contests, audits, learning, lineage.
"""

from driftmeans.algorithms.auto.config import AutoConfig
from driftmeans.algorithms.auto.geometric import state
from driftmeans.algorithms.auto.geometric.forecast import expired
from driftmeans.algorithms.auto.geometric.reports import explain, predict
from driftmeans.algorithms.auto.geometric.step import step
from driftmeans.algorithms.interface import Algorithm

GEOMETRIC = Algorithm(
    config=AutoConfig,
    example={"algorithm": "auto"},
    columns=state.columns,
    limits=state.LIMITS,
    step=step,
    expired=expired,
    predict=predict,
    effort=lambda config: 4,
    learned=state.learned,
    recent=state.recent,
    explain=explain,
    fixed=lambda config: ("min_similarity",),
)
