"""What goes into the store, and what comes out."""

import math
import random
from typing import Any, NamedTuple

TOKEN_LENGTH = 16
_RANDOM = random.Random()


def new_token() -> str:
    """Names one write, or one epoch. A stream's version is the token of its last write. It is no secret."""
    return _RANDOM.randbytes(TOKEN_LENGTH // 2).hex()


def milliseconds(seconds: float) -> int:
    return math.ceil(seconds * 1000)


class Claim(NamedTuple):
    """Under what id a batch's receipt is kept, and for how long. `fingerprint` stands for its body."""

    id: str
    fingerprint: str
    seconds: float


class Receipt(NamedTuple):
    """Proof that a batch was applied. `result` is None once it has left the history."""

    seq: int
    token: str
    fingerprint: str
    result: bytes | None

    @classmethod
    def of(cls, reply: list[Any]) -> "Receipt":
        return cls(int(reply[0]), reply[1].decode(), reply[2].decode(), reply[3])


class Commit(NamedTuple):
    """One batch's writes. `parent` is the version that it builds on, or empty if it creates the stream."""

    epoch: str
    seq: int
    parent: str
    token: str
    has_turn: bool
    checkpoint: bytes
    """Empty, or the whole state before this change, which then replaces all earlier changes."""
    change: bytes
    result: bytes
    frame: bytes
    """Empty, or what the dashboard draws of it."""
    claim: Claim
    queued_as: str
    """Empty, or the token of the queued batch that this is."""


class Queued(NamedTuple):
    """The first batch of a queue. `tries` counts the workers that have taken it up, and not put it down."""

    id: str
    token: str
    fingerprint: str
    body: bytes
    tries: int


class Stored(NamedTuple):
    """A stream is its checkpoint, or the caller's cached state if that is None, with the changes applied."""

    epoch: str
    version: str
    change_bytes: int
    checkpoint: bytes | None
    changes: list[bytes]
    receipt: Receipt | None
    last_queued: str
    """The id of the last batch in its queue, if any."""


class Page(NamedTuple):
    """Consecutive results from `first` on. `seq` is the stream's latest."""

    epoch: str
    seq: int
    first: int
    results: list[bytes]


class Summary(NamedTuple):
    """`written` is the time of its last write, in seconds since 1970."""

    name: str
    epoch: str
    seq: int
    written: float
