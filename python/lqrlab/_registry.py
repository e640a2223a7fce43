"""The components in Python that scenarios can name."""

import copy
import inspect
import json
import math
import reprlib
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._arrays import Array, floats
from .components import Component, Estimator
from .errors import InputError

Class = TypeVar("Class", bound=type[Component])

_classes: dict[str, type[Component]] = {}
# The values of fields that a scenario cannot hold, by the text that stands for each in it.
_kept: dict[str, Any] = {}
# Words that mean something else in a scenario.
_RESERVED = {"A", "B", "Offset", "None", "Some", "Scenario", "File", "Variable", "Identity", "Diag"}


def component(cls: Class) -> Class:
    """Lets scenarios name this class. A later class of the same name replaces it."""
    if not (isinstance(cls, type) and issubclass(cls, Component) and hasattr(cls, "role")):
        kinds = "Plant, Observer, DerivativeScheme, Estimator or Planner"
        raise InputError(f"a component must be a subclass of lqrlab's {kinds}")
    name = cls.__name__
    if not (name.isascii() and name[0].isupper()):
        raise InputError(f"`{name}` must be in ASCII and begin with a capital, to be a component")
    if name in _RESERVED or name in _core.linked_names():
        raise InputError(f"`{name}` is a name that lqrlab has already; give the class another")
    if inspect.isabstract(cls):
        raise InputError(f"`{name}` lacks `{'` and `'.join(sorted(cls.__abstractmethods__))}`")
    _classes[name] = cls
    _core.register(name)
    return cls


def check(
    candidate: Component | type[Component],
    *,
    at: Iterable[float] | None = None,
    convergence: bool = False,
    honesty: bool = False,
) -> None:
    """Raises `ComponentError` unless it passes the conformance check that Rust's plugins do.

    Args:
        at: for a plant, the state near which it is tried, in place of the origin.
        convergence: for an estimator, whether it must also converge in each kind of noise.
        honesty: for an estimator, whether its standard deviations must also match its errors.
    """
    name, fields = written(candidate)
    find(name, list(fields))
    state = None if at is None else [float(entry) for entry in at]
    _core.conform(json.dumps({name: fields}), state, convergence, honesty)


def is_component(value: Any) -> bool:
    return isinstance(value, Component) or isinstance(value, type) and issubclass(value, Component)


def is_registered(name: str) -> bool:
    return name in _classes


def written(candidate: Component | type[Component]) -> tuple[str, dict[str, Any]]:
    """The name and the fields of a class, or of an object as it was made."""
    cls = candidate if isinstance(candidate, type) else type(candidate)
    if _classes.get(cls.__name__) is not cls:
        raise InputError(f"`{cls.__name__}` is not the class last marked with @lqrlab.component")
    arguments, fields = ((), {}) if isinstance(candidate, type) else candidate._arguments
    named = dict(zip(_parameters(cls), arguments, strict=False)) | fields
    return cls.__name__, {key: plain(value, key) for key, value in named.items()}


def _is_plain(value: Any) -> bool:
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)
    if type(value) is str:
        return value.isprintable() and value != "None"
    return type(value) is bool or (type(value) is int and abs(value) < 2**63)


def plain(value: Any, name: str) -> Any:
    """A field's value as a scenario can hold it. `create` gives back the value itself."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or _is_plain(value):
        return "None" if value is None else value
    text = f"<{len(_kept)}: {' '.join(reprlib.repr(value).split())}>"
    try:
        _kept[text] = copy.deepcopy(value)
    except Exception as error:
        raise InputError(f"`{name}` cannot be copied for each run: {error}") from None
    return text


def create(cls: type[Component], fields: dict[str, Any]) -> Component:
    """For the engine: a run's own object."""
    kept = {key: _kept[own] for key, own in fields.items() if type(own) is str and own in _kept}
    return cls(**(fields | copy.deepcopy(kept)))


def has_any() -> bool:
    return bool(_classes)


def _parameters(cls: type[Component]) -> dict[str, inspect.Parameter]:
    if cls.__init__ is object.__init__:
        return {}
    return dict(list(inspect.signature(cls.__init__).parameters.items())[1:])


def find(name: str, keys: list[str]) -> tuple[type[Component], str, str, str]:
    """For the engine: the class, its role, its description, and its simple defaults as JSON."""
    if name not in _classes:
        raise InputError(f"`{name}` is no class that is marked with @lqrlab.component")
    cls = _classes[name]
    parameters = _parameters(cls)
    fields = {key: own for key, own in parameters.items() if own.kind < own.VAR_POSITIONAL}
    fields |= {key: own for key, own in parameters.items() if own.kind == own.KEYWORD_ONLY}
    takes_any = any(own.kind == own.VAR_KEYWORD for own in parameters.values())
    for key in keys:
        if key not in fields and not takes_any:
            known = f"`{'`, `'.join(fields)}`" if fields else "none"
            raise InputError(f"there is no field `{key}`; `{name}` takes {known}")
    defaults = {}
    for key, own in fields.items():
        if own.default is own.empty and key not in keys:
            raise InputError(f"`{key}` is missing")
        is_finite = type(own.default) is float and math.isfinite(own.default)
        if is_finite or type(own.default) in (bool, int, str):
            defaults[key] = own.default
    description = (cls.__doc__ or "").strip() or f"The Python class {name}"
    return cls, cls.role, description.splitlines()[0], json.dumps(defaults)


def covariance_roots(estimator: Estimator) -> list[Array] | None:
    """For the engine: a square root of each covariance."""
    given = estimator.uncertainty()
    if given is None:
        return None
    covariances = floats(given, "uncertainty")
    if covariances.ndim != 3:
        raise InputError("`uncertainty` must give a covariance matrix for each row of theta")
    variances, axes = np.linalg.eigh(covariances)
    if (variances[:, 0] < -1e-8 * np.abs(variances).max(axis=1)).any():
        raise InputError("`uncertainty` gave a covariance with a negative eigenvalue")
    return list(axes * np.sqrt(variances.clip(min=0))[:, None, :])
