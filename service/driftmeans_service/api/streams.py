"""Creating, reading, listing and deleting streams."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from driftmeans import engine
from driftmeans.algorithms import parse_config
from driftmeans_service.api import schemas
from driftmeans_service.api.inputs import NAME_PATTERN, QUICK_BYTES, Name, read_json_body, services
from driftmeans_service.api.openapi import CONFIG_BODY, refusals
from driftmeans_service.api.responses import json_response
from driftmeans_service.decoding.json_text import read_object
from driftmeans_service.streams.cache import Copy

router = APIRouter(prefix="/v1/streams", tags=["streams"])


@router.get("", response_model=schemas.Streams, responses=refusals(422, 503))
async def list_streams(
    request: Request,
    cursor: Annotated[str | None, Query(pattern=NAME_PATTERN, description="From the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Streams in order of name, a page at a time."""
    found = await services(request).store.streams(cursor, limit + 1)
    streams = [summary._asdict() for summary in found[:limit]]
    return json_response({"streams": streams, "cursor": found[limit - 1].name if len(found) > limit else None})


@router.put(
    "/{name}",
    response_model=schemas.Stream,
    response_description="It exists with this config",
    responses={201: {"model": schemas.Stream, "description": "Created"}, **refusals(400, 409, 413, 415, 422, 503)},
    openapi_extra=CONFIG_BODY,
)
async def create_stream(request: Request, name: Name) -> Response:
    """Create a stream from a config, which may be empty. It is safe to repeat."""
    keys = read_object(await read_json_body(request, QUICK_BYTES) or b"{}", '{"radius": 0.5}')
    copy, is_new = await services(request).runner.create(name, parse_config(keys))
    return _describe(name, copy, 201 if is_new else 200)


@router.get("/{name}", response_model=schemas.Stream, responses=refusals(404, 422, 503))
async def get_stream(request: Request, name: Name) -> Response:
    """A stream's config and position, and what it has learned."""
    async with services(request).runner.read(name) as copy:
        return _describe(name, copy)


@router.delete("/{name}", status_code=204, responses=refusals(404, 422, 503))
async def delete_stream(request: Request, name: Name) -> None:
    """Remove a stream with its clusters, history and idempotency keys."""
    await services(request).runner.delete(name)


def _describe(name: str, copy: Copy, status: int = 200) -> Response:
    position = copy.state.position
    stream = {
        "name": name,
        "epoch": copy.epoch,
        "seq": position.seq,
        "config": copy.state.config.as_dict(),
        "learned": engine.explain(copy.state),
        "time": position.time,
        "dimensions": position.space.dimensions or None,
        "text_model": position.space.model or None,
        "cluster_count": len(copy.state.clusters),
    }
    return json_response(stream, status)
