"""Opens a file of any format as a table."""

import gzip
import io
from collections.abc import Sequence
from itertools import chain
from typing import BinaryIO, Literal, cast

from driftmeans_service.files import npy
from driftmeans_service.files.delimited import read_delimited
from driftmeans_service.files.encodings import lines_of
from driftmeans_service.files.json_lines import is_json, read_json_lines
from driftmeans_service.files.table import Hints, Notes, Table, Unreadable

Format = Literal["csv", "jsonl"]

_FOREIGN = {b"PK\x03\x04": "a workbook or a zip archive", b"\xd0\xcf\x11\xe0": "a workbook", b"PAR1": "Parquet"}


def open_table(file: BinaryIO, hints: Hints, format: Format | None = None, wanted: Sequence[str] = ()) -> Table:
    """With no `format`, the content decides. It may be gzipped. `wanted` has the columns that the user has named."""
    notes, start = Notes(), _peek(file)
    if start.startswith(b"\x1f\x8b") and not hints.is_query:  # a body has been unzipped already, within its limit
        start = _peek(file := cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb")))
    if start.startswith(npy.MAGIC) and not format:
        return npy.read_npy_table(file, hints, notes)
    if start[:4] in _FOREIGN:
        raise Unreadable(f"the file is {_FOREIGN[start[:4]]}: save it as CSV")
    lines, head = lines_of(file, hints, notes), [""]
    while not head[-1].strip() and len(head) < 1000 and (line := next(lines, None)) is not None:
        head.append(line)
    lines = chain(head[1:], lines)
    if format == "jsonl" or (not format and not hints.delimiter and is_json(head[-1])):
        return read_json_lines(lines, hints, notes)
    return read_delimited((line or "\n" for line in lines), hints, notes, wanted)


def _peek(file: BinaryIO) -> bytes:
    """Pipes can peek, and the rest can seek."""
    if isinstance(file, io.BufferedReader | gzip.GzipFile):
        return file.peek(8)[:8]
    file.seek(-len(start := file.read(8)), io.SEEK_CUR)
    return start
