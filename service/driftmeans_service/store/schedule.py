"""The work that all workers share: which streams have queued batches, and who looks for idle ones.

It is only a guide. Two workers may take up one batch, and the commit lets one of them through.
"""

from typing import Any, NamedTuple

from driftmeans_service.store.connection import Connection
from driftmeans_service.store.keys import SCHEDULE, channel, schedule_keys
from driftmeans_service.store.records import milliseconds, new_token


class Lease(NamedTuple):
    name: str
    mark: bytes


class Schedule:
    """Any method may raise `Unavailable`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def mark(self, name: str) -> None:
        """Call it after a batch is queued."""
        await self._run("mark", name, new_token(), channel(SCHEDULE))

    async def claim(self, seconds: float) -> Lease | None:
        """The stream that has waited longest. No other worker gets it for so long."""
        reply = await self._run("claim", milliseconds(seconds))
        return Lease(reply[0].decode(), reply[1] or b"") if reply else None

    async def put_back(self, lease: Lease, seconds: float = 0) -> None:
        """At the back of the line, from so many seconds on."""
        await self._run("release", lease.name, milliseconds(seconds), "")

    async def finish(self, lease: Lease) -> None:
        """Its queue was found empty."""
        await self._run("release", lease.name, 0, lease.mark)

    async def count(self) -> int:
        due = schedule_keys()[0]
        return int(await self._connection.call(due, lambda redis: redis.zcard(due)))

    async def may_sweep(self, token: str, seconds: float) -> bool:
        return bool(await self._run("sweep", token, milliseconds(seconds)))

    async def _run(self, script: str, *arguments: str | bytes | int) -> Any:
        return await self._connection.run(f"schedule/{script}", schedule_keys(), *arguments)
