"""What a server imports and loads before it has settings. See `forks`."""

import fastapi  # noqa: F401
import pydantic_settings  # noqa: F401
import redis.asyncio  # noqa: F401
import typer  # noqa: F401
import uvicorn  # noqa: F401

from driftmeans.warmup import warm_up

warm_up()
