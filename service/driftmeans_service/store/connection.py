"""How Redis is reached, and what its failures mean. All time-outs and retries are set here."""

from collections.abc import Iterator
from contextlib import contextmanager

import redis
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from driftmeans_service.errors import StartupError, Unavailable


def connect(url: str) -> Redis:
    """A client that resends a command once if its connection broke. Every script is safe to run twice."""
    pool = BlockingConnectionPool.from_url(
        url,
        max_connections=64,
        timeout=10,
        protocol=2,
        socket_connect_timeout=2,
        socket_timeout=15,
        retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
    )
    return Redis.from_pool(pool)


def check_url(url: str) -> None:
    """Refuse a URL that can never work. A server that is merely away may come back, so that is no error."""
    try:
        connect(url).connection_pool.make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, ValueError, redis.RedisError) as error:
        raise StartupError(f"--redis-url is not valid: {error}") from None


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except redis.OutOfMemoryError as error:
        raise Unavailable("Redis is at its maxmemory: raise that, or delete streams") from error
    except redis.AuthenticationError as error:
        raise Unavailable("Redis refused the service's password") from error
    except (redis.ConnectionError, redis.TimeoutError, OSError) as error:
        raise Unavailable("Redis does not answer: try again, with the same Idempotency-Key for a batch") from error
    except redis.RedisError as error:
        raise Unavailable(f"Redis refused a command (version 7 or later is needed): {error}") from error
