"""A typed method for each thing that the service asks of Redis."""

import math
from importlib.resources import files
from typing import Any

from redis.asyncio import Redis

from driftmeans_service.store.connection import translated_errors
from driftmeans_service.store.keys import INDEX, channel, index_member, stream_key, stream_keys
from driftmeans_service.store.records import TOKEN_LENGTH, Commit, Page, Receipt, Stored, Summary

_SCRIPTS = ("commit", "create", "delete", "load", "results", "turn")


class Store:
    """Any method may raise `Unavailable`."""

    def __init__(self, redis: Redis, history_count: int, history_bytes: int) -> None:
        self._redis: Any = redis
        self._history = (history_count, history_bytes)
        self._scripts = {name: redis.register_script(_source(name)) for name in _SCRIPTS}

    async def check(self) -> None:
        """Make sure that the server answers, and can run our scripts."""
        await self.results("readiness", after=0, count=0)

    async def create(self, name: str, epoch: str, checkpoint: bytes) -> bool:
        """Create a stream, whose first version is its epoch. False if there is one of that name already."""
        await self._list(name, epoch)
        created: bool = (await self._run("create", name, epoch, epoch, checkpoint)).decode() == epoch
        if not created:
            await self._unlist(name, epoch)
        return created

    async def delete(self, name: str) -> bool:
        """False if there was no such stream."""
        page = await self.results(name, after=0, count=0)
        if page:
            await self._run("delete", name, page.epoch, channel(name))
            await self._unlist(name, page.epoch)
        return page is not None

    async def load(self, name: str, seq: int, version: str, receipt_id: str) -> Stored | None:
        """What has happened since a cached seq and version. An empty version asks for everything."""
        reply = await self._run("load", name, seq, version, receipt_id)
        if reply is None:
            return None
        epoch, latest, change_bytes, checkpoint, entries, receipt = reply
        changes = [entry[TOKEN_LENGTH:] for entry in entries]
        return Stored(epoch.decode(), latest.decode(), int(change_bytes), checkpoint, changes, _receipt(receipt))

    async def commit(self, name: str, commit: Commit) -> bool | Receipt:
        """True if it was applied, False if another writer came first, or the receipt of the same claim."""
        epoch, seq, parent, token, has_turn, checkpoint, change, result, claim = commit
        if not parent:
            await self._list(name, epoch)
        reply = await self._run(
            "commit",
            name,
            *(epoch, seq, parent, token, int(has_turn), checkpoint, (parent or epoch).encode() + change, result),
            *(claim.id, claim.fingerprint, math.ceil(claim.seconds * 1000), *self._history, channel(name)),
        )
        receipt = _receipt(reply) if isinstance(reply, list) else None
        applied = reply == 1 or (receipt is not None and receipt.token == token)
        if not parent and not applied:
            await self._unlist(name, epoch)
        return applied or receipt or False

    async def take_turn(self, name: str, token: str, seconds: float, *, join: bool) -> bool:
        """Hold a place in the line of writers for some seconds more. True at the head of the line."""
        return bool(await self._run("turn", name, token, math.ceil(seconds * 1000), int(join)))

    async def leave_turn(self, name: str, token: str) -> None:
        with translated_errors():
            await self._redis.hdel(stream_key(name, "turns"), token)

    async def results(self, name: str, after: int, count: int, most_bytes: int = 2**50) -> Page | None:
        reply = await self._run("results", name, after, count, most_bytes)
        return Page(reply[0].decode(), int(reply[1]), int(reply[2]), reply[3]) if reply else None

    async def streams(self, after: str | None, count: int) -> list[Summary]:
        """Streams in order of name. The index may name some that a crash left unmade, and those are skipped."""
        found: list[Summary] = []
        start = "-" if after is None else f"({after}!"  # "!" sorts just after the space that ends a name
        with translated_errors():
            while len(found) < count and (members := await self._redis.zrangebylex(INDEX, start, "+", 0, count)):
                pairs = [member.decode().split(" ") for member in members]
                pipeline = self._redis.pipeline(transaction=False)
                for name, _ in pairs:
                    pipeline.hmget(stream_key(name, "meta"), "epoch", "seq")
                for (name, epoch), (current, seq) in zip(pairs, await pipeline.execute(), strict=True):
                    if current == epoch.encode():
                        found.append(Summary(name, epoch, int(seq)))
                start = f"({members[-1].decode()}"
        return found[:count]

    async def _list(self, name: str, epoch: str) -> None:
        """A stream is listed before it is made, and unlisted after it is gone, so the index never lacks one."""
        with translated_errors():
            await self._redis.zadd(INDEX, {index_member(name, epoch): 0})

    async def _unlist(self, name: str, epoch: str) -> None:
        with translated_errors():
            await self._redis.zrem(INDEX, index_member(name, epoch))

    async def _run(self, script: str, name: str, *arguments: str | bytes | int) -> Any:
        with translated_errors():
            return await self._scripts[script](stream_keys(name), arguments)


def _source(name: str) -> str:
    folder = files(__package__) / "lua"
    flags, body = (folder / f"{name}.lua").read_text().split("\n", 1)
    return "\n".join([flags, (folder / "prelude.lua").read_text(), body])


def _receipt(reply: list[Any] | None) -> Receipt | None:
    return Receipt(int(reply[0]), reply[1].decode(), reply[2].decode(), reply[3]) if reply else None
