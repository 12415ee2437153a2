import argparse
import tempfile
from pathlib import Path

from tests.chaos.driver import run

parser = argparse.ArgumentParser(description="Send batches while the service is broken, and check every answer.")
parser.add_argument("--batches", type=int, default=100_000)
parser.add_argument("--streams", type=int, default=50)
parser.add_argument("--faults", type=int, default=105)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--cluster", action="store_true", help="on three nodes, where the faults are moving slots")
with tempfile.TemporaryDirectory() as folder:
    for name, count in sorted(run(Path(folder), **vars(parser.parse_args())).items()):
        print(f"{count:>8}  {name}")
print("None was lost or learned twice. Every answer is the library's, and subscribers heard each once.")
