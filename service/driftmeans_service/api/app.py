"""Puts one worker's app together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from driftmeans_service.api import batches, calibration, clusters, health, openapi, problems, streams, updates
from driftmeans_service.api.inputs import Services
from driftmeans_service.errors import StartupError
from driftmeans_service.settings import Settings
from driftmeans_service.store.connection import connect
from driftmeans_service.store.store import Store
from driftmeans_service.store.wakeups import Wakeups
from driftmeans_service.streams.feed import Feed
from driftmeans_service.streams.runner import Runner


def create_app(settings: Settings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        if settings.redis_url is None:
            raise StartupError("a worker needs DRIFTMEANS_REDIS_URL")
        redis = connect(settings.redis_url)
        store, wakeups = Store(redis, settings.history_count, settings.history_bytes), Wakeups(redis)
        feed = Feed(store, wakeups, settings.subscriber_lag)
        app.state.services = Services(settings, store, Runner(store, settings), feed)
        async with wakeups.running():
            yield
        await redis.aclose()

    app = FastAPI(
        title="driftmeans",
        version=version("driftmeans"),
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (batches, streams, clusters, calibration, updates, health):
        app.include_router(module.router)
    problems.install(app)
    openapi.install(app)
    return app
