"""Online clustering with ids that last. Only the names in `__all__` are public."""

from driftmeans.errors import InputError
from driftmeans.results import Cluster, ClusterInfo, Event, Prediction, Result
from driftmeans.tracker import Tracker

__all__ = ["Cluster", "ClusterInfo", "Event", "InputError", "Prediction", "Result", "Tracker"]
