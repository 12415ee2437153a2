"""The one place where numba is configured."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_stamps: dict[str, int] = {}


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def inner(function: F) -> F:
    """Compile a function that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Like `inner`, for a small function in a hot loop."""
    return _compile(function, _nrt=False, forceinline=True)


def reduction(function: F) -> F:
    """Like `inline`, and its sums may be reordered into vector instructions. Infinity keeps its meaning."""
    return _compile(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})


def _compile(function: F, **options: Any) -> F:
    # numba's cache notices edits to a kernel's own file, but not to the kernels that it calls from other
    # files. It files its entries under the qualified name, so that carries a stamp of all of them.
    function.__qualname__ += f"_{_stamp(function):08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder in which to write a cache
        return cast(F, numba.njit(**options)(function))


def _stamp(function: Callable[..., Any]) -> int:
    module = function.__module__
    if module not in _stamps:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        callees = sorted(_stamps[name] for name in imported if name in _stamps)
        sources = Path(inspect.getfile(function)).read_bytes() + Path(__file__).read_bytes()
        _stamps[module] = zlib.crc32(sources + repr(callees).encode())
    return _stamps[module]
