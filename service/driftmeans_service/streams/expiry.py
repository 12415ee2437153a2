"""Deletes the streams that have had no write for a long time."""

import asyncio
import time

from driftmeans_service.store.records import new_token
from driftmeans_service.store.schedule import Schedule
from driftmeans_service.store.store import Store
from driftmeans_service.streams.background import surviving

_PAGE = 500


async def expire_idle_streams(store: Store, schedule: Schedule, idle_seconds: float) -> None:
    """Never ends by itself. One worker at a time does the work. Redis's clock has the last word on each stream."""
    token, period = new_token(), min(max(idle_seconds / 10, 0.2), 600)
    while True:
        await asyncio.sleep(period)
        with surviving():
            after = None
            while await schedule.may_sweep(token, 2 * period) and (page := await store.index.page(after, _PAGE)):
                for name, stream in page.items():
                    if not stream or stream.written < time.time() - idle_seconds:
                        with surviving():
                            await store.delete(name, idle_seconds)
                after = max(page)
