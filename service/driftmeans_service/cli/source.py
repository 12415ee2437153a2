"""Opens the file that a command is given, and tells the user how it is read and how far it has come."""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from rich.console import Console
from rich.progress import Progress

from driftmeans import InputError
from driftmeans_service.files.batching import Batches, Chunk
from driftmeans_service.files.opening import Format, open_table
from driftmeans_service.files.selection import Selection, Wishes, select
from driftmeans_service.files.table import Hints, Table

_SUFFIXES: dict[str, Format] = {".csv": "csv", ".tsv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl"}


class Source(NamedTuple):
    file: BinaryIO
    table: Table
    selection: Selection
    batches: Batches

    def chunks(self) -> Iterator[Chunk]:
        """With a progress bar, on a terminal that the rows themselves do not go to."""
        is_shown = sys.stderr.isatty() and not sys.stdout.isatty()
        size = os.fstat(self.file.fileno()).st_size if is_shown and self.file.seekable() else None
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not is_shown) as bar:
            task = bar.add_task("0 rows", total=size)
            for chunk in self.batches:
                yield chunk
                bar.update(
                    task, completed=self.file.tell() if size else 0, description=f"{chunk.rows[-1].number:,} rows"
                )

    def lasting_time_unit(self) -> float | None:
        """For a stream that later files will go on with. It can never change."""
        if self.batches.sends_time and not self.batches.shows_pace:
            raise InputError("this file is one batch, and cannot show the time between batches: give --time-unit")
        return self.batches.time_unit

    def report(self) -> None:
        for note in self.table.notes.take():
            say(note)


def say(line: str) -> None:
    print(line, file=sys.stderr)


@contextmanager
def opened(name: str) -> Iterator[BinaryIO]:
    if name == "-" and sys.stdin.isatty():
        raise InputError("name a file, or pipe one in")
    with ExitStack() as stack:
        try:
            yield sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
        except (EOFError, zlib.error) as error:
            raise InputError(f"the gzip file is damaged or cut short: {error}") from None


def read(file: BinaryIO, name: str, flags: dict[str, Any], config: dict[str, Any]) -> Source:
    """`config` has the keys that hold so far."""
    if flags["batch_size"] is not None and (flags["batch_size"] < 1 or flags["batch"]):
        raise InputError("--batch-size must be at least 1, and cannot go with --batch")
    hints = Hints(**{each.name: flags[each.name] for each in fields(Hints) if each.name in flags})
    wishes = Wishes(**{each.name: flags.get(each.name) for each in fields(Wishes)})
    table = open_table(file, hints, _SUFFIXES.get(Path(name.lower().removesuffix(".gz")).suffix), wishes.names)
    if not table.names:
        raise InputError(f"{'the input' if name == '-' else name} is empty")
    is_by_size = flags["batch_size"] is not None and not wishes.time
    selection = select(table, wishes, is_one_batch=is_by_size, wants_text=config.get("algorithm") == "topics")
    batches = Batches(table, selection, flags["batch_size"], config.get("time_unit"), is_guess=not wishes.time)
    return Source(file, table, selection, batches)


@contextmanager
def placed(chunk: Chunk) -> Iterator[None]:
    """Add the file's rows to an error, whose own rows count from the start of the batch."""
    try:
        yield
    except InputError as error:
        raise InputError(f"the batch of rows {chunk.rows[0].number} to {chunk.rows[-1].number}: {error}") from None
