"""Fitting a model to a log."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, floats
from ._report import Reported
from ._times import seconds
from .errors import InputError
from .estimate import Estimate
from .scenario import Changes, changes, load

# What a column is called that must be the time, so that it is an error if it cannot be read.
TIME_NAMES = ("t", "time", "timestamp", "datetime")


@dataclass
class _Table:
    """Series for the engine, which finds the time among them as it does in a file."""

    series: list[tuple[str, Array]] = field(default_factory=list)
    # The positions, from 0, of those that were dates or durations, and of a frame's index.
    times: list[int] = field(default_factory=list)
    index: int | None = None

    def add(self, name: str, values: Any) -> str:
        """Returns the number by which the engine knows the new column."""
        elapsed = seconds(values)
        self.series.append((name, floats(values, name, 1) if elapsed is None else elapsed))
        if elapsed is not None:
            self.times.append(len(self.series) - 1)
        return str(len(self.series))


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
    rms: Array
    validation_rms: Array | None
    inputs_between: str | None
    process_noise: Array | None
    measurement_noise: Array | None
    prediction_fit: Array | None
    gain: Array | None
    gain_std: Array | None
    poles_std: Array | None
    order: int | None
    orders: list[dict[str, float]] | None
    criterion: str | None
    first_state: Array | None
    warnings: list[str]
    warning_codes: list[str]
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
    validate: Any = None,
    set: Changes = None,
    sweep: Changes = None,
    **fields: Any,
) -> Fit:
    """Fits a model, as `lqrlab identify` does. `start` and `stop` are its `--from` and `--to`.

    Args:
        log: a path, several paths, a data frame or a dict of series. The roles then name its
            columns. Without it, each role is an array with a row for each time.
        validate: the share of the log to hold out, or another log of the same kind. Beside arrays,
            that is a dict of them by their roles.
        fields: whole settings, such as `order=4` or `terms=["sin(x1)"]`. `plant` may also be a
            scenario, as `--plant` takes: a path, its text or a dict of its fields.
    """
    if (states is None and rates is None) == (outputs is None):
        raise InputError("give either `states` or `outputs`")
    roles = {"states": states, "outputs": outputs, "inputs": inputs, "rates": rates, "time": time}
    scenario = load(fields.pop("plant"), None, None, None) if _is_scenario(fields) else None
    is_other = bool(_files(validate)) or hasattr(validate, "items")
    numbers = {"dt": dt, "start": start, "stop": stop, "validate": None if is_other else validate}
    settings: dict[str, Any] = {
        **{key: None if own is None else _number(own, key) for key, own in numbers.items()},
        "time_unit": None if time_unit is None else str(time_unit),
        "plant": scenario,
        "set": changes(fields) + changes(set),
        "sweep": changes(sweep),
    }
    request, series = _request(log, roles, settings)
    other, whole = None, settings | {"start": None, "stop": None}
    if is_other and log is None:
        if not isinstance(validate, Mapping) or not validate.keys() <= roles.keys():
            raise InputError("beside arrays, `validate` is a dict of arrays by their roles")
        other = _request(None, {role: validate.get(role) for role in roles}, whole)
    elif is_other:
        other = _request(validate, roles, whole)
    title = ", ".join(map(os.path.basename, request["files"])) or "log"
    found = _core.Identification(title, request, series, other)
    return Fit(json.loads(found.json()), found)


def _is_scenario(fields: dict[str, Any]) -> bool:
    """Whether `plant` is a whole scenario, and not the value of its field."""
    plant = fields.get("plant")
    if isinstance(plant, str):
        return plant.lower().endswith(".ron") or "(" not in plant or "plant:" in plant
    return isinstance(plant, os.PathLike) or (isinstance(plant, Mapping) and "plant" in plant)


def _request(
    log: Any, roles: dict[str, Any], settings: dict[str, Any]
) -> tuple[dict[str, Any], list[tuple[str, Array]]]:
    """What the engine is asked for one log, and its series unless it is in files."""
    files = _files(log)
    if log is None:
        table, names = _from_arrays(roles)
    else:
        names = {role: _names(given, role) for role, given in roles.items()}
        table = _Table() if files else _from_frame(log, names, needs_time=settings["dt"] is None)
    request = {
        **names,
        **settings,
        "time": names["time"][0] if names["time"] else None,
        "files": files,
        "times": table.times,
        "index": table.index,
    }
    return request, table.series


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


def _from_frame(frame: Any, names: dict[str, list[str]], needs_time: bool) -> _Table:
    """The columns that are named, and any other of numbers or dates, which may be the time."""
    if not hasattr(frame, "items"):
        raise InputError("a log is a path, a data frame or a dict; give arrays by their roles")
    # The engine would take a label that is a number for a column's position.
    renamed = {str(key): f"column {key}" for key in frame.keys() if str(key).isdigit()}
    for role, given in names.items():
        names[role] = [f"column {own}" if renamed and own.isdigit() else own for own in given]
    wanted, table = [name for role in names.values() for name in role], _Table()
    for key, values in frame.items():
        name = renamed.get(str(key), str(key))
        try:
            table.add(name, values)
        except InputError as error:
            is_time = name in names["time"] if names["time"] else name.lower() in TIME_NAMES
            if needs_time and is_time:
                raise InputError(f"{error}; convert dates with `pandas.to_datetime`") from None
            if name in wanted:
                raise
    if needs_time and hasattr(frame, "index"):
        _add_index(table, frame.index, names["time"])
    return table


def _add_index(table: _Table, index: Any, asked: list[str]) -> None:
    """A frame's index may be its time, unless it has no name and only counts the rows."""
    is_dated = seconds(index) is not None
    if not (is_dated or index.dtype.kind == "f" or (index.dtype.kind in "iu" and index.name)):
        return
    name = str(index.name or ("time" if is_dated or asked == ["time"] else "the index"))
    is_taken = any(name == own for own, _ in table.series)
    table.index = len(table.series)
    table.add("the index" if is_taken else name, index)


def _from_arrays(roles: dict[str, Any]) -> tuple[_Table, dict[str, list[str]]]:
    """Each role's columns are given by number, so that their own names can be anything."""
    table = _Table()
    numbers: dict[str, list[str]] = {role: [] for role in roles}
    if roles["time"] is not None:
        numbers["time"] = [table.add("time", roles["time"])]
    for role, letter in [("states", "x"), ("outputs", "y"), ("inputs", "u"), ("rates", "z")]:
        if roles[role] is None:
            continue
        columns = floats(roles[role], role, 2)
        # Time runs along the longer axis, or along the one that is as long as the other series.
        rows = len(table.series[0][1]) if table.series else max(columns.shape)
        rows = rows if rows in columns.shape else max(columns.shape)
        columns = columns.T if len(columns) == rows else columns
        names = list(getattr(roles[role], "columns", [getattr(roles[role], "name", None)]))
        if len(names) != len(columns) or not all(isinstance(own, str) for own in names):
            names = [f"{letter}{number + 1}" for number in range(len(columns))]
        for name, column in zip(names, columns, strict=True):
            same = _number_of(column, table) if role == "rates" else None
            numbers[role].append(same or table.add(name, column))
    return table, numbers


def _number_of(column: Array, table: _Table) -> str | None:
    """The number of the series that has these values."""
    are_same = [np.array_equal(own, column, equal_nan=True) for _, own in table.series]
    return str(are_same.index(True) + 1) if any(are_same) else None
