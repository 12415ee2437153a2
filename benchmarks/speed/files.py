"""`driftmeans cluster` on a file, and on one ten times as long."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.scoring import print_row
from benchmarks.streams import blobs

ROWS = 200_000


def measure(path):
    start = time.perf_counter()
    command = [sys.executable, "-m", "driftmeans_service", "cluster", path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        watched, peak = psutil.Process(process.pid), 0  # the system's own peak would be that of this process
        while process.poll() is None:
            time.sleep(0.05)
            peak = max(peak, watched.memory_info().rss)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1e6


def main():
    print_row("Rows of an id and 3 numbers", "Seconds", "Peak, MB", header=True)
    with tempfile.TemporaryDirectory() as folder:
        for rows in (ROWS, 10 * ROWS):
            with (path := Path(folder, "points.csv")).open("w") as file:
                file.write("id,x,y,z\n")
                for points, _ in blobs(1000, 3, 10, steps=rows // 1000):
                    file.writelines(f"p{at},{x:.4f},{y:.4f},{z:.4f}\n" for at, (x, y, z) in enumerate(points.tolist()))
            print_row(f"{rows:,}", *(f"{figure:.1f}" for figure in measure(path)))
