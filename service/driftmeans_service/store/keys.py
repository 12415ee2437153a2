"""The names of keys. `lua/prelude.lua` says what each holds."""

INDEX = "driftmeans:streams"
"""A sorted set with a member for each stream. It lies in another cluster slot, so no script can write it."""

_PARTS = ("meta", "state", "changes", "results", "sizes", "receipts", "expiries", "turns")


def stream_keys(name: str) -> list[str]:
    """They share a hash tag, so that one script can use them all on Redis Cluster."""
    return [stream_key(name, part) for part in _PARTS]


def stream_key(name: str, part: str) -> str:
    return f"driftmeans:{{{name}}}:{part}"


def channel(name: str) -> str:
    return stream_key(name, "wake")


def index_member(name: str, epoch: str) -> str:
    """With the epoch in it, a slow delete cannot unlist a stream that was made again. A space sorts first."""
    return f"{name} {epoch}"
