"""Probes for orchestrators and load balancers."""

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse

from driftmeans_service.api.inputs import services
from driftmeans_service.api.openapi import refusals
from driftmeans_service.api.schemas import Health
from driftmeans_service.errors import Unavailable

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def liveness() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz", responses=refusals(503))
async def readiness(request: Request) -> Health:
    """Redis answers, and the kernels are compiled."""
    await services(request).store.check()
    warm = services(request).runner.warm
    if not warm.done():
        raise Unavailable("the kernels are still being compiled")
    warm.result()
    return Health(status="ok")


@router.get("/", include_in_schema=False)
async def home() -> RedirectResponse:
    return RedirectResponse("docs")
