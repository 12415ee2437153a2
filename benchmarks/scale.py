"""Many subscribers, and many streams, on a service with its durable store. It starts both itself."""

import asyncio
import json
import socket
import statistics
import tempfile
import time
from contextlib import AsyncExitStack, closing
from pathlib import Path

import psutil
from websockets.asyncio.client import connect

from tests.chaos.clients import Caller
from tests.support.samples import A, B, blobs
from tests.support.servers import Server
from tests.support.stores import Store

SUBSCRIBERS, ROUNDS, BATCHES, STREAMS = 1_000, 4, 100, 10_000


async def subscribers(server, store):
    """One of them never reads, and has so small a buffer that it soon fills."""
    url, stream = f"ws://127.0.0.1:{server.port}/v1/streams/crowd/updates", server.stream("crowd")
    points, process = [[0]] * 100, psutil.Process(server.process.pid)

    async def hear(reader, seqs):
        assert [json.loads(await reader.recv())["seq"] for _ in seqs] == list(seqs)

    def send():
        for _ in range(BATCHES):
            stream.send(points, ids=["x" * 120] * len(points))

    print("| Batches | Subscribers | Worker's memory, MB | Redis connections |\n| --- | --- | --- | --- |")
    async with AsyncExitStack() as stack:
        deaf = socket.socket()
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        deaf.connect(("127.0.0.1", server.port))
        (await stack.enter_async_context(connect(url, sock=deaf, close_timeout=0))).transport.pause_reading()
        readers = []
        for at, count in enumerate([9] + [SUBSCRIBERS - 1] * ROUNDS):
            fresh = await asyncio.gather(
                *(stack.enter_async_context(connect(url, proxy=None)) for _ in range(count - len(readers)))
            )
            await asyncio.gather(*(reader.recv() for reader in fresh))
            readers += fresh
            seqs = range(at * BATCHES + 1, (at + 1) * BATCHES + 1)
            await asyncio.gather(asyncio.to_thread(send), *(hear(reader, seqs) for reader in readers))
            connections = store.client.info("clients")["connected_clients"] - 1
            print(f"| {seqs[-1]} | {count + 1} | {process.memory_info().rss / 1e6:.0f} | {connections} |")
    stream.delete()


def streams(server, store):
    """The two counts take turns, so that the machine's noise falls on both."""
    body, config = json.dumps({"points": blobs(A, B).tolist()}), json.dumps({"algorithm": "dmeans", "radius": 2})

    def timed(caller, name):
        start = time.perf_counter()
        caller.request("POST", f"/v1/streams/{name}/batches", body)
        return time.perf_counter() - start

    with (
        Store(store.folder / "few", "--appendfsync", "always") as small,
        Server(store.folder, redis_url=small.url) as other,
        closing(Caller([other.port])) as few,
        closing(Caller([server.port])) as many,
    ):
        for caller, count in ((few, 10), (many, STREAMS)):
            for n in range(count):
                caller.request("PUT", f"/v1/streams/s{n}", config)
                timed(caller, f"s{n}")
        times = [(timed(few, f"s{n % 10}"), timed(many, f"s{n * 7 % STREAMS}")) for n in range(3000)]
        least, most = map(statistics.median, zip(*times, strict=True))
        print(
            f"\nA batch takes {1000 * least:.2f} ms with 10 streams, and {most / least:.2f} times that with {STREAMS}."
        )
        names, cursor, pages = [], "", 0
        while cursor is not None:
            page = json.loads(many.request("GET", "/v1/streams" + (cursor and f"?cursor={cursor}"))[1])
            names, cursor, pages = names + [each["name"] for each in page["streams"]], page["cursor"], pages + 1
        for name in names:
            many.request("DELETE", f"/v1/streams/{name}")
        print(f"{pages} pages list {len(set(names))} streams. Deleting them leaves {store.client.dbsize()} keys.")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder), "--appendfsync", "always") as store,
        Server(Path(folder), redis_url=store.url) as server,
    ):
        asyncio.run(subscribers(server, store))
        streams(server, store)
