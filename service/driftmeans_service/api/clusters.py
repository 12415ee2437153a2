"""Reading a stream's live clusters."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from driftmeans.descriptions import describe
from driftmeans.results import Status
from driftmeans.state import State
from driftmeans_service.api import schemas
from driftmeans_service.api.inputs import LARGEST_NUMBER, QUICK_BYTES, Name, services
from driftmeans_service.api.openapi import refusals
from driftmeans_service.api.responses import json_list, json_response
from driftmeans_service.errors import Refusal
from driftmeans_service.streams.messages import cluster_info
from driftmeans_service.threads import run

router = APIRouter(prefix="/v1/streams/{name}/clusters", tags=["clusters"])


@router.get("", response_model=schemas.Clusters, responses=refusals(404, 422, 503))
async def list_clusters(
    request: Request, name: Name, status: Annotated[Status | None, Query(description="Only these.")] = None
) -> Response:
    """The live clusters, by id, with the `epoch` and `seq` from which a subscriber can follow them."""
    async with services(request).runner.read(name) as copy:
        is_quick = copy.state.nbytes <= QUICK_BYTES
        return json_response(await run(_encode, copy.epoch, copy.state, status, is_quick=is_quick))


@router.get("/{id}", response_model=schemas.Cluster, responses=refusals(404, 422, 503))
async def get_cluster(request: Request, name: Name, id: Annotated[int, Path(ge=0, le=LARGEST_NUMBER)]) -> Response:
    """One live cluster."""
    async with services(request).runner.read(name) as copy:
        found = await run(describe, copy.state, id, is_quick=len(copy.state.clusters) <= 1000)
        if not found:
            reason = "it is no longer alive" if id < copy.state.position.next_id else "that id has not been used"
            raise Refusal(404, f"the stream {name!r} has no cluster {id}: {reason}")
        return json_response(cluster_info(found[0]))


def _encode(epoch: str, state: State, status: Status | None) -> bytes:
    found = (cluster for cluster in describe(state) if status in (None, cluster.status))
    return json_list("clusters", map(cluster_info, found), epoch=epoch, seq=state.position.seq)
