"""The recommended controller's cost over that of no control, on stable plants."""

import math
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import LQRLAB, Matrix, json_output, print_table
from scipy.linalg import expm

PLANTS, TRIALS, STEPS, DT = 12, 5, 400, 0.05
# A run is harmful if it costs this many times what no control does.
HARMFUL = 3
# The defaults were chosen on other plants than those that this seed draws.
SEED = 2027

Fields = dict[str, object]
Rng = np.random.Generator


def stable(rng: Rng, states: int) -> Matrix:
    """An A whose slowest mode decays at a rate between 0.05 and 0.5."""
    a = rng.normal(size=(states, states)) / math.sqrt(states)
    shift = np.linalg.eigvals(a).real.max() + rng.uniform(0.05, 0.5)
    shifted: Matrix = a - shift * np.eye(states)
    return shifted


def linear(rng: Rng, is_discrete: bool = False, has_outputs: bool = False) -> Fields:
    states, inputs = int(rng.integers(2, 11)), int(rng.integers(1, 4))
    a, b = stable(rng, states), rng.normal(size=(states, inputs))
    fields: Fields = {
        "x0": rng.normal(size=states).tolist(),
        "cost": f"(q: 1, r: {10 ** rng.uniform(-2, 0)})",
    }
    if has_outputs:
        fields["outputs"] = rng.normal(size=(states // 2, states)).tolist()
    if is_discrete:
        plant = f"Discrete(a: {expm(0.5 * a).tolist()}, b: {b.tolist()})"
        return fields | {"plant": plant, "horizon": STEPS, "dt": 1}
    return fields | {"plant": f"Linear(a: {a.tolist()}, b: {b.tolist()})"}


def oscillator(rng: Rng) -> Fields:
    """A damped pendulum, a hardening spring or van der Pol's oscillator, far from rest."""
    size, damping = rng.uniform(1, 6), rng.uniform(0.2, 1)
    forces = [
        f"-{size} * sin(x) - {damping} * v",
        f"-x - {size / 4} * x^3 - {damping} * v",
        f"-x + {damping} * (1 - x^2) * v",
    ]
    states = f'{{"x": "v", "v": "{forces[rng.integers(3)]} + u"}}'
    plant = f'Equations(states: {states}, inputs: ["u"])'
    return {"plant": plant, "x0": [rng.uniform(1.5, 2.5), 0], "cost": "(q: 1, r: 1)"}


BOTH: Fields = {"learn": "[A, B]"}
FAMILIES: dict[str, Callable[[Rng], Fields]] = {
    "Continuous, B known": linear,
    "Continuous, B unknown": lambda rng: linear(rng) | BOTH,
    "Discrete, B unknown": lambda rng: linear(rng, is_discrete=True) | BOTH,
    "The same, with a delay of 15 steps": lambda rng: (
        linear(rng, is_discrete=True) | BOTH | {"delay": 15}
    ),
    "Continuous, outputs alone": lambda rng: linear(rng, has_outputs=True),
    "Discrete, outputs alone": lambda rng: linear(rng, is_discrete=True, has_outputs=True),
    "Nonlinear, with a linear model": oscillator,
    "Nonlinear, with `terms`": lambda rng: oscillator(rng) | {"terms": "Polynomial(3)"},
}


def run(own: Fields) -> list[dict[str, Any]]:
    noise = "(process: 0.03, measurement: 0.005)"
    fields = {"horizon": STEPS * DT, "dt": DT, "noise": noise, "trials": TRIALS} | own
    text = ", ".join(f"{name}: {value}" for name, value in fields.items())
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "plant.ron")
        scenario.write_text(f"Scenario({text})")
        runs: list[dict[str, Any]] = json_output([LQRLAB, scenario, "--json"])["runs"]
    return runs


def ratio(result: dict[str, Any]) -> float:
    if result["cost"] is None:
        return math.inf
    return float(result["cost"] / result["uncontrolled_cost"])


def rows() -> Iterator[list[object]]:
    rng = np.random.default_rng(SEED)
    for name, draw in FAMILIES.items():
        runs = [result for _ in range(PLANTS) for result in run(draw(rng))]
        ratios = [ratio(result) for result in runs]
        harmful = [result for result in runs if ratio(result) > HARMFUL]
        silent = sum(not result["warnings"] for result in harmful)
        figures = [f"{statistics.median(ratios):.2f}", f"{max(ratios):.2f}"]
        yield [name, *figures, f"{len(harmful)} of {len(runs)}", silent]


if __name__ == "__main__":
    print_table(["Plants", "Median", "Worst", "Harmful", "Silently"], rows())
