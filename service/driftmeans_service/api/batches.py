"""Sending batches, predicting, and reading past results."""

import hashlib
from typing import Annotated, Any, get_args

import numpy as np
import orjson
from fastapi import APIRouter, Header, Path, Query, Request, Response

from driftmeans import InputError
from driftmeans.algorithms import algorithm_for
from driftmeans.batch import Batch
from driftmeans.errors import show
from driftmeans.text.reading import read
from driftmeans_service.api import schemas
from driftmeans_service.api.inputs import (
    LARGEST_NUMBER,
    QUICK_BYTES,
    Name,
    media_type,
    query_time,
    read_body,
    services,
)
from driftmeans_service.api.openapi import BATCH_BODY, BINARY, refusals
from driftmeans_service.api.responses import json_list, json_response
from driftmeans_service.decoding import decode_batch
from driftmeans_service.decoding.npy import NPY, write_npy
from driftmeans_service.errors import NoSuchStream, Refusal
from driftmeans_service.store.records import Claim
from driftmeans_service.streams import messages
from driftmeans_service.streams.runner import Submission
from driftmeans_service.threads import run, run_model

router = APIRouter(prefix="/v1/streams/{name}", tags=["batches"])

_EXTRAS = get_args(messages.Extra)
_OR_LABELS: dict[str, Any] = {"description": f"With `Accept: {NPY}`, the labels alone", "content": {NPY: BINARY}}
_HEADERS = {
    name: {"description": description, "schema": {"type": "string"}}
    for name, description in {
        "Idempotent-Replayed": "`true` if this is the result of an earlier request",
        "Driftmeans-Epoch": "With npy: the result's `epoch`",
        "Driftmeans-Seq": "With npy: the result's `seq`",
        "Driftmeans-Time": "With npy: the result's `time`",
        "Driftmeans-Late": "With npy: `true` if the batch was late",
    }.items()
}


@router.post(
    "/batches",
    response_model=schemas.Result,
    responses={200: _OR_LABELS | {"headers": _HEADERS}, **refusals(400, 410, 413, 415, 422, 503)},
    openapi_extra=BATCH_BODY,
)
async def post_batch(
    request: Request,
    name: Name,
    include: Annotated[list[str], Query(description="`centers`, `scores`, or both, with a comma between.")] = [],  # noqa: B006
    time: Annotated[str | None, Query(description="The batch's time, for a body that cannot hold it.")] = None,
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=255, description="A batch with this key is applied once.")
    ] = None,
) -> Response:
    """Cluster a batch, and answer once it is safe in the store. A missing stream is created with the defaults."""
    _check_query(request)
    settings, extras, moment = services(request).settings, _extras(include), query_time(time)
    body = await read_body(request, settings.max_body_bytes)
    batch, claim = await _decode(request, name, body, moment), None
    if idempotency_key:
        fingerprint = await run(_digest, body, repr(moment).encode(), is_quick=len(body) <= QUICK_BYTES)
        claim = Claim(_digest(idempotency_key.encode()), fingerprint, settings.idempotency_seconds)
    del body
    result, replayed = await services(request).runner.submit(name, Submission(batch, extras, claim))
    headers = {"Idempotent-Replayed": "true"} if replayed else {}
    if _wants_npy(request):
        return await run(_labels_only, result, headers, is_quick=len(result) <= QUICK_BYTES)
    return json_response(result, headers=headers)


@router.post(
    "/predict",
    response_model=schemas.Prediction,
    responses={200: _OR_LABELS, **refusals(400, 404, 413, 415, 422, 503)},
    openapi_extra=BATCH_BODY,
)
async def predict(request: Request, name: Name) -> Response:
    """Label points or texts at the stream's present time, and change nothing. The batch's other keys do not count."""
    batch = await _decode(request, name, await read_body(request, services(request).settings.max_body_bytes), None)
    prediction = await services(request).runner.predict(name, batch)
    if _wants_npy(request):
        return Response(write_npy(prediction.labels), media_type=NPY)
    return json_response({"labels": prediction.labels, "scores": prediction.scores})


@router.get("/batches", response_model=schemas.History, responses=refusals(404, 422, 503))
async def list_batches(
    request: Request,
    name: Name,
    after: Annotated[int | None, Query(ge=0, le=LARGEST_NUMBER, description="The last `seq` that you have.")] = None,
    limit: Annotated[int, Query(ge=1, le=LARGEST_NUMBER)] = 100,
) -> Response:
    """Past results, oldest first."""
    page = await services(request).store.results(name, after or 0, min(limit, 10_000))
    if page is None:
        raise NoSuchStream(name)
    if after is not None and page.first > after + 1:
        gap = messages.gap(page.epoch, after + 1, page.first - 1, "trimmed")
        return json_response(json_list("batches", page.results, gap=gap))
    return json_response(json_list("batches", page.results))


@router.get("/batches/{seq}", response_model=schemas.Result, responses=refusals(404, 410, 422, 503))
async def get_batch(request: Request, name: Name, seq: Annotated[int, Path(ge=0, le=LARGEST_NUMBER)]) -> Response:
    """One past result."""
    page = await services(request).store.results(name, max(seq - 1, 0), 1)
    if page is None:
        raise NoSuchStream(name)
    if not 1 <= seq <= page.seq:
        raise Refusal(404, f"the stream {name!r} has no seq {seq}: it has had {page.seq} batches")
    if page.first > seq:
        raise Refusal(410, f"seq {seq} has left the history, which now starts at {page.first}", seq=seq)
    return json_response(page.results[0])


async def _decode(request: Request, name: str, body: bytes, time: float | None) -> Batch:
    """Texts are embedded here, before the stream's turn is taken."""
    settings = services(request).settings
    batch = await run(decode_batch, body, media_type(request), time, settings, is_quick=len(body) <= QUICK_BYTES)
    if batch.texts is None:
        return batch
    embeds = algorithm_for(await services(request).runner.config(name)).embeds
    return await run_model(read, batch, settings.text_model, embeds)


def _check_query(request: Request) -> None:
    """A misspelt `time` must not pass for a batch with none."""
    if unknown := request.query_params.keys() - {"include", "time"}:
        raise InputError(f"there is no query parameter {show(min(unknown))}: a batch takes include and time")
    if len(request.query_params.getlist("time")) > 1:
        raise InputError("query parameter 'time' is given more than once")


def _extras(include: list[str]) -> set[messages.Extra]:
    words = {word.strip() for value in include for word in value.split(",")} - {""}
    if unknown := words.difference(_EXTRAS):
        raise InputError(f"query parameter 'include' has {show(min(unknown))}, but takes {' and '.join(_EXTRAS)}")
    return {extra for extra in _EXTRAS if extra in words}


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:32]


def _wants_npy(request: Request) -> bool:
    """Whether npy comes before JSON in the Accept header, by quality and then by place."""
    ranked = []
    for place, item in enumerate(request.headers.get("accept", "").lower().replace(" ", "").split(",")):
        kind, _, quality = item.partition(";q=")
        if kind in (NPY, "application/json"):
            ranked.append(((quality or "1").rstrip("0."), -place, kind))  # qualities of one form sort as text
    return bool(ranked) and max(ranked)[0] != "" and max(ranked)[2] == NPY


def _labels_only(result: bytes, headers: dict[str, str]) -> Response:
    fields = orjson.loads(result)
    for key in ("epoch", "seq", "time", "late"):
        if key in fields:
            headers[f"Driftmeans-{key.title()}"] = str(fields[key]).lower()
    return Response(write_npy(np.array(fields["labels"], dtype=np.int64)), headers=headers, media_type=NPY)
