"""Requests, their retries, and their errors."""

import random
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import httpx
import orjson

from driftmeans import InputError

PASSING = (408, 429, 502, 503, 504)
"""The statuses after which a request is sent again."""


class ServiceError(Exception):
    """The service refused a request, with this `status` and `detail`. If it never answered, `status` is None."""

    def __init__(self, status: int | None, detail: str) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})" if self.status else self.detail


class Transport:
    def __init__(self, url: str, key: str | None, timeout: float, patience: float) -> None:
        if key and not (key.isascii() and key.isprintable()):
            raise InputError("the key has a line break, or a character that no key has")
        self.patience, self.headers = patience, {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            self.url = httpx.URL(url.rstrip("/") if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise InputError(f"the service's URL is not valid: {error}") from None
        if self.url.scheme not in ("http", "https") or not self.url.host:
            raise InputError("the service's URL must be such as http://127.0.0.1:8000")
        self._http = httpx.Client(base_url=self.url, headers=self.headers, timeout=httpx.Timeout(timeout, connect=5))

    def request(self, method: str, path: str, is_done_if_gone: bool = False, **options: Any) -> httpx.Response:
        """It must be safe to repeat. A repeated deletion may find that the first was made."""
        for attempt, _ in enumerate(self.attempts()):
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as error:
                failure = self.silence(error)
                continue
            if response.is_success or (attempt and is_done_if_gone and response.status_code == 404):
                return response
            failure = refusal(response.status_code, response.content)
            if response.status_code not in PASSING:
                break
        raise failure

    def attempts(self) -> Iterator[None]:
        """Yields at once, and then after ever longer waits, until patience runs out."""
        yield
        deadline, delay = time.monotonic() + self.patience, 0.05
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(delay * random.uniform(0.5, 1), left))
            delay = min(2 * delay, 2.0)
            yield

    def silence(self, error: Exception) -> ServiceError:
        return ServiceError(None, f"the service at {self.url.netloc.decode()} does not answer: {error!r}")

    def close(self) -> None:
        self._http.close()


def refusal(status: int, body: bytes) -> ServiceError:
    with suppress(ValueError, KeyError, TypeError):
        return ServiceError(status, str(orjson.loads(body)["detail"]))
    return ServiceError(status, f"the answer is not from driftmeans: {body[:100]!r}")
