"""The file behind --state."""

import os
import tempfile
from pathlib import Path

from driftmeans import InputError, Tracker


def load(path: Path) -> Tracker:
    try:
        return Tracker.from_bytes(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save(path: Path, tracker: Tracker) -> None:
    """The old file stays whole until the new one is."""
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}-") as folder:
        with (new := Path(folder, "new")).open("wb") as file:
            file.write(tracker.to_bytes())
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
