"""The parts of the OpenAPI document that FastAPI cannot infer, because routes read their bodies themselves."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from driftmeans.algorithms import ALGORITHMS, DEFAULT
from driftmeans_service.api import schemas
from driftmeans_service.api.problems import PROBLEM
from driftmeans_service.decoding.npy import NPY

DESCRIPTION = """
Post batches of points to a stream, and get back cluster ids that last.

Subscribe at the WebSocket `/v1/streams/{name}/updates?after=SEQ&epoch=EPOCH` (both optional). It sends `hello`,
then each `Result` once and in order, a `Gap` for any that it cannot, and `deleted` if the stream is deleted.
"""

_REF = "#/components/schemas/{model}"
_MEANINGS = {
    400: "The body is unreadable",
    404: "There is no such thing",
    409: "The stream exists with another config",
    410: "The result has left the history",
    413: "The body or the batch is too large",
    415: "The body's type or encoding is not supported",
    422: "The request is invalid",
    503: "The service cannot work just now; see Retry-After",
}
BINARY = {"schema": {"type": "string", "contentMediaType": NPY}}


def _ref(model: type) -> dict[str, str]:
    return {"$ref": _REF.format(model=model.__name__)}


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "description": "It may be gzipped.", "content": content}}


BATCH_BODY = _body({"application/json": {"schema": _ref(schemas.Batch)}, NPY: BINARY})
SAMPLE_BODY = _body({"application/json": {"schema": _ref(schemas.Sample)}})
CONFIG_BODY = _body(
    {
        "application/json": {
            "schema": {"anyOf": [_ref(algorithm.config) for algorithm in ALGORITHMS.values()]},
            "examples": {name: {"value": dict(algorithm.example)} for name, algorithm in ALGORITHMS.items()},
        }
    }
)


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {PROBLEM: {"schema": _ref(schemas.Problem)}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    """Add the schemas that the references above point to."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        models: list[Any] = [
            schemas.Batch,
            schemas.Sample,
            schemas.Problem,
            *(algorithm.config for algorithm in ALGORITHMS.values()),
        ]
        _, found = models_json_schema([(model, "validation") for model in models], ref_template=_REF)
        for name in ALGORITHMS.keys() - {DEFAULT}:
            schema = found["$defs"][ALGORITHMS[name].config.__name__]
            schema["required"] = ["algorithm", *schema.get("required", [])]
        document["components"]["schemas"].update(found["$defs"])
        return document

    app.openapi = openapi  # type: ignore[method-assign]
