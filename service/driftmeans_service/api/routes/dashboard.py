"""The dashboard's files, and the data that only it needs."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from driftmeans_service.api import schemas
from driftmeans_service.api.inputs import LARGEST_NUMBER, Name, services
from driftmeans_service.api.openapi import refusals
from driftmeans_service.api.responses import json_response
from driftmeans_service.errors import NoSuchStream
from driftmeans_service.streams.preview import read_frame

router = APIRouter(tags=["dashboard"])


@router.get("/v1/streams/{name}/preview", response_model=schemas.Preview, responses=refusals(503))
async def get_preview(
    request: Request,
    name: Name,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="The last `seq` that you have.")] = 0,
) -> Response:
    """Some points and centres of each of the last batches, for drawing. Wide ones are projected to 16 dimensions."""
    page = await services(request).store.frames(name, after)
    if page is None:
        raise NoSuchStream(name)
    return json_response({"epoch": page.epoch, "seq": page.seq, "frames": list(map(read_frame, page.results))})
