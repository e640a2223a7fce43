"""Dates and durations, in any of Python's forms, as seconds."""

from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from ._arrays import Array

SECOND = np.timedelta64(1, "s")


def seconds(values: Any) -> Array | None:
    """From the first that is there, with NaN for the missing. None if these are no times."""
    stamps = _stamps(values)
    if stamps is None:
        return None
    if stamps.dtype.kind == "M":
        # Years and months have no one length until they are days.
        stamps = stamps.astype(np.promote_types(stamps.dtype, "datetime64[D]"))
    known = stamps[~np.isnat(stamps)]
    return np.asarray((stamps - known[0]) / SECOND, float) if len(known) else None


def _stamps(values: Any) -> "np.ndarray[Any, Any] | None":
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return np.asarray(values, "datetime64[ns]").reshape(-1)
    try:
        array = np.asarray(values).reshape(-1)
        if array.dtype.kind in "OU":
            known = {row: _stamp(own) for row, own in enumerate(array) if not _is_missing(own)}
            kind = np.array(list(known.values())).dtype
            array = np.array([known.get(row) for row in range(len(array))], kind)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if array.dtype.kind in "mM" else None


def _is_missing(value: Any) -> bool:
    """NaN and NaT differ from themselves."""
    return value is None or bool(value != value)


def _stamp(value: Any) -> Any:
    """As NumPy's own type. What is no time raises a `TypeError` or a `ValueError`."""
    if isinstance(value, str) and "-" in value:
        value = datetime.fromisoformat(value.strip().replace("Z", "+00:00"))
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(timezone.utc).replace(tzinfo=None)
    if isinstance(value, time):
        value = datetime.combine(date.min, value, None) - datetime.min
    # pandas' own types hold nanoseconds, which NumPy's constructors would drop.
    if isinstance(value, date | timedelta) and hasattr(value, "to_numpy"):
        return value.to_numpy()
    if isinstance(value, date | np.datetime64):
        return np.datetime64(value)
    if isinstance(value, timedelta | np.timedelta64):
        return np.timedelta64(value)
    raise TypeError
