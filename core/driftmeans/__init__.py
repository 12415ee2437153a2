"""Online clustering with ids that last. Only the names in `__all__` are public."""

from driftmeans.calibration import Calibration, Trial, calibrate
from driftmeans.errors import InputError
from driftmeans.results import Cluster, ClusterInfo, Event, Prediction, Result
from driftmeans.tracker import Tracker

__all__ = [
    "Calibration",
    "Cluster",
    "ClusterInfo",
    "Event",
    "InputError",
    "Prediction",
    "Result",
    "Tracker",
    "Trial",
    "calibrate",
]
