"""Whether the recommended controller's estimate converges, and is honest, in each kind of noise."""

import math
import os
import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import LQRLAB, Matrix, json_output, print_table
from scipy.linalg import solve_continuous_are

PLANTS, DT, STEPS = 120, 0.02, (1000, 10_000)
# The method was developed on other plants than those that this seed draws.
SEED = 2027

PROCESS, SENSOR = "process: 0.2", "measurement: 0.02"
NOISES = {
    "Process": f"noise: ({PROCESS})",
    "Sensor": f"noise: ({SENSOR})",
    "Both": f"noise: ({PROCESS}, {SENSOR})",
    "Process, not declared": f"hidden: (noise: ({PROCESS}))",
    "Both, not declared": f"hidden: (noise: ({PROCESS}, {SENSOR}))",
}


@dataclass
class Plant:
    a: Matrix
    b: Matrix
    x0: Matrix
    seed: int


@dataclass
class Outcome:
    errors: Matrix
    deviations: Matrix
    cost_ratio: float


def plants() -> Iterator[Plant]:
    """Stable and unstable, with 1 to 6 states. Those that are barely controllable are left out."""
    rng, count = np.random.default_rng(SEED), 0
    while count < PLANTS:
        n = 1 + count % 6
        m = int(rng.integers(1, min(n, 3) + 1))
        a = 1.3 * rng.normal(size=(n, n)) / math.sqrt(n) - rng.uniform() * np.eye(n)
        b = rng.normal(size=(n, m))
        if np.linalg.norm(solve_continuous_are(a, b, np.eye(n), np.eye(m)), 2) < 40:
            count += 1
            yield Plant(a, b, rng.normal(size=n), SEED + count)


def run(plant: Plant, noise: str, steps: int) -> Outcome:
    model = f"plant: Linear(a: {plant.a.tolist()}, b: {plant.b.tolist()}), x0: {plant.x0.tolist()}"
    task = f"cost: (q: 1, r: 1), dt: {DT}, horizon: {steps * DT}, seed: {plant.seed}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.ron").write_text(f"Scenario({model}, {task}, {noise})")
        result = json_output([LQRLAB, Path(folder, "s.ron"), "--json", "--jobs", 1])["runs"][0]
    if result["cost"] is None:
        return Outcome(np.full(plant.a.shape, math.inf), np.zeros(plant.a.shape), math.inf)
    baseline = result["lqg_cost"] or result["known_model_cost"]
    return Outcome(result["a"] - plant.a, np.array(result["a_std"]), result["cost"] / baseline)


def coverage(outcomes: list[Outcome]) -> str:
    within = [(abs(own.errors) < 1.96 * own.deviations).ravel() for own in outcomes]
    return f"{100 * np.concatenate(within).mean():.1f} %"


def error(outcomes: list[Outcome]) -> float:
    return statistics.median(math.sqrt((own.errors**2).mean()) for own in outcomes)


def rows() -> Iterator[list[str]]:
    drawn = list(plants())
    for name, noise in NOISES.items():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            short, long = (
                list(pool.map(run, drawn, [noise] * PLANTS, [steps] * PLANTS)) for steps in STEPS
            )
        cost = statistics.median(own.cost_ratio for own in long)
        errors = [f"{error(short):.3f}", f"{error(long):.3f}"]
        yield [name, coverage(short), coverage(long), *errors, f"{cost:.3f}"]


if __name__ == "__main__":
    lengths = [f"{figure}, {steps:,} steps" for figure in ("Coverage", "Error") for steps in STEPS]
    print_table(["Noise", *lengths, "Cost over LQG"], rows())
