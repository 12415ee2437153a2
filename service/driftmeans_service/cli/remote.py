"""The commands that talk to a running service."""

import shutil
import tempfile
from contextlib import ExitStack, suppress
from typing import Any

from driftmeans import Event, InputError
from driftmeans_service.cli.options import config_in
from driftmeans_service.cli.output import Output
from driftmeans_service.cli.source import opened, read, say
from driftmeans_service.client import Client, Deleted, Gap, Result, ServiceError, Stream

_PATIENCE = 30


def send(name: str, stream_name: str, flags: dict[str, Any]) -> None:
    """The whole file is read before its first batch is sent, since a batch cannot be taken back."""
    with ExitStack() as stack:
        stream = stack.enter_context(Client(flags["url"], flags["api_key"], patience=_PATIENCE)).stream(stream_name)
        keys, config = config_in(flags), _config_of(stream)
        for key, value in keys.items() if config else ():
            if config.get(key) != value:
                raise InputError(f"the stream exists with {key!r} set to {config.get(key)!r}, not {value!r}")
        file = stack.enter_context(opened(name))
        if not file.seekable():
            shutil.copyfileobj(file, file := stack.enter_context(tempfile.TemporaryFile()))
            file.seek(0)
        start = file.tell()
        for _ in read(file, name, flags, config or keys).batches:
            pass
        file.seek(start)
        source = read(file, name, flags, config or keys)
        if not config:
            stream.create(**keys | {"time_unit": source.lasting_time_unit()})
        elif "time_unit" not in config and not flags["time"]:
            source.batches.sends_time = False
        output = Output(source.table)
        source.report()
        for chunk in source.chunks():
            try:
                output.write(chunk.rows, stream.update(**chunk.fields))
            except ServiceError as error:
                raise ServiceError(error.status, f"stopped at row {chunk.rows[0].number}: {error.detail}") from None
        output.finish(stream.info().cluster_count)


def watch(stream_name: str, after: int | None, count: int | None, flags: dict[str, Any]) -> None:
    with (
        Client(flags["url"], flags["api_key"], patience=_PATIENCE) as client,
        client.stream(stream_name).subscribe(after) as updates,
        suppress(KeyboardInterrupt),
    ):
        say(f"Watching {stream_name} after seq {updates.seq}")
        for message in updates:
            print(_line(message), flush=True)
            if count is not None and isinstance(message, Result) and not (count := count - 1):
                break


def _config_of(stream: Stream) -> dict[str, Any]:
    """Empty if there is no such stream."""
    try:
        return stream.info().config
    except ServiceError as error:
        if error.status != 404:
            raise
    return {}


def _line(message: Result | Gap | Deleted) -> str:
    match message:
        case Deleted():
            return "The stream was deleted"
        case Gap():
            return f"Results from seq {message.first} to {message.last or 'the end'} are missing ({message.reason})"
    size = (
        f"points: {len(message.labels):,}; clusters: {len(message.clusters):,}" if message.type == "batch" else "edit"
    )
    events = [*map(_event, message.events[:12]), *[f"{len(message.events) - 12} more"] * (len(message.events) > 12)]
    return "; ".join([f"{message.seq:>6}  {size}", *events])


def _event(event: Event) -> str:
    more = {"merged": f" into {event.into}", "split": f" from {event.parent}", "renamed": f" to {event.name!r}"}
    return f"{event.cluster} {event.type}{more.get(event.type, '')}"
