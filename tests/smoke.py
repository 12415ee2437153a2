"""Checks that a `driftmeans` command installed with no extras, and run outside the checkout, clusters a batch."""

import sys
import tempfile
from pathlib import Path

from tests.support.servers import Server

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), command=[sys.argv[1]]) as server:
        assert server.stream("smoke").send([[0, 0], [0, 0.1], [9, 9]])["labels"] == [0, 0, 1]
        assert server.http.get("/static/main.js").is_success
        refusal = server.stream("texts").post(json={"texts": ["The extra is not installed here"]})
        assert (refusal.status_code, "pip install '.[text]'" in refusal.json()["detail"]) == (503, True)
    print("The installed command clustered a batch.")
