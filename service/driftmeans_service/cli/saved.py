"""The file behind --state: a snapshot that also names the columns that it was made from."""

import os
import tempfile
from pathlib import Path

from driftmeans import InputError, Tracker
from driftmeans.packing import pack, unpack


def load(path: Path) -> tuple[Tracker, list[str]]:
    data = path.read_bytes()
    try:
        tracker = Tracker.from_bytes(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    columns = unpack(data)[0].get("columns")
    return tracker, list(map(str, columns)) if isinstance(columns, list) else []


def save(path: Path, tracker: Tracker, columns: list[str]) -> None:
    """The old file stays whole until the new one is."""
    header, arrays = unpack(tracker.to_bytes())
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}-") as folder:
        with (new := Path(folder, "new")).open("wb") as file:
            file.write(pack(header | {"columns": columns}, arrays))
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            new.chmod(path.stat().st_mode)
        new.replace(path)


def check_writable(path: Path, flag: str) -> None:
    """Before the work, and not after it."""
    folder = path.resolve().parent
    if path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{flag}: cannot write {path}: it must be a file in a folder that exists")
