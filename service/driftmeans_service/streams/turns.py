"""A fair line for the writers of one stream, across workers.

The version check alone keeps a stream right, but lets quick batches starve a slow one. A place in the line
is a lease: if its worker dies, it lapses.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from driftmeans_service.errors import Unavailable
from driftmeans_service.store.store import Store

LEASE_SECONDS = 4.0


@asynccontextmanager
async def turn(store: Store, name: str, token: str) -> AsyncIterator[None]:
    """Wait for the head of the line, and stay there. A commit under `token` passes the turn on at once."""
    renewal = None
    try:
        delay = 0.001
        while not await store.take_turn(name, token, LEASE_SECONDS, join=True):
            await asyncio.sleep(delay)
            delay = min(delay * 1.3, 0.1)
        renewal = asyncio.create_task(_renew(store, name, token))
        yield
    finally:
        if renewal:
            renewal.cancel()
        with suppress(Unavailable):
            await store.leave_turn(name, token)


async def _renew(store: Store, name: str, token: str) -> None:
    while True:
        await asyncio.sleep(LEASE_SECONDS / 4)
        with suppress(Unavailable):
            await store.take_turn(name, token, LEASE_SECONDS, join=False)
