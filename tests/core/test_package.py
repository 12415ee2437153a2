"""What the library exports and imports."""

import subprocess
import sys

import driftmeans


def test_the_public_names_are_these_and_each_is_documented():
    assert " ".join(driftmeans.__all__) == (
        "Calibration Cluster ClusterInfo DriftMeans Event Exemplar Hindsight InputError ModelError Path Prediction "
        "Result Tracker Trial calibrate hindsight simulate"
    )
    assert all(getattr(driftmeans, name).__doc__ for name in driftmeans.__all__)
    assert issubclass(driftmeans.InputError, ValueError)


def test_the_library_knows_nothing_of_the_service():
    script = "import sys, driftmeans; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"driftmeans_service", "fastapi", "onnxruntime", "redis", "sklearn", "starlette"}.intersection(modules)
