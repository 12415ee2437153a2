"""Sends real streams through a running service, and checks its answers against the library and a subscriber."""

import argparse
import json
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
from websockets.sync.client import connect

from benchmarks import streams
from benchmarks.configs import TUNED
from benchmarks.scoring import id_accuracy, print_row, track


def send(url, stream, config):
    """The answers, what a subscriber heard, and the seconds that it took."""
    with httpx.Client() as client, connect(f"ws{url[4:]}/updates") as socket, ThreadPoolExecutor(1) as pool:
        client.put(url, json=config).raise_for_status()
        socket.recv()
        heard = pool.submit(lambda: [json.loads(socket.recv(timeout=60)) for _ in stream])
        start = time.perf_counter()
        answers = [client.post(f"{url}/batches", json={"points": points.tolist()}).json() for points, _ in stream]
        outcome = answers, heard.result(), time.perf_counter() - start
        client.delete(url)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder with pedestrians.csv.gz and storms.csv.gz")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    arguments = parser.parse_args()
    print_row("Stream", "Id accuracy", "Same as the library", "Heard once, in order", "ms a batch", header=True)
    for name, config in TUNED.items():
        stream = streams.read(arguments.data, name)
        answers, heard, seconds = send(f"{arguments.url}/v1/streams/{name}-{secrets.token_hex(4)}", stream, config)
        labels = [answer["labels"] for answer in answers]
        is_same = all(map(np.array_equal, labels, track(stream, **config)))
        print_row(name, id_accuracy(labels, stream), is_same, heard == answers, f"{seconds / len(stream) * 1e3:.1f}")


if __name__ == "__main__":
    main()
