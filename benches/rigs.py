"""The recommended controller's cost over that of LQG, on rigs with ordinary imperfections."""

import math
import os
import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from harness import LQRLAB, Matrix, json_output, print_table
from scipy.linalg import solve_continuous_are

STEPS, TRIALS, RANDOM_RIGS = 500, 9, 24
# A run is lost if it costs this many times what LQG does, and this many times what no control does.
LOST, HARMFUL = 30, 3
# The defaults were chosen on other rigs than those that this seed draws.
SEED = 2026

Fields = dict[str, object]
Runs = list[dict[str, Any]]


@dataclass
class Rig:
    a: Matrix
    b: Matrix
    q: Matrix
    r: Matrix
    x0: Matrix
    noise: Matrix
    dt: float = 0.02


def vector(*entries: float) -> Matrix:
    return np.array(entries, float)


def matrix(*rows: list[float]) -> Matrix:
    return np.array(rows, float)


# The reactor is the unstable batch reactor of Rosenbrock's "Computer-Aided Control System Design".
NAMED = {
    "Spring": Rig(
        a=matrix([0, 1], [-4, -0.4]),
        b=matrix([0], [1]),
        q=np.ones(2),
        r=vector(0.1),
        x0=vector(1, 0),
        noise=np.full(2, 1e-3),
    ),
    "Motor": Rig(
        a=matrix([0, 1, 0], [0, -0.1, 50], [0, -5, -100]),
        b=matrix([0], [0], [100]),
        q=vector(10, 0.01, 0.01),
        r=vector(0.1),
        x0=vector(1, 0, 0),
        noise=vector(1e-3, 1e-2, 1e-2),
        dt=0.005,
    ),
    "Reactor": Rig(
        a=matrix(
            [1.38, -0.2077, 6.715, -5.676],
            [-0.5814, -4.29, 0, 0.675],
            [1.067, 4.273, -6.654, 5.893],
            [0.048, 4.273, 1.343, -2.104],
        ),
        b=matrix([0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]),
        q=np.ones(4),
        r=np.ones(2),
        x0=vector(1, 0, 1, 0),
        noise=np.full(4, 1e-3),
    ),
    "Cart-pole": Rig(
        a=matrix([0, 1, 0, 0], [0, 0, -0.717, 0], [0, 0, 0, 1], [0, 0, 15.78, 0]),
        b=matrix([0], [0.976], [0], [-1.463]),
        q=np.ones(4),
        r=vector(0.1),
        x0=vector(0, 0, 0.1, 0),
        noise=np.full(4, 1e-3),
    ),
}


def random_rigs() -> Iterator[Rig]:
    """Sparse plants that a good regulator settles in seconds, well within the sampling rate."""
    rng = np.random.default_rng(SEED)
    while True:
        n, m = int(rng.integers(2, 6)), int(rng.integers(1, 3))
        a = 3 * rng.normal(size=(n, n)) * (rng.uniform(size=(n, n)) < 0.6) - np.eye(n)
        b = 2 * rng.normal(size=(n, m))
        q, r = 10 ** rng.uniform(-1, 1, n), 10 ** rng.uniform(-1.5, 0, m)
        p = solve_continuous_are(a, b, np.diag(q), np.diag(r))
        poles = np.linalg.eigvals(a - b @ (b.T / r[:, None]) @ p)
        if (
            poles.real.max() < -0.5
            and abs(poles).max() < 25
            and np.linalg.norm(p, 2) < 60 * q.max()
        ):
            noise = np.full(n, 10 ** rng.uniform(-3.3, -2.3))
            yield Rig(a, b, q, r, rng.normal(size=n), noise)


def clean(rig: Rig, units: Matrix) -> Fields:
    """The rig's scenario, with each state multiplied by its unit."""
    a, b = rig.a * units[:, None] / units, rig.b * units[:, None]
    return {
        "plant": f"Linear(a: {a.tolist()}, b: {b.tolist()})",
        "x0": (rig.x0 * units).tolist(),
        "cost": f"(q: Diag({(rig.q / units**2).tolist()}), r: Diag({rig.r.tolist()}))",
        "noise": f"(measurement: {(rig.noise * units).tolist()})",
        "horizon": STEPS * rig.dt,
        "dt": rig.dt,
        "trials": TRIALS,
    }


def conditions(rig: Rig) -> dict[str, Fields]:
    """What each condition changes in the clean scenario."""
    n, dt, half = len(rig.a), rig.dt, STEPS // 2 * rig.dt
    size = math.sqrt(rig.q @ rig.x0**2)
    noise = f"noise: (measurement: {rig.noise.tolist()})"
    shaking = f"process: {(0.05 * size / np.sqrt(rig.q)).tolist()}"
    louder = rig.noise * np.where(np.arange(n) == 1, 50, 1)
    push = f"pushes: [(time: {half}, by: {rig.x0.tolist()})]"
    spikes = f"spikes: (chance: 0.001, size: {(300 * size / np.sqrt(rig.q)).tolist()})"
    load = rig.b @ (size * np.sqrt(0.1 / rig.r))

    def switching(change: str) -> str:
        changes = f"changes: [(time: {half}, {change})]"
        return f"Switching(a: {rig.a.tolist()}, b: {rig.b.tolist()}, {changes})"

    return {
        "Clean": {},
        "Mixed units": clean(rig, np.resize(vector(1e3, 1, 1e-2, 1e5), n)),
        "One sensor 50 times as noisy": {"noise": f"(measurement: {louder.tolist()})"},
        "Noise not declared": {"noise": None, "hidden": f"({noise})"},
        "Process noise": {"noise": f"(measurement: {rig.noise.tolist()}, {shaking})"},
        "Process noise, not declared": {"hidden": f"(noise: ({shaking}))"},
        "Sensors in steps of 10 deviations": {
            "noise": None,
            "hidden": f"({noise}, resolution: {(10 * rig.noise).tolist()})",
        },
        "Spikes and a push": {"hidden": f"({spikes}, {push})"},
        "Delay of 1 step": {"hidden": f"(delay: {dt})"},
        "Delay of 2 steps": {"hidden": f"(delay: {2 * dt})"},
        "Delay of 4 steps, declared": {"delay": 4 * dt},
        "Lag of 2 steps": {"hidden": f"(lag: {2 * dt})"},
        "B a fifth too large": {"hidden": f"(gain: {1 / 1.2})"},
        "A load arrives": {"plant": switching(f"offset: {load.tolist()}"), "learn": "[A, Offset]"},
        "A grows by half": {
            "plant": switching(f"a: {(1.5 * rig.a).tolist()}"),
            "hidden": f"({push})",
        },
        "B unknown": {"learn": "[A, B]"},
        "B unknown, from rest": {"learn": "[A, B]", "x0": 0, "hidden": f"({push})"},
    }


def run(rig: Rig, condition: str) -> Runs:
    fields = clean(rig, np.ones(len(rig.a))) | conditions(rig)[condition]
    text = ", ".join(f"{name}: {value}" for name, value in fields.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.ron").write_text(f"Scenario({text})")
        runs: Runs = json_output([LQRLAB, Path(folder, "rig.ron"), "--json", "--jobs", 1])["runs"]
    return runs


def ratio(result: dict[str, Any]) -> float:
    return math.inf if result["cost"] is None else float(result["cost"] / result["lqg_cost"])


def is_lost(result: dict[str, Any]) -> bool:
    if result["cost"] is None:
        return True
    alone = result["uncontrolled_cost"] or math.inf
    return ratio(result) > LOST and bool(result["cost"] > HARMFUL * alone)


def rows() -> Iterator[list[object]]:
    drawn = random_rigs()
    rigs = [*NAMED.values(), *(next(drawn) for _ in range(RANDOM_RIGS))]
    for condition in conditions(rigs[0]):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            cells = list(pool.map(run, rigs, [condition] * len(rigs)))
        medians = [statistics.median(map(ratio, cell)) for cell in cells]
        named, random = medians[: len(NAMED)], medians[len(NAMED) :]
        lost = [result for cell in cells for result in cell if is_lost(result)]
        figures = [*named, statistics.geometric_mean(random), max(random)]
        silent = sum(not result["warnings"] for result in lost)
        yield [condition, *(f"{figure:.2f}" for figure in figures), len(lost), silent]


if __name__ == "__main__":
    print_table(["Condition", *NAMED, "Random", "Worst", "Lost", "Silently"], rows())
