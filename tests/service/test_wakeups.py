import asyncio

from driftmeans_service.store.connection import connect
from driftmeans_service.store.wakeups import Wakeups


def test_stopping_at_any_moment_of_connecting_leaves_no_task(valkey):
    async def start_and_stop(turns):
        redis = connect(valkey.url)
        async with asyncio.timeout(20), Wakeups(redis).running():
            for _ in range(turns):
                await asyncio.sleep(0)
        await redis.aclose()
        await asyncio.sleep(0.01)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    for turns in range(40):
        asyncio.run(start_and_stop(turns))
