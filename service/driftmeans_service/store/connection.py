"""How Redis or a Redis Cluster is reached, and what its failures mean. All time-outs and retries are set here."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from driftmeans_service.errors import StartupError, Unavailable
from driftmeans_service.store.scripts import script

LARGE_BYTES = 2**23
"""Each of these in a command or its reply earns it another second."""
FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_MOST_CALLS = 32
_REST_SECONDS = 1.0
_NO_ANSWER = "Redis does not answer: try again, with the same Idempotency-Key for a batch"


class Connection:
    """Connects on first use, and again whenever it must. Any call may raise `Unavailable`."""

    def __init__(self, url: str, seconds: float) -> None:
        self._url, self._seconds = url, seconds
        self._clients: tuple[Any, Any] | None = None
        self._opening, self._room = asyncio.Lock(), asyncio.Semaphore(_MOST_CALLS)
        self._resting: dict[str, float] = {}

    async def call(self, key: str, command: Callable[[Any], Awaitable[Any]], size: int = 0) -> Any:
        """Give a client to `command`, which uses `key` and moves about `size` bytes. It must be safe to run twice.

        After a time-out, calls for that key fail at once for a while, or each of its waiting writers would add one.
        """
        if self._resting and time.monotonic() < self._resting.get(key, 0.0):
            raise Unavailable(_NO_ANSWER)
        try:
            async with asyncio.timeout(self._seconds + size / LARGE_BYTES), self._room:
                return await command((self._clients or await self._open())[size > LARGE_BYTES])
        except FAILURES as error:
            if isinstance(error, TimeoutError | exceptions.TimeoutError):
                now = time.monotonic()
                self._resting = {key: now + _REST_SECONDS} | {k: end for k, end in self._resting.items() if end > now}
            raise Unavailable(_explain(error)) from error

    async def run(self, path: str, keys: Sequence[str], *arguments: str | bytes | int, size: int = 0) -> Any:
        """Run a script. A node that does not know it is sent its source."""
        source, sha = script(path)

        async def command(client: Any) -> Any:
            try:
                return await client.execute_command("EVALSHA", sha, len(keys), *keys, *arguments)
            except exceptions.NoScriptError:
                return await client.execute_command("EVAL", source, len(keys), *keys, *arguments)

        return await self.call(keys[0], command, size)

    async def pubsub(self) -> Any:
        async def command(client: Any) -> Any:
            return client.pubsub()

        return await self.call("", command)

    async def close(self) -> None:
        for client in self._clients or ():
            with suppress(*FAILURES):
                await client.aclose()

    async def _open(self) -> tuple[Any, Any]:
        """A client for small calls, and one for large."""
        async with self._opening:
            if not self._clients:
                async with _single(self._url) as probe:
                    facts = await probe.execute_command("HELLO", 2)  # unlike INFO, no ACL can forbid it
                if facts[facts.index(b"mode") + 1] == b"cluster":
                    # Only its own time-out makes a cluster's client look for the node that has taken over.
                    self._clients = _cluster(self._url, 0.75 * self._seconds), _cluster(self._url, 600)
                else:
                    self._clients = (_single(self._url),) * 2
            return self._clients


def _options(seconds: float | None) -> dict[str, Any]:
    """A command is resent once if its connection broke, as an idle one may have long before."""
    retry = Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,))
    return {"protocol": 2, "socket_connect_timeout": 2, "socket_timeout": seconds, "retry": retry}


def _single(url: str) -> Any:
    return Redis.from_url(url, **_options(None))


def _cluster(url: str, seconds: float) -> Any:
    return RedisCluster.from_url(url, require_full_coverage=False, **_options(seconds))


def check_url(url: str) -> None:
    """Refuse a URL that can never work. A server that is merely away may come back, so that is no error."""
    try:
        _single(url).connection_pool.make_connection()
    except ValueError:  # its message may quote a part of the password
        raise StartupError("--redis-url is not valid: check its port, and percent-encode its password") from None
    except (TypeError, exceptions.RedisError) as error:
        raise StartupError(f"--redis-url is not valid: {error}") from None


def _explain(error: BaseException) -> str:
    match error:
        case exceptions.RedisClusterException() if error.__cause__:
            return _explain(error.__cause__)
        case exceptions.OutOfMemoryError():
            return "Redis is at its maxmemory: raise that, or delete streams"
        case exceptions.AuthenticationError():
            return "Redis refused the service's password"
        case exceptions.BusyLoadingError():
            return "Redis is loading its data: try again"
        case exceptions.ConnectionError() if "CERTIFICATE" in str(error):
            return "Redis's TLS certificate is not trusted: see ssl_ca_certs and ssl_check_hostname in the URL"
        case exceptions.ConnectionError() | exceptions.TimeoutError() | OSError():
            return _NO_ANSWER
        case exceptions.ClusterError() | exceptions.RedisClusterException():
            return "the Redis Cluster is down, or is moving this stream: try again, with the same Idempotency-Key"
        case exceptions.ResponseError() if str(error).startswith("NEWER"):
            return "this stream was written by a newer version, and is left as it is: upgrade driftmeans"
    return f"Redis refused a command (version 7 or later is needed): {str(error)[:200]}"
