"""The one place where numba is configured."""

import inspect
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

as_index: Callable[[Any], int] = cast(Any, np.int64)
"""In a kernel, a 64-bit integer. There `int` keeps a narrow type or a constant, and callees compile again for it."""

_stamps: dict[str, int] = {}


def kernel(function: F) -> F:
    """Compile a function that Python may call, and that may allocate arrays."""
    # numba's cache notices edits to a kernel's own file, but not to the functions that it calls from other
    # files. It files its entries under the qualified name, so that carries a stamp of all of them.
    function.__qualname__ += f"_{_stamp(function):08x}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # there is no folder in which to write a cache
        return _compile(function)


def inner(function: F, **options: Any) -> F:
    """Compile a function for kernels alone to call. It allocates nothing, and so counts no references."""
    _stamp(function)
    return _compile(function, _nrt=False, no_cpython_wrapper=True, **options)


def inline(function: F) -> F:
    """Like `inner`, for a small function in a hot loop."""
    return inner(function, forceinline=True)


def reduction(function: F) -> F:
    """Like `inline`, and its sums may be reordered into vector instructions. Infinity keeps its meaning."""
    return inner(function, forceinline=True, fastmath={"reassoc", "contract"})


def by_type(functions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """For kernels to call: the one of these compiled functions that goes with its first argument's named tuple."""

    def dispatch(*arguments: Any) -> Any:
        return functions[type(arguments[0])](*arguments)

    @numba.extending.overload(dispatch, jit_options={"_nrt": False, "forceinline": True})  # type: ignore[untyped-decorator]
    def _choose(*arguments: Any) -> Callable[..., Any]:
        function = functions[arguments[0].instance_class]

        def call(*arguments: Any) -> Any:
            return function(*arguments)

        return call

    return dispatch


def _compile(function: F, **options: Any) -> F:
    return cast(F, numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def _stamp(function: Callable[..., Any]) -> int:
    module = function.__module__
    if module not in _stamps:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        callees = sorted(_stamps[name] for name in imported if name in _stamps)
        sources = Path(inspect.getfile(function)).read_bytes() + Path(__file__).read_bytes()
        _stamps[module] = zlib.crc32(sources + repr(callees).encode())
    return _stamps[module]
