"""Answers made from bytes or plain values, with no model in between."""

from collections.abc import Iterable

from fastapi import Response

from driftmeans_service.streams.messages import encode


def json_response(content: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Bytes are taken to be JSON already."""
    return Response(content if isinstance(content, bytes) else encode(content), status, headers, "application/json")


def json_list(key: str, items: Iterable[bytes], **others: object) -> bytes:
    """An object that holds a list of encoded items under `key`."""
    rest = b"," + encode(others)[1:] if others else b"}"
    return b'{"%b":[%b]%b' % (key.encode(), b",".join(items), rest)
