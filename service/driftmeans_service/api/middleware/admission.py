"""Bounds what one worker holds at once: the bytes of bodies, and sockets."""

import threading

from starlette.types import ASGIApp, Receive, Scope, Send

from driftmeans_service import metrics
from driftmeans_service.api.problems import problem
from driftmeans_service.errors import Refusal
from driftmeans_service.settings import Settings

_FREE_BYTES = 2**16
"""Of each body. So large bodies cannot shut out small ones."""


class Admission:
    """Puts a function in the scope, as `reserve`. What a request reserves is free again when it has been answered."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._most_bytes, self._most_sockets = app, settings.max_in_flight_bytes, settings.max_sockets
        self._bytes = self._sockets = 0
        self._lock = threading.Lock()  # bodies are decompressed in threads

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._socket if scope["type"] == "websocket" else self._request)(scope, receive, send)

    async def _request(self, scope: Scope, receive: Receive, send: Send) -> None:
        held, is_answered = 0, False

        def reserve(size: int) -> None:
            """Raise the request's share to `size`. A request that is alone may have any."""
            nonlocal held
            if (more := size - _FREE_BYTES - held) > 0:
                with self._lock:
                    if is_answered or (self._bytes > held and self._bytes + more > self._most_bytes):
                        raise Refusal(
                            429, f"this worker holds its limit of {self._most_bytes} bytes of bodies in flight"
                        )
                    self._bytes, held = self._bytes + more, held + more

        scope["reserve"] = reserve
        try:
            await self._app(scope, receive, send)
        finally:
            with self._lock:
                self._bytes, is_answered = self._bytes - held, True

    async def _socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._sockets >= self._most_sockets:
            refusal = Refusal(429, f"this worker has its limit of {self._most_sockets} sockets")
            return await problem(refusal)(scope, receive, send)
        self._sockets += 1
        try:
            with metrics.SUBSCRIBERS.track_inprogress():
                await self._app(scope, receive, send)
        finally:
            self._sockets -= 1
