"""The Riccati solvers beside SciPy, SLICOT and Drake, on one thread."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import control
import numpy as np
from harness import Matrix, duration, in_process, print_table, timed
from pydrake.systems import controllers, primitives
from scipy.integrate import solve_ivp
from scipy.linalg import (
    solve_continuous_are,
    solve_continuous_lyapunov,
    solve_discrete_are,
    solve_discrete_lyapunov,
)

SIZES = [4, 16, 64, 256]
HORIZON = 5.0
# Drake's differential solver would take many minutes beyond this.
LARGEST_FOR_DRAKE = 64


@dataclass
class Problem:
    """A random plant with a quarter as many inputs as states, Q = I, R = I and Qf = 0."""

    a: Matrix
    b: Matrix
    q: Matrix
    r: Matrix

    @staticmethod
    def draw(states: int) -> "Problem":
        rng, inputs = np.random.default_rng(states), states // 4
        a = rng.standard_normal((states, states)) / np.sqrt(states)
        b = rng.standard_normal((states, inputs)) / np.sqrt(inputs)
        return Problem(a, b, np.eye(states), np.eye(inputs))

    def ours(self, kind: str = "Linear") -> Any:
        with tempfile.TemporaryDirectory() as folder:
            np.savez(Path(folder, "m.npz"), a=self.a, b=self.b)
            plant = f'{kind}(a: Variable("m.npz", "a"), b: Variable("m.npz", "b"))'
            scenario = Path(folder, "s.ron")
            scenario.write_text(f"(plant: {plant}, horizon: {HORIZON}, cost: (q: 1, r: 1))")
            return in_process("riccati", scenario)

    def scipy(self) -> Any:
        return solve_continuous_are(self.a, self.b, self.q, self.r)

    def slicot(self) -> Any:
        return control.care(self.a, self.b, self.q, self.r, method="slycot")[0]

    def drake(self) -> Any:
        return controllers.LinearQuadraticRegulator(self.a, self.b, self.q, self.r)[1]

    def refined(self) -> Any:
        """SciPy's solution after Newton steps whose residual is in extended precision."""
        a, b, p = (m.astype(np.longdouble) for m in (self.a, self.b, self.scipy()))
        for _ in range(3):
            k = b.T @ p
            residual = a.T @ p + p @ a - k.T @ k + self.q
            step = solve_continuous_lyapunov((a - b @ k).T.astype(float), -residual.astype(float))
            p = p + (step + step.T) / 2
        return p

    def discrete_scipy(self) -> Any:
        return solve_discrete_are(self.a, self.b, self.q, self.r)

    def discrete_slicot(self) -> Any:
        return control.dare(self.a, self.b, self.q, self.r, method="slycot")[0]

    def discrete_drake(self) -> Any:
        return controllers.DiscreteTimeLinearQuadraticRegulator(self.a, self.b, self.q, self.r)[1]

    def discrete_refined(self) -> Any:
        """The same for the discrete equation. An error in K counts only to second order."""
        a, b, p = (m.astype(np.longdouble) for m in (self.a, self.b, self.discrete_scipy()))
        for _ in range(3):
            pushed = b.T @ p
            k = np.linalg.solve((self.r + pushed @ b).astype(float), (pushed @ a).astype(float))
            closed = a - b @ k
            residual = closed.T @ p @ closed + k.T.astype(np.longdouble) @ k + self.q - p
            step = solve_discrete_lyapunov(closed.T.astype(float), residual.astype(float))
            p = p + (step + step.T) / 2
        return p

    def integrated(self, tolerance: float = 1e-8) -> Any:
        def slope(_: float, flat: Matrix) -> Matrix:
            p = flat.reshape(self.a.shape)
            drift, k = p @ self.a, self.b.T @ p
            return np.ravel(drift + drift.T - k.T @ k + self.q)

        start, span = np.zeros(self.a.size), (0.0, HORIZON)
        path = solve_ivp(slope, span, start, "DOP853", rtol=tolerance, atol=tolerance / 100)
        return path.y[:, -1].reshape(self.a.shape)

    def drake_finite(self) -> Any:
        system = primitives.LinearSystem(self.a, self.b, self.q, np.zeros(self.b.shape))
        context = system.CreateDefaultContext()
        system.get_input_port().FixValue(context, np.zeros(len(self.r)))
        solver = controllers.FiniteHorizonLinearQuadraticRegulator
        return solver(system, context, 0.0, HORIZON, self.q, self.r).S.value(0.0)


def described(seconds: float, p: Any, truth: Matrix) -> str:
    error = np.linalg.norm(np.reshape(p, truth.shape) - truth) / np.linalg.norm(truth)
    return f"{duration(seconds)}, {error:.0e}"


def row(ours: Any, truth: Any, peers: list[Callable[[], Any] | None]) -> list[str]:
    cells = [str(len(truth)), described(ours["seconds"], ours["p"], truth)]
    for peer in peers:
        if peer is None:
            cells.append("not run")
            continue
        seconds, p = timed(peer)
        cells.append(f"{described(seconds, p, truth)}, **{seconds / ours['seconds']:.1f}×**")
    return cells


def main() -> None:
    algebraic, discrete, differential = [], [], []
    for problem in map(Problem.draw, SIZES):
        ours = problem.ours()
        peers: list[Callable[[], Any] | None] = [problem.slicot, problem.scipy, problem.drake]
        algebraic.append(row(ours["algebraic"], problem.refined(), peers))
        peers = [problem.discrete_slicot, problem.discrete_scipy, problem.discrete_drake]
        discrete.append(row(problem.ours("Discrete"), problem.discrete_refined(), peers))
        drake = problem.drake_finite if len(problem.a) <= LARGEST_FOR_DRAKE else None
        truth = problem.integrated(1e-13)
        differential.append(row(ours["differential"], truth, [problem.integrated, drake]))
    print_table(["Algebraic, states", "lqrlab", "SLICOT", "SciPy", "Drake"], algebraic)
    print_table(["Discrete, states", "lqrlab", "SLICOT", "SciPy", "Drake"], discrete)
    print_table(["Differential, states", "lqrlab", "solve_ivp", "Drake"], differential)


if __name__ == "__main__":
    main()
