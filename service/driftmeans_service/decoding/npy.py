"""numpy's file format. Nothing is allocated on the header's word, and pickles are never loaded."""

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy

from driftmeans import InputError
from driftmeans.arrays import Array
from driftmeans_service.decoding.limits import check_shape
from driftmeans_service.errors import Refusal
from driftmeans_service.settings import Settings

NPY = "application/x-npy"

warnings.filterwarnings("ignore", "Reading `.npy` or `.npz` file required additional header parsing")


def is_npy(body: bytes) -> bool:
    return body.startswith(npy.MAGIC_PREFIX)


def read_npy(body: bytes, settings: Settings) -> Array:
    """A view of the body."""
    file = io.BytesIO(body)
    try:
        major, _ = npy.read_magic(file)
        if major not in (1, 2, 3):
            raise ValueError(f"unknown version {major}")
        shape, is_fortran, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
        if not all(type(length) is int and 0 <= length < 2**40 for length in shape):
            raise ValueError(f"its shape is {shape}")
    except Exception as error:  # the header is Python source, and can fail in all the ways that parsing can
        raise Refusal(400, f"the body is not a valid npy file: {str(error)[:200]}") from None
    if dtype.kind not in "fiu":
        raise InputError(f"points: the npy file holds {dtype} values, but must hold floats or integers")
    if len(shape) != 2 and shape != (0,):
        raise InputError(f"points: the npy file has shape {shape}, but must have shape (points, dimensions)")
    promised, found = math.prod(shape) * dtype.itemsize, len(body) - file.tell()
    if promised != found:
        raise Refusal(400, f"the npy header promises {promised} bytes of data, but {found} follow it")
    check_shape(shape[0], shape[-1], settings=settings)
    return np.frombuffer(body, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran else "C")


def write_npy(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()
