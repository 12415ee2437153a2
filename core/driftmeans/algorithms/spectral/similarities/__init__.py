"""The table of kernel functions. A new one is a function from a `Setting` to a `Similarity`, and a line here."""

from collections.abc import Callable

from driftmeans.algorithms.spectral.similarities.curves import gp
from driftmeans.algorithms.spectral.similarities.interface import Setting, Similarity
from driftmeans.algorithms.spectral.similarities.plain import linear, rbf
from driftmeans.algorithms.spectral.similarities.trees import connected, mst

KERNELS: dict[str, Callable[[Setting], Similarity]] = {
    "connected": connected,
    "linear": linear,
    "rbf": rbf,
    "mst": mst,
    "gp": gp,
}
