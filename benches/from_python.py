"""The Python package: `lqr` beside python-control's, and what Python adds to a step."""

import time
from collections.abc import Callable
from typing import Any

import control
import numpy as np
from harness import duration, in_process, print_table, timed

import lqrlab

STEPS = 1_000_000


def solver_row(states: int) -> list[object]:
    rng, inputs = np.random.default_rng(states), states // 4
    a = rng.standard_normal((states, states)) / np.sqrt(states)
    problem = a, rng.standard_normal((states, inputs)), np.eye(states), np.eye(inputs)
    ours, _ = timed(lambda: lqrlab.lqr(*problem))
    peer, _ = timed(lambda: control.lqr(*problem, method="slycot"))
    return [states, duration(ours), duration(peer), f"{peer / ours:.1f}"]


def each_call(call: Callable[[Any], object], argument: object) -> float:
    """The least of the times of a hundred calls together, for one call."""
    times = []
    for _ in range(STEPS // 100):
        started = time.perf_counter()
        for _ in range(100):
            call(argument)
        times.append((time.perf_counter() - started) / 100)
    return min(times)


def main() -> None:
    header = ["`lqr`, states", "lqrlab", "python-control with SLICOT", "Ratio"]
    print_table(header, map(solver_row, [4, 16, 64]))

    # The model is known, so that every step does the same work.
    scenario = "(plant: Linear(a: Diag([1, 2, 3, 4]), b: [1, 1, 1, 1]), dt: 0.01, learn: [], \
        cost: (q: 1, r: 1), planner: AlgebraicRiccati, round: 100000)"
    state, gain = np.zeros(4), np.ones((1, 4))
    in_rust = in_process("step", scenario, STEPS)
    in_python = each_call(lqrlab.Controller(scenario).step, state)
    in_numpy = each_call(lambda x: -(gain @ x), state)
    times = [in_python, in_rust, in_python - in_rust, in_numpy]
    print_table(
        ["`step` in Python", "In Rust", "Added", "`-(K @ x)`"], [list(map(duration, times))]
    )


if __name__ == "__main__":
    main()
