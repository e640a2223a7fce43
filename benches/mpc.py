"""The time of `Mpc`'s QP beside DAQP's and OSQP's, on Wang and Boyd's oscillating masses (2010)."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import daqp
import numpy as np
import osqp
from harness import Matrix, duration, json_output, print_table
from scipy import linalg, sparse

LIMIT = 0.5
SAMPLES = 500
RUNS = 20
# From the gradient of the condensed cost: the seconds that the solve took, and the plan.
Solver = Callable[[Matrix], tuple[float, Matrix]]


def masses() -> tuple[Matrix, Matrix]:
    springs = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    actuators = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, -1]])
    rates = np.zeros((15, 15))
    rates[:6, 6:12], rates[6:12, :6], rates[6:12, 12:] = np.eye(6), springs, actuators
    step = linalg.expm(0.5 * rates)
    return step[:12, :12], step[:12, 12:]


A, B = masses()


def condensed(steps: int) -> tuple[Matrix, Matrix]:
    """H and F of the cost uᵀHu + 2uᵀFx, which ends with the Riccati cost to go."""
    powers = [np.linalg.matrix_power(A, k) for k in range(steps + 1)]
    effects = np.block(
        [[powers[i - j] @ B if j <= i else 0 * B for j in range(steps)] for i in range(steps)]
    )
    last = linalg.solve_discrete_are(A, B, np.eye(12), np.eye(3))
    weighted = effects.T @ linalg.block_diag(np.eye(12 * (steps - 1)), last)
    return weighted @ effects + np.eye(3 * steps), weighted @ np.vstack(powers[1:])


def with_daqp(hessian: Matrix) -> Solver:
    size, model = len(hessian), daqp.Model()
    limits = np.full(size, LIMIT)
    model.setup(hessian, np.zeros(size), np.zeros((0, size)), limits, -limits)

    def solve(gradient: Matrix) -> tuple[float, Matrix]:
        started = time.perf_counter()
        model.update(f=gradient)
        plan = model.solve()[0]
        return time.perf_counter() - started, plan

    return solve


def with_osqp(hessian: Matrix) -> Solver:
    size, model = len(hessian), osqp.OSQP()
    limits, rows = np.full(size, LIMIT), sparse.eye(size, format="csc")
    problem = sparse.csc_matrix(hessian), np.zeros(size), rows, -limits, limits
    model.setup(*problem, verbose=False, eps_abs=1e-6, eps_rel=1e-6)

    def solve(gradient: Matrix) -> tuple[float, Matrix]:
        started = time.perf_counter()
        model.update(q=gradient)
        plan = model.solve().x
        return time.perf_counter() - started, plan

    return solve


def closed_loop(solve: Solver, coupling: Matrix) -> Matrix:
    """A row for each step: the time of the solve, the control and the state."""
    rng, state, rows = np.random.default_rng(0), np.array([2.0, -2.0] * 3 + [0.0] * 6), []
    for _ in range(SAMPLES):
        seconds, plan = solve(coupling @ state)
        rows.append([seconds, *plan[:3], *state])
        state = A @ state + B @ plan[:3] + np.append(np.zeros(6), rng.normal(0, 0.2, 6))
    return np.array(rows)


def replayed(planner: str, states: Matrix) -> Matrix:
    """A row for each state: the time of lqrlab's whole step, and its control."""
    # With one round, neither planner solves a Riccati equation after its first step.
    model = f"a: {A.tolist()}, b: {B.tolist()}"
    scenario = (
        f"(plant: Discrete({model}), learn: [], estimator: Fixed({model}), round: {SAMPLES},"
        f"planner: {planner}, cost: (q: 1, r: 1), limits: (min: -{LIMIT}, max: {LIMIT}))"
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "states.txt")
        np.savetxt(file, states)
        bench = ["cargo", "bench", "--quiet", "--package", "lqrlab-mpc", "--bench", "replay"]
        return np.array(json_output([*bench, "--", scenario, file]))


def row(steps: int) -> list[str]:
    hessian, coupling = condensed(steps)
    peers = [
        np.min([closed_loop(solver(hessian), coupling) for _ in range(RUNS)], axis=0)
        for solver in (with_daqp, with_osqp)
    ]
    controls, states = peers[0][:, 1:4], peers[0][:, 4:]
    own, plain = (replayed(name, states) for name in (f"Mpc(steps: {steps})", "SampledRiccati"))
    # The first step builds the program, which the peers do before they are timed.
    times = [each[1:] for each in (own[:, 0] - plain[:, 0], peers[0][:, 0], peers[1][:, 0])]
    cells = [f"{duration(each.mean())}, {duration(each.max())}" for each in times]
    ratio, difference = times[0].mean() / times[1].mean(), np.abs(own[:, 1:] - controls).max()
    return [str(steps), *cells, f"{ratio:.2f}", duration(own[0, 0]), f"{difference:.0e}"]


if __name__ == "__main__":
    header = ["Steps ahead", "`Mpc`", "DAQP", "OSQP", "`Mpc` over DAQP", "First step", "Difference"]
    print_table(header, map(row, (10, 30)))
