"""Riccati solvers, with the arguments and the results of python-control's.

The control is u = −Kx, and the cost has no factor ½. Where matrices come first, a `StateSpace` may
stand for them. A number for a weight or a covariance is that multiple of the identity. `method` is
accepted and ignored.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Array, floats
from .errors import InputError

Poles = NDArray[np.complex128]


def _is_system(value: Any) -> bool:
    return hasattr(value, "dt") and hasattr(value, "A") and hasattr(value, "B")


def _is_continuous(system: Any) -> bool:
    """A `dt` of None is continuous time to SciPy, but to python-control it leaves the time open."""
    return not hasattr(system, "isdtime") if system.dt is None else bool(system.dt == 0)


def _unpacked(
    given: tuple[Any, ...], parts: str, names: str, discrete: bool
) -> tuple[list[Any], bool]:
    """The system's `parts` and the other arguments, of which the last is optional."""
    if given and _is_system(given[0]):
        system = given[0]
        if discrete and _is_continuous(system):
            raise InputError("the system is in continuous time, and this solver is for discrete")
        discrete = discrete or bool(system.dt)
        given = (*(getattr(system, part) for part in parts), *given[1:])
    count = len(names.split())
    if not count - 1 <= len(given) <= count:
        raise InputError(f"expected the arguments {names}, of which the last is optional")
    return [*given, None][:count], discrete


def _regulator(
    given: tuple[Any, ...], integral_action: ArrayLike | None, discrete: bool
) -> tuple[Array, Array, Poles]:
    (a, b, q, r, n), discrete = _unpacked(given, "AB", "A B Q R N", discrete)
    if integral_action is not None:
        a, b, c = (
            floats(a, "a", 2),
            floats(b, "b", 2),
            floats(integral_action, "integral_action", 2),
        )
        if not a.shape[0] == a.shape[1] == c.shape[1]:
            raise InputError("`integral_action` must have a column for each state of a square A")
        a = np.block([[a, np.zeros(c.T.shape)], [c, np.eye(len(c)) * discrete]])
        b = np.vstack([b, np.zeros((len(c), b.shape[1]))])
    return _core.algebraic(a, b, q, r, n, discrete)


def lqr(
    *args: Any, integral_action: ArrayLike | None = None, method: str | None = None
) -> tuple[Array, Array, Poles]:
    """`lqr(A, B, Q, R[, N])`: the gain K, the solution S and the closed loop's poles E.

    A discrete `StateSpace` gets `dlqr`. `integral_action` is a matrix C: the integrals of Cx become
    further states.
    """
    return _regulator(args, integral_action, False)


def dlqr(
    *args: Any, integral_action: ArrayLike | None = None, method: str | None = None
) -> tuple[Array, Array, Poles]:
    """`dlqr(A, B, Q, R[, N])`: as `lqr`, in discrete time. A and R may be singular."""
    return _regulator(args, integral_action, True)


def _filter(given: tuple[Any, ...], discrete: bool) -> tuple[Array, Array, Poles]:
    (a, g, c, qn, rn, nn), discrete = _unpacked(given, "ABC", "A G C QN RN NN", discrete)
    if nn is not None:
        raise InputError("`NN`, a covariance between the two noises, is not supported")
    g, qn, states = floats(g, "G", 2), floats(qn, "QN"), len(floats(a, "a", 2))
    if len(g) != states:
        raise InputError(f"`G` has the shape {g.shape}, but A has {states} rows")
    qn = floats(qn, "QN", 2) if qn.ndim else np.diag(np.full(g.shape[1], qn))
    if qn.shape != (g.shape[1],) * 2:
        raise InputError(f"`QN` has the shape {qn.shape}, but G has {g.shape[1]} columns")
    return _core.kalman(a, c, g @ qn @ g.T, rn, discrete)


def lqe(*args: Any, method: str | None = None) -> tuple[Array, Array, Poles]:
    """`lqe(A, G, C, QN, RN)`: the Kalman gain L, the covariance P and the filter's poles E."""
    return _filter(args, False)


def dlqe(*args: Any, method: str | None = None) -> tuple[Array, Array, Poles]:
    """`dlqe(A, G, C, QN, RN)`: as `lqe`, for the predictor x̂⁺ = Ax̂ + Bu + L(y − Cx̂)."""
    return _filter(args, True)


def _equation(given: list[Any], stabilizing: bool, discrete: bool) -> tuple[Array, Poles, Array]:
    a, b, q, r, s, e = given
    if not stabilizing:
        raise InputError("only the stabilizing solution is given")
    r = 1.0 if r is None else r
    if e is None:
        gain, solution, poles = _core.algebraic(a, b, q, r, s, discrete)
        return solution, poles, gain
    try:
        inverse = np.linalg.inv(floats(e, "E", 2))
        a, b = inverse @ floats(a, "a", 2), inverse @ floats(b, "b", 2)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(f"`E` must be invertible, and of A's size: {error}") from None
    gain, solution, poles = _core.algebraic(a, b, q, r, s, discrete)
    return inverse.T @ solution @ inverse, poles, gain


def care(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike | None = None,
    S: ArrayLike | None = None,
    E: ArrayLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
) -> tuple[Array, Poles, Array]:
    """The continuous algebraic equation: its solution X, the poles L, and then the gain G."""
    return _equation([A, B, Q, R, S, E], stabilizing, False)


def dare(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike | None,
    S: ArrayLike | None = None,
    E: ArrayLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
) -> tuple[Array, Poles, Array]:
    """The discrete algebraic equation: its solution X, the poles L, and then the gain G.

    R may be singular or indefinite.
    """
    return _equation([A, B, Q, R, S, E], stabilizing, True)


def _path(problem: list[Any], kind: str, horizon: float, steps: int) -> tuple[Array, Array]:
    if not (isinstance(steps, int | np.integer) and 1 <= steps <= 10**9):
        raise InputError(f"`steps` is {steps!r}, but must be a whole number from 1 to 1e9")
    gains, solutions = zip(*_core.finite(problem, kind, horizon, int(steps)), strict=True)
    return np.array(gains), np.array(solutions)


def finite_lqr(
    *args: Any, horizon: float, steps: int = 1, Qf: ArrayLike | None = None, sampled: bool = False
) -> tuple[Array, Array]:
    """`finite_lqr(A, B, Q, R[, N], horizon=…)`: K and S as each of `steps` equal steps begins.

    `Qf` weighs the last state. If `sampled`, the control is held over each step.
    """
    problem, discrete = _unpacked(args, "AB", "A B Q R N", False)
    if discrete:
        raise InputError("the system is in discrete time; use `finite_dlqr`")
    if not (isinstance(horizon, int | float | np.number) and 0 < float(horizon) < math.inf):
        raise InputError(f"`horizon` is {horizon!r}, but must be a positive number")
    return _path([*problem, Qf], "sampled" if sampled else "continuous", horizon, steps)


def finite_dlqr(*args: Any, steps: int, Qf: ArrayLike | None = None) -> tuple[Array, Array]:
    """`finite_dlqr(A, B, Q, R[, N], steps=…)`: K and S at each step, in discrete time."""
    problem, _ = _unpacked(args, "AB", "A B Q R N", True)
    return _path([*problem, Qf], "discrete", 0.0, steps)
