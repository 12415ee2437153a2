"""Sends the commands that come in one turn of the event loop together. Each alone would cost more than its script."""

import asyncio
from typing import Any


class Pipe:
    def __init__(self, client: Any, seconds: float) -> None:
        self._client, self._seconds = client, seconds
        self._waiting: list[tuple[tuple[Any, ...], asyncio.Future[Any]]] = []
        self._tasks: set[asyncio.Task[None]] = set()

    def execute_command(self, *command: Any) -> asyncio.Future[Any]:
        """As the client's own."""
        if not self._waiting:
            self._tasks.add(task := asyncio.create_task(self._flush()))
            task.add_done_callback(self._tasks.discard)
        self._waiting.append((command, reply := asyncio.get_running_loop().create_future()))
        return reply

    async def _flush(self) -> None:
        waiting, self._waiting, pipeline = self._waiting, [], self._client.pipeline(transaction=False)
        for command, _ in waiting:
            pipeline.execute_command(*command)
        try:
            async with asyncio.timeout(self._seconds):
                replies = await pipeline.execute(raise_on_error=False)
        except Exception as error:
            replies = [error] * len(waiting)
        for (_, future), reply in zip(waiting, replies, strict=True):
            if not future.done():
                (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
