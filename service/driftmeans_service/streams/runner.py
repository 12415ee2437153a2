"""Takes a batch from a checked array to a committed result, and answers questions about streams."""

import asyncio
from collections.abc import AsyncIterator, Callable, Set
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from driftmeans import InputError, Prediction, engine
from driftmeans.algorithms import parse_config
from driftmeans.batch import Batch
from driftmeans.config import Config
from driftmeans.serialization import dump_change, dump_state
from driftmeans.state import Change, State
from driftmeans.warmup import warm_up
from driftmeans_service.errors import NoSuchStream, Refusal
from driftmeans_service.settings import Settings
from driftmeans_service.store.records import Claim, Commit, Receipt, new_token
from driftmeans_service.store.store import Store
from driftmeans_service.streams import messages
from driftmeans_service.streams.cache import Cache, Copy
from driftmeans_service.streams.turns import turn
from driftmeans_service.threads import T, run

_RESEND_SECONDS = 60
"""A batch with no idempotency key still gets a receipt, for as long as we might resend its commit."""
_FEW_CHANGE_BYTES = 8192
_BEYOND_HISTORY = 2**53 - 1


class Submission(NamedTuple):
    """A batch, the extras that its result should have, and its claim if it came with an idempotency key."""

    batch: Batch
    include: Set[messages.Extra]
    claim: Claim | None


class Answer(NamedTuple):
    result: bytes
    replayed: bool


class Runner:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._max_clusters = settings.max_clusters
        self._cache = Cache(store, settings.cache_bytes)
        self._aside = asyncio.Lock()
        self.warm = asyncio.ensure_future(run(warm_up))
        """Done when the kernels are compiled. Batches wait for it."""

    async def create(self, name: str, config: Config) -> tuple[Copy, bool]:
        """The stream with this config, and whether it is new."""
        while True:
            async with self._cache.lock(name):
                copy, _ = await self._cache.refresh(name)
                if copy:
                    _check_same(name, copy.state.config, config)
                    return copy, False
            epoch, state = new_token(), State.new(config, self._max_clusters)
            if await self._store.create(name, epoch, dump_state(state)):
                return Copy(epoch, epoch, state, 0), True

    async def delete(self, name: str) -> None:
        if not await self._store.delete(name):
            raise NoSuchStream(name)
        self._cache.drop(name)

    @asynccontextmanager
    async def read(self, name: str) -> AsyncIterator[Copy]:
        """The stream as it is now, held still."""
        async with self._cache.lock(name):
            copy, _ = await self._cache.refresh(name)
            if copy is None:
                raise NoSuchStream(name)
            yield copy

    async def config(self, name: str) -> Config:
        """The stream's, or the defaults that it would get. It does not wait for a batch in hand, unless it must."""
        copy, page = self._cache.get(name), await self._store.results(name, _BEYOND_HISTORY, 1)
        if copy and page and copy.epoch == page.epoch:
            return copy.state.config
        async with self._cache.lock(name):
            copy, _ = await self._cache.refresh(name)
        return copy.state.config if copy else parse_config({})

    async def predict(self, name: str, batch: Batch) -> Prediction:
        await asyncio.shield(self.warm)
        async with self.read(name) as copy:
            return await run(engine.predict, copy.state, batch, is_quick=engine.is_quick(copy.state, batch))

    async def aside(self, work: Callable[[bytes], T], body: bytes) -> T:
        """Long work that concerns no stream. A worker does one such job at a time."""
        await asyncio.shield(self.warm)
        async with self._aside:
            return await run(work, body)

    async def submit(self, name: str, submission: Submission) -> Answer:
        """Apply a batch exactly once."""
        await asyncio.shield(self.warm)
        async with self._cache.lock(name):
            # A quick batch bets on the cached copy, and if it wins needs one trip to the store.
            copy = self._cache.get(name)
            if copy and engine.is_quick(copy.state, submission.batch):
                with suppress(InputError):  # an old copy is no ground for a refusal
                    if answer := await self._attempt(name, copy, submission, new_token(), has_turn=False):
                        return answer
            while True:
                token = new_token()
                async with turn(self._store, name, token):
                    copy, receipt = await self._cache.refresh(name, submission.claim.id if submission.claim else "")
                    if receipt:
                        return _repeat(receipt, submission)
                    # A missing stream is created by the batch's own commit, so a refused batch creates none.
                    copy = copy or Copy(new_token(), "", State.new(parse_config({})), 0)
                    if answer := await self._attempt(name, copy, submission, token, has_turn=True):
                        return answer

    async def _attempt(
        self, name: str, copy: Copy, submission: Submission, token: str, has_turn: bool
    ) -> Answer | None:
        """None if another writer came first. The copy changes only once the store has."""
        is_quick = engine.is_quick(copy.state, submission.batch)
        copy.state.max_clusters = self._max_clusters
        change, commit = await run(_prepare, name, copy, submission, token, has_turn, is_quick=is_quick)
        outcome = await self._store.commit(name, commit)
        if isinstance(outcome, Receipt):
            return _repeat(outcome, submission)
        if not outcome:
            return None
        self._cache.drop(name)
        await run(copy.state.apply, change, is_quick=len(commit.change) < 2**20)
        change_bytes = len(commit.change) + (0 if commit.checkpoint else copy.change_bytes)
        self._cache.put(name, Copy(copy.epoch, token, copy.state, change_bytes))
        return Answer(commit.result, replayed=False)


def _check_same(name: str, existing: Config, wanted: Config) -> None:
    old, new = existing.as_dict(), wanted.as_dict()
    for key in old | new:
        if old.get(key) != new.get(key):
            raise Refusal(409, f"the stream {name!r} exists with {key!r} set to {old.get(key)!r}, not {new.get(key)!r}")


def _prepare(name: str, copy: Copy, submission: Submission, token: str, has_turn: bool) -> tuple[Change, Commit]:
    batch, include, claim = submission
    change, result = engine.plan(copy.state, batch, scores="scores" in include)
    # A checkpoint replaces the changes once they outweigh it. That at most doubles the bytes written and held.
    is_due = not copy.version or copy.change_bytes > max(copy.state.nbytes, _FEW_CHANGE_BYTES)
    return change, Commit(
        epoch=copy.epoch,
        seq=result.seq,
        parent=copy.version,
        token=token,
        has_turn=has_turn,
        checkpoint=dump_state(copy.state) if is_due else b"",
        change=dump_change(change),
        result=messages.batch(name, copy.epoch, result, batch.ids, include),
        claim=claim or Claim(token, "", _RESEND_SECONDS),
    )


def _repeat(receipt: Receipt, submission: Submission) -> Answer:
    seq = receipt.seq
    if submission.claim and receipt.fingerprint != submission.claim.fingerprint:
        raise Refusal(422, f"this Idempotency-Key was used for seq {seq}, with another body", seq=seq)
    if receipt.result is None:
        raise Refusal(410, f"this batch was applied as seq {seq}, but its result has left the history", seq=seq)
    return Answer(receipt.result, replayed=True)
