"""A scenario from a path, from text, or from Python's own values."""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from . import _core, _registry
from ._arrays import floats
from .errors import InputError, warn
from .estimate import Estimate

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Changes: TypeAlias = Mapping[str, Any] | None

# The fields whose keys are the user's own, and those whose strings are text and not RON.
_MAPS = {"compare", "sweep", "guess", "states", "parameters", "parameters_std"}
_NAMES = {"name", "states", "inputs", "variables", "time_unit"}
_TEXTS = _NAMES | {"start_from", "terms", "equations", "driver", "angles", "initial"}
# Lists in which a string is a formula.
_FORMULAS = {"outputs", "reference", "disturbances"}
_MATRICES = ("[", "File(", "Variable(", "Diag(", "Identity", "None")
_MAX_DEPTH = 32


def example(name: str) -> str:
    """The text of a bundled scenario, such as "test2"."""
    examples = dict(_core.examples())
    if name not in examples:
        raise InputError(f"there is no example `{name}`; there are {', '.join(examples)}")
    return examples[name]


def load(source: Source | None, fields: Changes, set: Changes, sweep: Changes) -> _core.Scenario:
    """`fields` are whole fields, which replace those of `source`."""
    settings = {**(fields or {}), **(set or {})}
    if source is None or isinstance(source, Mapping):
        whole = _with_system({**(source or {}), **(fields or {})})
        if not whole:
            raise InputError("give a scenario, or its fields as keyword arguments")
        lines = "".join(f"    {key}: {ron(value, key)},\n" for key, value in whole.items())
        return _core.Scenario(None, f"Scenario(\n{lines})", changes(set), changes(sweep))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path, text or a dict, not a {type(source).__name__}")
    is_text = isinstance(source, str) and "(" in source and not source.lower().endswith(".ron")
    file, text = (None, str(source)) if is_text and not os.path.isfile(source) else (source, "")
    return _core.Scenario(file, text, changes(_with_system(settings)), changes(sweep))


def changes(given: Changes) -> list[tuple[str, str]]:
    """Each dotted path, with its value in RON."""
    if not isinstance(given, Mapping | None):
        raise InputError("`set` and `sweep` must be dicts, from a field's path to its value")
    return [(str(key), ron(value, _field_of(key))) for key, value in (given or {}).items()]


def _field_of(path: Any) -> str:
    """The name that says what kind of value a dotted path has."""
    names = [name for name in str(path).split(".") if not name.isdigit()] or [""]
    if names[-2:] == ["plant", "rate"]:
        return "name"
    return "states" if names[-2:-1] in (["states"], ["names"]) else names[-1]


def _is_system(value: Any) -> bool:
    return all(hasattr(value, part) for part in ("A", "B", "dt"))


def _with_system(fields: dict[str, Any]) -> dict[str, Any]:
    """A `StateSpace` brings its A and B, and its `dt` if it is discrete."""
    plant: Any = fields.get("plant")
    if hasattr(plant, "den"):
        raise InputError("`plant` is a transfer function; convert it with `control.ss`")
    if not _is_system(plant):
        return fields
    has_outputs = fields.get("outputs") is not None
    if has_outputs and np.any(getattr(plant, "D", 0)):
        raise InputError("the plant's D is not zero, but `outputs` are y = Cx")
    whole_state = np.eye(len(plant.A))
    if not has_outputs and not np.array_equal(getattr(plant, "C", whole_state), whole_state):
        warn("the plant's C is not used, so the whole state is measured; give it as `outputs`")
    if not plant.dt or plant.dt is True:
        return fields
    if fields.get("dt") not in (None, plant.dt):
        raise InputError(f"`dt` is {fields['dt']}, but the plant's steps last {plant.dt}")
    return fields | {"dt": plant.dt}


def _text(value: str) -> str:
    return json.dumps("".join(own if own >= " " else " " for own in value), ensure_ascii=False)


def ron(value: Any, field: str, depth: int = 0) -> str:
    """A value as the field of this name is written."""
    if depth > _MAX_DEPTH:
        raise InputError(f"`{field}` is nested more than {_MAX_DEPTH} deep")
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if value is None or isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        return "NaN" if math.isnan(value) else repr(float(value))
    if isinstance(value, os.PathLike):
        path = _text(os.path.abspath(value))
        return path if field == "start_from" else f"File({path})"
    if isinstance(value, str):
        is_ron = field == "terms" and value.startswith(("Polynomial(", "[", "None"))
        is_matlab = re.fullmatch(r"\[[^\[\]]*[\d.](\s+|\s*;\s*)[-+.\d][^\[\]]*\]'?", value)
        is_formula = field in _FORMULAS and depth > 0 and not value.startswith(_MATRICES)
        is_text = (field in _TEXTS and not is_ron) or is_matlab or is_formula
        return _text(value) if is_text else value
    if _registry.is_component(value):
        return _named(*_registry.written(value), depth)
    if isinstance(value, Estimate):
        return ron(value._as_start(), field, depth)
    if _is_system(value):
        return _named("Discrete" if value.dt else "Linear", {"a": value.A, "b": value.B}, depth)
    if isinstance(value, Mapping):
        return _mapping(value, field, depth)
    items = value if isinstance(value, list | tuple | range) else floats(value, field).tolist()
    if isinstance(items, float):
        return ron(items, field)
    return f"[{', '.join(ron(item, field, depth + 1) for item in items)}]"


def _mapping(value: Mapping[Any, Any], field: str, depth: int) -> str:
    if field in _MAPS:
        # A sweep's values are of the field that it names, and a state's is a formula.
        kinds = {key: {"sweep": _field_of(key), "states": field}.get(field, "") for key in value}
        entries = (f"{_text(str(key))}: {ron(value[key], kinds[key], depth + 1)}" for key in value)
        return f"{{{', '.join(entries)}}}"
    if field in ("names", "start_from"):
        # Here `outputs` are names, and no matrix.
        kinds = {key: "name" if key == "outputs" else str(key) for key in value}
        return f"({', '.join(f'{key}: {ron(value[key], kinds[key], depth + 1)}' for key in value)})"
    name = next(iter(value), "")
    if len(value) == 1 and str(name)[:1].isupper() and isinstance(value[name], Mapping | None):
        return _named(name, value[name] or {}, depth)
    return _named("", value, depth)


def _named(name: str, fields: Mapping[Any, Any], depth: int) -> str:
    if _registry.is_registered(name):
        written = [_own_field(_registry.plain(value, key)) for key, value in fields.items()]
    else:
        # The `rate` of a PDE is a formula, where that of a cost is a matrix.
        kinds = {key: "name" if (name, key) == ("Pde", "rate") else str(key) for key in fields}
        written = [ron(value, kinds[key], depth + 1) for key, value in fields.items()]
    entries = ", ".join(f"{key}: {value}" for key, value in zip(fields, written, strict=True))
    return name if name and not fields else f"{name}({entries})"


def _own_field(value: Any) -> str:
    """Of a component in Python, to which every string is text."""
    if isinstance(value, list):
        return f"[{', '.join(map(_own_field, value))}]"
    return ron(value, "name")
