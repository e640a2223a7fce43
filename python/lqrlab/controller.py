"""The controller, for a plant that you step yourself."""

import json
from typing import Any, NoReturn

import numpy as np

from . import _core
from ._arrays import Array
from .errors import LqrlabError
from .estimate import Estimate
from .scenario import Changes, Source, load


class _CopyError(LqrlabError, TypeError):
    """A `TypeError` is what `copy` and `pickle` raise for an object that they cannot take."""


class Controller(_core.Controller):
    """Controls a plant while it learns it: call `step` every `dt`, and hold its answer.

    It takes a scenario as `run` does, or the scenario's fields as keyword arguments.
    """

    def __init__(
        self, scenario: Source | None = None, /, *, set: Changes = None, **fields: Any
    ) -> None:
        self._start(load(scenario, fields, set, None))

    def __reduce__(self) -> NoReturn:
        raise _CopyError(
            "a Controller cannot be copied or pickled; `save` its model, or take its `estimate`,"
            " and give that to a new one as `start_from`"
        )

    @property
    def estimate(self) -> Estimate:
        """The model as it now is, with its standard deviations."""
        return Estimate(json.loads(self._estimate()))

    @property
    def uncertainty(self) -> Array | None:
        """A covariance for each row of the learnt parts of [A | B | offset], if there is one."""
        covariances = self._covariances()
        return None if covariances is None else np.array(covariances)
