"""The four nonlinear problems, the time of a step in a swing-up, and `Sparse` beside PySINDy."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pysindy
from harness import LQRLAB, ROOT, Matrix, duration, in_process, json_output, print_table
from scipy.integrate import solve_ivp

# Each scenario's optimum by direct multiple shooting, and its target.
PROBLEMS: dict[str, tuple[float, list[float]]] = {
    "swing_up": (18.888, [0, 0]),
    "cartpole_swing_up": (52.640, [0, 0, 0, 0]),
    "f8": (0.2731, [0, 0, 0]),
    "lorenz": (222.64, [-(72**0.5), -(72**0.5), 27]),
}
TRIALS = 20
# A run has reached its target if it ends this near in every state.
NEAR = 0.1

DT, ROWS, NOISE, SEEDS = 0.01, 5000, 0.1, 5
# Lorenz's coefficients of 1, x, y, z, x², xy, xz, y², yz and z².
LORENZ = np.array(
    [
        [0, -10, 10, 0, 0, 0, 0, 0, 0, 0],
        [0, 28, -1, 0, 0, 0, -1, 0, 0, 0],
        [0, 0, 0, -8 / 3, 0, 1, 0, 0, 0, 0],
    ]
)


def problems() -> None:
    rows = []
    for name, (optimum, target) in PROBLEMS.items():
        command = [LQRLAB, ROOT / f"scenarios/{name}.ron", "--set", "compare=None", "--json"]
        clean = json_output(command)["runs"][0]
        noisy = json_output([*command, "--set", "noise.measurement=0.001", "--trials", TRIALS])[
            "runs"
        ]
        ends = [np.abs(np.subtract(run["final_state"] or np.inf, target)).max() for run in noisy]
        median = np.median([run["cost"] or np.inf for run in noisy])
        ratios = [clean["cost"], clean["known_model_cost"], median]
        reached = f"{sum(end < NEAR for end in ends)} of {TRIALS}"
        rows.append(
            [f"`{name}`", str(optimum), *(f"{cost / optimum:.2f}" for cost in ratios), reached]
        )
    print_table(
        ["Scenario", "Optimum", "Learning", "Baseline", "With noise", "Reach the target"], rows
    )


def step_times() -> None:
    times = np.array(in_process("swing_up"))
    figures = [np.median(times), np.percentile(times, 99), times[0]]
    print_table(["Median", "99 %", "First"], [[duration(float(figure)) for figure in figures]])


def write_log(path: Path, seed: int) -> None:
    def rate(_: float, state: Matrix) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]

    times = np.arange(ROWS) * DT
    states = solve_ivp(
        rate, (0, times[-1]), [-8, 8, 27], "DOP853", times, rtol=1e-10, atol=1e-10
    ).y.T
    states += NOISE * np.random.default_rng(seed).normal(size=states.shape)
    np.savetxt(path, np.column_stack([times, states]), "%.8g", ",", header="t,x,y,z", comments="")


def ours(path: Path) -> Matrix:
    settings = ["--set", "terms=Polynomial(2)", "--set", "estimator=Sparse"]
    found = json_output([LQRLAB, "identify", path, "--states", "x,y,z", *settings, "--json"])
    return np.column_stack([found["offset"], found["a"], found["coefficients"]])


def peer(form: str) -> Callable[[Path], Matrix]:
    def fit(path: Path) -> Matrix:
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        library: Any = pysindy.PolynomialLibrary(2)
        options: dict[str, Any] = {}
        if form == "weak":
            np.random.seed(0)  # noqa: NPY002 - PySINDy draws its windows from the global stream.
            library = pysindy.WeakPDELibrary(
                function_library=library, spatiotemporal_grid=table[:, 0], K=1000, H_xt=10 * DT
            )
        elif form == "smoothed":
            options["differentiation_method"] = pysindy.SmoothedFiniteDifference()
        model = pysindy.SINDy(optimizer=pysindy.STLSQ(0.2), feature_library=library, **options)
        return np.asarray(model.fit(table[:, 1:], t=DT).coefficients())

    return fit


def start_up() -> float:
    """What a script pays before it can call PySINDy."""
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import pysindy"], check=True)
    return time.perf_counter() - started


def sparse() -> None:
    methods = {"lqrlab": ours} | {
        f"PySINDy, {form}": peer(form) for form in ("default", "smoothed", "weak")
    }
    results: dict[str, list[tuple[float, bool, float]]] = {name: [] for name in methods}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lorenz.csv")
        for seed in range(SEEDS):
            write_log(path, seed)
            for name, method in methods.items():
                started = time.perf_counter()
                found = method(path)
                seconds = time.perf_counter() - started
                error = float(np.linalg.norm(found - LORENZ) / np.linalg.norm(LORENZ))
                results[name].append((error, bool(((found != 0) == (LORENZ != 0)).all()), seconds))
    own, imports, rows = min(run[2] for run in results["lqrlab"]), min(start_up(), start_up()), []
    for name, runs in results.items():
        errors, exact, times = zip(*runs, strict=True)
        script = min(times) + (0 if name == "lqrlab" else imports)
        timed = [
            f"{duration(seconds)}, **{seconds / own:.1f}×**" for seconds in (min(times), script)
        ]
        rows.append([name, f"{np.median(errors):.1e}", f"{sum(exact)} of {SEEDS}", *timed])
    print_table(["Method", "Error", "Exact terms", "Reading and fitting", "As a script"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    problems()
    step_times()
    sparse()
