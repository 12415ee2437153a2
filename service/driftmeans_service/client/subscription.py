"""A stream's WebSocket, as an iterator that resumes by itself."""

import time
from contextlib import ExitStack
from typing import Any, Self
from urllib.parse import urlencode

import orjson
from websockets import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from driftmeans_service.client.messages import Deleted, Gap, Result, as_gap, as_result
from driftmeans_service.client.transport import PASSING, Transport, refusal


class Subscription:
    """Yields each `Result` once and in order, a `Gap` for any that it cannot, and `Deleted`.

    It is connected once it is made, and connects again after any break. To resume in another run, pass its `seq` and
    `epoch` to `subscribe`. Close it, or use it in a `with` block.
    """

    def __init__(self, transport: Transport, path: str, after: int | None, epoch: str | None) -> None:
        self._transport, self._url = transport, f"ws{str(transport.url).rstrip('/')[4:]}{path}/updates"
        self.seq, self.epoch = after, epoch
        self._stack, self._is_closed = ExitStack(), False
        self._connect()

    def receive(self, timeout: float | None = None) -> Result | Gap | Deleted:
        """The next message. Raises `TimeoutError` if there is none for so long, or `EOFError` once it is closed."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while not self._is_closed:
            try:
                text = self._socket.recv(None if deadline is None else deadline - time.monotonic())
            except WebSocketException:
                self._connect()
            else:
                if message := self._follow(orjson.loads(text)):
                    return message
        raise EOFError("the subscription is closed")

    def close(self) -> None:
        """It may be called from another thread, and then ends the iteration."""
        self._is_closed = True
        self._stack.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Result | Gap | Deleted:
        try:
            return self.receive()
        except EOFError:
            raise StopIteration from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self) -> None:
        place = {key: value for key, value in (("after", self.seq), ("epoch", self.epoch)) if value is not None}
        for _ in self._transport.attempts():
            self._stack.close()
            if self._is_closed:
                return
            try:
                opening = connect(
                    f"{self._url}?{urlencode(place)}", additional_headers=self._transport.headers, max_size=None
                )
                self._socket = self._stack.enter_context(opening)
                hello = orjson.loads(self._socket.recv(30))
            except InvalidStatus as error:
                failure = refusal(error.response.status_code, bytes(error.response.body))
                if failure.status not in PASSING:
                    break
            except (OSError, WebSocketException) as error:
                failure = self._transport.silence(error)
            else:
                self.seq, self.epoch = hello["seq"] if self.seq is None else self.seq, self.epoch or hello["epoch"]
                return
        self._stack.close()
        raise failure

    def _follow(self, message: dict[str, Any]) -> Result | Gap | Deleted | None:
        if "seq" in message:
            self.seq, self.epoch = message["seq"], message["epoch"]
            return as_result(message)
        if message["type"] == "deleted":
            self.seq, self.epoch = 0, None
            return Deleted()
        if message["type"] == "gap":
            gap = as_gap(message)
            if gap.last is None:
                self.seq, self.epoch = 0, None
            else:
                self.seq, self.epoch = gap.first - 1 if gap.reason == "reset" else gap.last, gap.epoch
            return gap
        return None
