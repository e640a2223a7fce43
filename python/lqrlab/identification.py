"""Fitting a model to a log."""

import json
import os
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, floats
from ._report import Reported
from .errors import InputError
from .estimate import Estimate
from .scenario import Changes, changes

Series = list[tuple[str, Array]]


class Fit(Reported, Estimate):
    """A fitted model. `models` has one for each case of a sweep, and this is the first."""

    label: str
    point: dict[str, Any]
    refined: bool
    poles: Any
    fit: Array
    short_horizon: float | None
    short_fit: Array | None
    linear_short_fit: Array | None
    validation_start: float | None
    validation_fit: Array | None
    prediction_fit: Array | None
    order: int | None
    orders: list[dict[str, float]] | None
    criterion: str | None
    first_state: Array | None
    warnings: list[str]
    inputs: list[str]
    dt: float
    time_column: str | None
    rows: int
    segments: int
    log_warnings: list[str]

    def __init__(self, values: dict[str, Any], source: _core.Identification) -> None:
        super().__init__(values)
        self._source = source
        self.poles = np.array([complex(*pole) for pole in values["poles"]])
        of_log = {key: value for key, value in values.items() if key != "models"}
        self.models = [Fit(of_log | own, source) for own in values.get("models", [])]


def identify(
    log: Any = None,
    /,
    *,
    states: Any = None,
    outputs: Any = None,
    inputs: Any = None,
    rates: Any = None,
    time: Any = None,
    dt: float | None = None,
    time_unit: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    validate: float | None = None,
    set: Changes = None,
    sweep: Changes = None,
    **fields: Any,
) -> Fit:
    """Fits a model, as `lqrlab identify` does. `start` and `stop` are its `--from` and `--to`.

    Args:
        log: a path, several paths, a data frame or a dict of series. The roles then name its
            columns. Without it, each role is an array with a row for each time.
        fields: whole settings, such as `order=4` or `terms=["sin(x1)"]`.
    """
    if (states is None and rates is None) == (outputs is None):
        raise InputError("give either `states` or `outputs`")
    roles = {"states": states, "outputs": outputs, "inputs": inputs, "rates": rates, "time": time}
    files = _files(log)
    if log is None:
        series, names = _from_arrays(roles)
    else:
        names = {role: _names(given, role) for role, given in roles.items()}
        series = [] if files else _from_table(log, names, needs_time=dt is None)
    clocks = [time] if log is None else [] if files else _clocks(log, names["time"])
    if time_unit not in (None, "s") and any(map(_is_dated, clocks)):
        raise InputError("`time_unit` is for times that are plain numbers; these have their own")
    numbers = {"dt": dt, "start": start, "stop": stop, "validate": validate}
    request: dict[str, Any] = {
        **names,
        **{key: None if own is None else _number(own, key) for key, own in numbers.items()},
        "time": names["time"][0] if names["time"] else None,
        "time_unit": None if time_unit is None else str(time_unit),
        "files": files,
        "set": changes(fields) + changes(set),
        "sweep": changes(sweep),
    }
    title = ", ".join(map(os.path.basename, files)) or "log"
    found = _core.Identification(title, request, series)
    return Fit(json.loads(found.json()), found)


def _number(value: Any, name: str) -> float:
    values = floats(value, name, 1)
    if len(values) != 1:
        raise InputError(f"`{name}` must be one number")
    return float(values[0])


def _files(log: Any) -> list[str]:
    paths = log if isinstance(log, list | tuple) else [log]
    are_paths = all(isinstance(path, str | os.PathLike) for path in paths)
    return [os.fspath(path) for path in paths] if are_paths else []


def _names(given: Any, role: str) -> list[str]:
    if given is None or isinstance(given, str | int):
        return [] if given is None else [str(given)]
    if np.iterable(given) and all(isinstance(name, str | int) for name in given):
        return [str(name) for name in given]
    raise InputError(f"with a log, `{role}` must name its columns")


def _is_dated(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M")


def _is_time(name: str, named: list[str]) -> bool:
    return name in named if named else name.lower() in ("t", "time")


def _clocks(table: Any, named: list[str]) -> list[Any]:
    """The columns that hold the time, or else the index."""
    columns = [values for key, values in table.items() if _is_time(str(key), named)]
    return columns or [getattr(table, "index", None)]


def _seconds(values: Any, name: str) -> Array:
    """Dates and durations become seconds from the first."""
    if not _is_dated(values):
        return floats(values, name, 1)
    is_zoned = getattr(values.dtype, "tz", None) is not None
    stamps = np.asarray(values, "datetime64[ns]" if is_zoned else None).reshape(-1)
    return np.asarray((stamps - stamps[:1]) / np.timedelta64(1, "s"), float)


def _from_table(table: Any, names: dict[str, list[str]], needs_time: bool) -> Series:
    """The columns that are named, and any other that is numbers and so may be the time."""
    if not hasattr(table, "items"):
        raise InputError("a log is a path, a data frame or a dict; give arrays by their roles")
    # The engine would take a label that is a number for a column's position.
    renamed = {str(key): f"column {key}" for key in table.keys() if str(key).isdigit()}
    for role, given in names.items():
        names[role] = [f"column {own}" if renamed and own.isdigit() else own for own in given]
    wanted, series = [name for role in names.values() for name in role], []
    for key, values in table.items():
        name = renamed.get(str(key), str(key))
        try:
            series.append((name, _seconds(values, name)))
        except InputError as error:
            if needs_time and _is_time(name, names["time"]):
                raise InputError(f"{error}; convert dates with `pandas.to_datetime`") from None
            if name in wanted:
                raise
    # A frame's index is its time, unless it only counts the rows.
    index = getattr(table, "index", None)
    has_time = any(_is_time(name, []) for name, _ in series)
    is_clock = index is not None and (index.dtype.kind in "fmM" or index.name is not None)
    if is_clock and index is not None and needs_time and not has_time:
        name = str(index.name or "time")
        series.append((name, _seconds(index, name)))
        names["time"] = names["time"] or [name]
    return series


def _from_arrays(roles: dict[str, Any]) -> tuple[Series, dict[str, list[str]]]:
    series: Series = []
    names: dict[str, list[str]] = {role: [] for role in roles}
    if roles["time"] is not None:
        series, names["time"] = [("time", _seconds(roles["time"], "time"))], ["time"]
    for role, letter in [("states", "x"), ("outputs", "y"), ("inputs", "u"), ("rates", "z")]:
        if roles[role] is None:
            continue
        columns = floats(roles[role], role, 2)
        # Time runs along the longer axis, or along the one that is as long as the other series.
        rows = len(series[0][1]) if series else max(columns.shape)
        rows = rows if rows in columns.shape else max(columns.shape)
        columns = columns.T if len(columns) == rows else columns
        numbered = [f"{letter}{number + 1}" for number in range(len(columns))]
        given = list(getattr(roles[role], "columns", [getattr(roles[role], "name", None)]))
        are_names = len(given) == len(columns) and all(isinstance(own, str) for own in given)
        names[role] = given if are_names else numbered
        for index, column in enumerate(columns):
            same = [name for name, own in series if np.array_equal(own, column, equal_nan=True)]
            if role == "rates" and same:
                names[role][index] = same[0]
            else:
                series.append((names[role][index], column))
    return series, names
