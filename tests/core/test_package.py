"""What the library exports and imports."""

import re
import subprocess
import sys
from pathlib import Path

import driftmeans
import driftmeans_service


def test_the_public_names_are_these_and_each_is_documented():
    assert " ".join(driftmeans.__all__) == (
        "Calibration Cluster ClusterInfo ClusterPath DriftMeans Event Exemplar Hindsight InputError ModelError "
        "Prediction Result Tracker Trial calibrate hindsight simulate"
    )
    assert all(getattr(driftmeans, name).__doc__ for name in driftmeans.__all__)
    assert issubclass(driftmeans.InputError, ValueError)


def test_the_library_knows_nothing_of_the_service():
    script = "import sys, driftmeans; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"driftmeans_service", "fastapi", "onnxruntime", "redis", "sklearn", "starlette"}.intersection(modules)


def test_the_services_imports_run_one_way():
    """A folder may import only those before it."""
    layers = ["files", "store", "decoding", "streams", "client", "api", "cli"]
    for at, layer in enumerate(layers):
        sources = list((Path(driftmeans_service.__file__).parent / layer).rglob("*.py"))
        imported = {
            name for path in sources for name in re.findall(r"from driftmeans_service\.(\w+)", path.read_text())
        }
        assert sources
        assert not imported.intersection(layers[at + 1 :])
