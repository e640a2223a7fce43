"""A learnt model, with the keys of its JSON as attributes."""

from typing import Any, get_type_hints

import numpy as np

from ._arrays import Array
from .errors import InputError, warn


class Record:
    """Each annotated attribute is the JSON key of that name, or None if it is not there."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values
        for name, is_array in self._attributes().items():
            value = values.get(name)
            setattr(self, name, np.array(value, float) if is_array and value is not None else value)

    @classmethod
    def _attributes(cls) -> dict[str, bool]:
        if cls not in _ATTRIBUTES:
            hints = get_type_hints(cls).items()
            _ATTRIBUTES[cls] = {name: kind in (Array, Array | None) for name, kind in hints}
        return _ATTRIBUTES[cls]

    def to_dict(self) -> dict[str, Any]:
        """As the command line's JSON has it."""
        return dict(self._values)

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in self._values.items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


_ATTRIBUTES: dict[type, dict[str, bool]] = {}


class Estimate(Record):
    """ẋ = Ax + Bu + offset, or the next state if it is discrete. It can be a `start_from`."""

    a: Array
    b: Array
    offset: Array
    a_std: Array | None
    b_std: Array | None
    offset_std: Array | None
    delay: float
    lag: float
    discrete: bool
    period: float | None
    # From outputs.
    c: Array | None
    d: Array | None
    output_offset: Array | None
    k: Array | None
    innovation_std: Array | None
    input_std: Array | None
    samples: int | None
    # Of a nonlinear model.
    parameters: dict[str, float] | None
    parameters_std: dict[str, float] | None
    parameters_covariance: Array | None
    terms: list[str] | None
    variables: list[str] | None
    coefficients: Array | None
    coefficients_std: Array | None
    equations: list[str] | None
    # Of a controller's estimate: for each state, a square root of its row's covariance.
    covariance_roots: list[list[list[float]]] | None
    # The names, and the unit of its times.
    states: list[str] | None
    outputs: list[str] | None
    inputs: list[str] | None
    time_unit: str | None

    def to_statespace(self) -> Any:
        """As python-control's `StateSpace`, which has no offset. A delay or lag gets a warning."""
        import control

        if self.terms is not None:
            raise InputError("a model with `terms` is not linear, so it is no `StateSpace`")
        for name, length in [("delay", self.delay), ("lag", self.lag)]:
            if length:
                warn(
                    f"the `StateSpace` leaves out the inputs' {name} of {length:g}; "
                    "put that in series before it"
                )
        c = np.eye(len(self.a)) if self.c is None else self.c
        d = np.zeros((len(c), self.b.shape[1])) if self.d is None else self.d
        return control.ss(self.a, self.b, c, d, (self.period or True) if self.discrete else 0)

    def _as_start(self) -> dict[str, Any]:
        keys = (key for key in Estimate._attributes() if self._values.get(key) is not None)
        return {key: self._values[key] for key in keys}
