"""What routes take from a request."""

from contextlib import suppress
from typing import Annotated, NamedTuple

from fastapi import Path, Request
from starlette.requests import ClientDisconnect, HTTPConnection

from driftmeans.clock import parse_time
from driftmeans.errors import show
from driftmeans_service import decoding
from driftmeans_service.decoding.limits import too_large
from driftmeans_service.errors import Refusal
from driftmeans_service.settings import Settings
from driftmeans_service.store.store import Store
from driftmeans_service.streams.feed import Feed
from driftmeans_service.streams.runner import Runner
from driftmeans_service.threads import run

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$"
LARGEST_NUMBER = 2**53 - 1
"""The largest whole number that Lua and JavaScript hold exactly."""
QUICK_BYTES = 2**15

Name = Annotated[str, Path(pattern=NAME_PATTERN, description="The stream's name.", examples=["demo"])]


class Services(NamedTuple):
    settings: Settings
    store: Store
    runner: Runner
    feed: Feed


def services(connection: HTTPConnection) -> Services:
    found: Services = connection.app.state.services
    return found


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_body(request: Request, limit: int) -> bytes:
    """The body, decompressed. Reading stops as soon as it is known to be over the limit."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large(limit)
    chunks, size = [], 0
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            if size > limit:
                raise too_large(limit)
    except ClientDisconnect:
        raise Refusal(400, "the connection closed before the end of the body") from None
    body = await run(b"".join, chunks, is_quick=size < 2**20)
    if decoding.is_gzip(body, request.headers.get("content-encoding", "").strip().lower()):
        return await run(decoding.gunzip, body, limit)
    return body


async def read_json_body(request: Request, limit: int) -> bytes:
    if not decoding.is_json(media_type(request)):
        raise Refusal(415, f"Content-Type {show(media_type(request))} is not supported: send application/json")
    return await read_body(request, limit)


def query_time(text: str | None) -> float | None:
    """A number or a date. The + of a time zone, if it was not escaped, has become a space."""
    if text is None:
        return None
    value: float | str = "+".join(text.rsplit(" ", 1)) if ":" in text.rpartition(" ")[0] else text
    with suppress(ValueError):
        value = float(text)
    return parse_time(value)
