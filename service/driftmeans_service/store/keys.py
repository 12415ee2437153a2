"""The names of keys. The preludes in `lua/` say what each holds."""

from functools import lru_cache

INDEX = "driftmeans:streams"
"""A sorted set of the streams' names."""

SCHEDULE = ":schedule"
"""Takes a stream's place in the keys and the channel that all workers share. No stream can have this name."""

_PARTS = ("meta", "state", "changes", "results", "sizes", "receipts", "expiries", "turns", "queue", "queued", "frames")


@lru_cache(maxsize=1024)
def stream_keys(name: str) -> tuple[str, ...]:
    """They share a hash tag, so that one script can use them all on Redis Cluster."""
    return tuple(stream_key(name, part) for part in _PARTS)


def schedule_keys() -> list[str]:
    return [stream_key(SCHEDULE, part) for part in ("due", "marks", "sweeper")]


def stream_key(name: str, part: str) -> str:
    return f"driftmeans:{{{name}}}:{part}"


def channel(name: str) -> str:
    return stream_key(name, "wake")
