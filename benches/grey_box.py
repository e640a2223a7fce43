"""`identify --plant` on the cascaded tanks, beside SciPy on CasADi's derivatives."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from harness import LQRLAB, ROOT, Matrix, Timing, duration, in_turn, json_output, print_table
from scipy.optimize import least_squares

DT = 4.0
# Runge-Kutta steps between two rows. The overflow's time constant is a quarter of a row.
PARTS = 4
# The rows of the test record that set its first state, and are not scored.
LEAD = 50
# k1 to k4, u0, share and y0 as in tanks.ron, and then the first state.
START = [0.05, 0.05, 0.05, 0.05, 0.0, 0.5, 0.0, 5.0, 5.0]


def rates(state: Any, pump: Any, parameters: Any) -> Any:
    k1, k2, k3, k4, u0, share, y0 = casadi.vertsplit(parameters)
    a, b = casadi.vertsplit(state)
    root_a, root_b = (casadi.sqrt(casadi.fmax(level, 1e-9)) for level in (a, b))
    spilt = casadi.fmax(a - 10, 0)
    return casadi.vertcat(
        k4 * (pump - u0) - k1 * root_a - spilt,
        k2 * root_a - k3 * root_b + share * spilt - casadi.fmax(b + y0 - 10, 0),
    )


def free_run(rows: int) -> tuple[Any, Any]:
    """The outputs and their Jacobian, as functions of the unknowns and the inputs."""
    first, pump, parameters = (casadi.SX.sym("s", size) for size in (2, 1, 7))
    state, h = first, DT / PARTS
    for _ in range(PARTS):
        a = rates(state, pump, parameters)
        b = rates(state + h / 2 * a, pump, parameters)
        c = rates(state + h / 2 * b, pump, parameters)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c, pump, parameters))
    output = casadi.fmin(first[1] + parameters[6], 10)
    steps = casadi.Function("step", [first, pump, parameters], [state, output]).mapaccum(rows)
    unknowns, inputs = casadi.MX.sym("unknowns", 9), casadi.MX.sym("inputs", 1, rows)
    outputs = steps(unknowns[7:], inputs, casadi.repmat(unknowns[:7], 1, rows))[1].T
    jacobian = casadi.jacobian(outputs, unknowns)
    return (
        casadi.Function("outputs", [unknowns, inputs], [outputs]),
        casadi.Function("jacobian", [unknowns, inputs], [jacobian]),
    )


def peer(fitted: Matrix, tested: Matrix) -> Timing:
    """Without the start of Python. Each record has the columns u and y."""
    started = time.perf_counter()
    outputs, jacobian = free_run(len(fitted))

    def errors(unknowns: Matrix, record: Matrix) -> Matrix:
        return np.asarray(outputs(unknowns, record[:, 0]).full().ravel() - record[:, 1])

    found = least_squares(
        lambda own: errors(own, fitted),
        START,
        lambda own: jacobian(own, fitted[:, 0]).full(),
        x_scale="jac",
    )
    first = least_squares(lambda own: errors(np.r_[found.x[:7], own], tested)[:LEAD], found.x[7:])
    held_out = errors(np.r_[found.x[:7], first.x], tested)[LEAD:]
    return time.perf_counter() - started, [np.sqrt(np.mean(e**2)) for e in (found.fun, held_out)]


def ours(folder: Path) -> Timing:
    """The whole command."""
    columns = ["--inputs", 1, "--outputs", 2, "--dt", DT]
    files = ["--plant", ROOT / "benches/tanks.ron", "--validate", folder / "tested.csv"]
    started = time.perf_counter()
    found = json_output([LQRLAB, "identify", folder / "fitted.csv", *columns, *files, "--json"])
    return time.perf_counter() - started, [*found["rms"], *found["validation_rms"]]


def main() -> None:
    path = Path(os.environ["LQRLAB_DATA"], "input_output", "tanks.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(4))
    fitted, tested = table[:, [0, 2]], table[:, [1, 3]]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "fitted.csv"), fitted, delimiter=",")
        np.savetxt(Path(folder, "tested.csv"), tested, delimiter=",")
        own, theirs, ratios = in_turn(lambda: ours(Path(folder)), lambda: peer(fitted, tested))
    rows = [
        [name, *(f"{error:.3f} V" for error in errors), duration(seconds)]
        for name, (seconds, errors) in [("lqrlab", own), ("SciPy on CasADi", theirs)]
    ]
    print_table(["Cascaded tanks", "RMS error, fitted", "On the test record", "Time"], rows)
    print(f"The peer takes {theirs[0] / own[0]:.1f} times as long ({ratios}).\n")


if __name__ == "__main__":
    main()
