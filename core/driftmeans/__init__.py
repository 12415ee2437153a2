"""Online clustering with ids that last. Only the names in `__all__` are public."""

from driftmeans.calibration import Calibration, Trial, calibrate
from driftmeans.errors import InputError, ModelError
from driftmeans.estimator import DriftMeans
from driftmeans.results import Cluster, ClusterInfo, Event, Exemplar, Prediction, Result
from driftmeans.retrospect.hindsight import hindsight
from driftmeans.retrospect.paths import ClusterPath, Hindsight
from driftmeans.simulation import simulate
from driftmeans.tracker import Tracker

__all__ = [
    "Calibration",
    "Cluster",
    "ClusterInfo",
    "ClusterPath",
    "DriftMeans",
    "Event",
    "Exemplar",
    "Hindsight",
    "InputError",
    "ModelError",
    "Prediction",
    "Result",
    "Tracker",
    "Trial",
    "calibrate",
    "hindsight",
    "simulate",
]
