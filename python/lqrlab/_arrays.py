"""Anything that is like an array, as a plain array of floats."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[np.float64]


def floats(value: Any, name: str, dimensions: int | None = None) -> Array:
    """A copy in C's order, with NaN for what is masked.

    With 1 dimension a single row or column will do, and with 2 a vector is a row.
    """
    array: Array | None
    try:
        given: Any = np.ma.asarray(value.toarray() if hasattr(value, "toarray") else value)
        is_real = given.dtype.kind in "biuf" or (given.dtype.kind == "O" and value is not None)
        if given.dtype.kind == "c" and not given.imag.any():
            given, is_real = given.real, True
        array = np.array(given.astype(np.float64).filled(np.nan), order="C") if is_real else None
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None:
        found = type(value).__name__
        raise InputError(f"`{name}` must be an array of real numbers, which this {found} is not")
    if dimensions == 1 and sum(length != 1 for length in array.shape) <= 1:
        return array.reshape(-1)
    if dimensions is None or (dimensions == 2 and array.ndim <= 2):
        return np.atleast_2d(array) if dimensions else array
    kind = "a vector" if dimensions == 1 else "a matrix"
    raise InputError(f"`{name}` has the shape {array.shape}, but must be {kind}")
