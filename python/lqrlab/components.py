"""The five kinds of component, to be subclassed and marked with `lqrlab.component`.

The arguments of `__init__` are the fields that a scenario can set. Each run makes its own object.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array

Kind = TypeVar("Kind", bound="Component")


@dataclass(frozen=True)
class Model:
    """ẋ = Ax + Bu + offset, or the next state if it is discrete."""

    a: Array
    b: Array
    offset: Array
    discrete: bool


@dataclass(frozen=True)
class Task:
    """The weights, the step and their number, the set point, the limits and the noise levels."""

    q: Array
    r: Array
    n: Array
    qf: Array
    dt: float
    steps: int | None
    target: Array
    min: Array
    max: Array
    process_noise: Array
    measurement_noise: Array


class Component(ABC):  # noqa: B024 - each kind has its own abstract methods.
    """Remembers its arguments, so that an object can stand in a scenario."""

    role: ClassVar[str]
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls: type[Kind], *arguments: Any, **fields: Any) -> Kind:
        made = super().__new__(cls)
        object.__setattr__(made, "_arguments", (arguments, fields))
        return made


class Plant(Component):
    """A system to be controlled. lqrlab linearises it, integrates it, and adds the noise."""

    role = "plant"
    #: How many there are, or their names.
    states: int | Sequence[str]
    inputs: int | Sequence[str]
    #: Whether `rate` gives the next state.
    discrete: bool = False
    #: New in each trial, and there from `start` on.
    rng: np.random.Generator

    def start(self) -> None:
        """Draws whatever is random."""

    @abstractmethod
    def rate(self, state: Array, control: Array, /) -> ArrayLike:
        """ẋ. It must depend on its arguments alone."""


class DerivativeScheme(Component):
    """Turns measured steps into samples of ẋ = Ax + Bu + c."""

    role = "scheme"
    #: A sample's error shrinks as dt to this power.
    order: int = 2
    #: The steps for which each control must be held.
    hold: int = 1

    def start(self, dt: float, /) -> None:
        """Is told the time between measurements."""

    @abstractmethod
    def push(
        self, start: Array, end: Array, control: Array, duration: float, /
    ) -> tuple[ArrayLike, ArrayLike, ArrayLike] | None:
        """Takes a step, and returns a state, an input and a rate if that completes a sample."""

    def reset(self) -> None:
        """Forgets the steps so far, at a gap in the data."""


class Estimator(Component):
    """Fits theta in `responses ≈ regressors @ theta.T`."""

    role = "estimator"

    def start(self, theta: Array, /) -> ArrayLike | None:
        """Is given the first theta, zero unless there is a prior, and may return another."""
        return None

    @abstractmethod
    def update(self, regressors: Array, responses: Array, theta: Array, /) -> ArrayLike:
        """Takes a round's samples, a row for each, and returns the new theta."""

    def uncertainty(self) -> ArrayLike | None:
        """A covariance matrix for each row of theta, if it has them."""
        return None


class Planner(Component):
    """Chooses the control, given a model."""

    role = "planner"
    #: Whether `plan` knows that a model may be discrete.
    serves_discrete_time: ClassVar[bool] = False
    #: The run's random stream, there from the first `plan` on.
    rng: np.random.Generator

    def start(self, task: Task, /) -> None:
        """Checks that it suits the task."""

    @abstractmethod
    def plan(
        self, model: Model, task: Task, steady_input: Array, time_to_go: float | None, /
    ) -> None:
        """Plans after each round. To keep the last plan, it raises `NoSolutionError`."""

    @abstractmethod
    def control(self, state: Array, time: float, /) -> ArrayLike:
        """The control under the last plan. It is not called before there is one."""


class Observer(Component):
    """Turns measurements into the state that the planner acts on."""

    role = "observer"

    def start(self, task: Task, /) -> None:
        """Is told the task."""

    @abstractmethod
    def observe(self, measurement: Array | None, control: Array, model: Model, /) -> ArrayLike:
        """The state now, also if the measurement was missed. `control` acted over the last step."""
