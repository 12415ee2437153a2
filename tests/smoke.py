"""Checks that an installed `driftmeans` command, run outside the checkout, clusters a batch."""

import sys
import tempfile
from pathlib import Path

from tests.support.servers import Server

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), command=[sys.argv[1]]) as server:
        stream = server.stream("smoke")
        stream.create({"algorithm": "dmeans", "radius": 1})
        assert stream.send([[0, 0], [0, 0.1], [9, 9]])["labels"] == [0, 0, 1]
    print("The installed command clustered a batch.")
