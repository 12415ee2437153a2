"""The Lua scripts, each put together with its preludes."""

import hashlib
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Script(NamedTuple):
    source: str
    sha: str


@cache
def script(path: str, frees_memory: bool) -> Script:
    """`path` is such as "stream/commit". With `frees_memory`, a script with no flags may run when Redis is full."""
    root, (folder, name) = files(__package__) / "lua", path.split("/")
    flags, body = (root / folder / f"{name}.lua").read_text().split("\n", 1)
    flags += " flags=allow-oom" * frees_memory
    source = "\n".join([flags, (root / "prelude.lua").read_text(), (root / folder / "prelude.lua").read_text(), body])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())
