"""The recommended controller's regret, over that of the paper's controller of order 2."""

import json
import math
import os
import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from harness import LQRLAB, TEST2, json_output, print_table

COMPARE = """{
    "paper": (scheme: FiniteDifference(order: 2), estimator: Bayesian, planner: Riccati),
    "recommended": (scheme: None, estimator: None, planner: None),
}"""
# The defaults were chosen on other plants than those that these seeds draw.
SEED = 2026
PLANTS, NOISY_TRIALS = 420, 9

Runs = list[dict[str, Any]]


def both(scenario: Path, *flags: object) -> tuple[Runs, Runs]:
    """The paper's runs, and the recommended controller's."""
    runs = json_output([LQRLAB, scenario, "--json", "--set", f"compare={COMPARE}", *flags])["runs"]
    return runs[: len(runs) // 2], runs[len(runs) // 2 :]


def run_text(fields: str) -> tuple[Runs, Runs]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.ron").write_text(f"Scenario({fields})")
        return both(Path(folder, "s.ron"))


def median(runs: Runs, key: str) -> float:
    return float(statistics.median(math.inf if run[key] is None else run[key] for run in runs))


def summary(name: str, pairs: list[tuple[Runs, Runs]]) -> list[object]:
    regrets = [(median(paper, "regret"), median(ours, "regret")) for paper, ours in pairs]
    # A ratio needs two finite, positive regrets. The others are counted in a column of their own.
    ratios = [ours / paper for paper, ours in regrets if 0 < paper < math.inf and 0 < ours]
    trials = [pair for paper, ours in pairs for pair in zip(paper, ours, strict=True)]
    return [
        name,
        f"{len(ratios)} of {len(pairs)}",
        f"{statistics.geometric_mean(ratios):.3g}",
        sum(ratio > 1 for ratio in ratios),
        f"{max(ratios):.2f}",
        sum(paper["cost"] is None for paper, _ in trials),
        sum(ours["cost"] is None for _, ours in trials),
        sum(ours["cost"] is None and paper["cost"] is not None for paper, ours in trials),
    ]


def random_plant(index: int, settings: str) -> tuple[Runs, Runs]:
    """One `Random` plant, written out so that it stays the same over noisy trials."""
    states = 2 + index % 7
    inputs = min(states, 1 + index // 7 % 3)
    plant = f"plant: Random(states: {states}, inputs: {inputs}), seed: {SEED + index}"
    known = "learn: [], horizon: 1, dt: 1, x0: 0, cost: (q: 1, r: 1)"
    drawn = run_text(f"{plant}, {known}")[0][0]
    plant = f"plant: Linear(a: {drawn['a']}, b: {drawn['b']}), seed: {SEED + index}"
    return run_text(f"{plant}, x0: 1, dt: 0.025, cost: (q: 1, r: 1), {settings}")


def published(folder: Path) -> Iterator[tuple[Runs, Runs]]:
    for path in sorted(folder.glob("*.json")):
        p = json.loads(path.read_text())
        plant = f"plant: Linear(a: {p['a']}, b: {p['b']}), x0: {p['x0']}"
        cost = f"cost: (q: {p['q']}, r: {p['r']}, qf: {p['qf']})"
        yield run_text(f"{plant}, horizon: {p['horizon']}, dt: {p['dt']}, {cost}")


def families() -> Iterator[list[object]]:
    if "LQRLAB_DATA" in os.environ:
        folder = Path(os.environ["LQRLAB_DATA"], "learning")
        yield summary("The paper's and SLICOT's", list(published(folder)))
    noise = f"noise: (measurement: 0.01), trials: {NOISY_TRIALS}"
    shaking = f"noise: (process: 0.1), trials: {NOISY_TRIALS}"
    for name, settings in [
        ("`Random`", "horizon: 10"),
        ("`Random`, measurement noise 0.01", f"horizon: 10, {noise}"),
        ("`Random`, process noise 0.1", f"horizon: 10, {shaking}"),
        ("`Random`, horizon 1", "horizon: 1"),
    ]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            pairs = pool.map(random_plant, range(PLANTS), [settings] * PLANTS)
            yield summary(name, list(pairs))


def test2() -> Iterator[list[str]]:
    for name, flags in [
        ("As in the paper", []),
        ("Measurement noise 0.01", ["--set", "noise.measurement=0.01", "--trials", "200"]),
        ("`learn: [A, B]`", ["--set", "learn=[A, B]", "--trials", "200"]),
    ]:
        cells = [name]
        for runs in both(TEST2, *flags):
            worst = max(median([run], "cost") for run in runs)
            cells += [f"{median(runs, 'cost'):.4g}", f"{worst:.4g}"]
        yield cells


def main() -> None:
    header = ["Plants", "With a ratio", "Geometric mean", "Above 1", "Worst"]
    print_table([*header, "Paper's diverged", "Ours diverged", "Ours alone"], families())
    print_table(["Test 2, cost", "Paper's median", "Worst", "Our median", "Worst"], test2())


if __name__ == "__main__":
    main()
