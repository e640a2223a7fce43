"""The three published problems in discrete time, scored as their papers score them."""

from typing import Any

import numpy as np
from harness import LQRLAB, ROOT, Matrix, json_output, print_table

STEPS = 200
# The median of 100 trials moves by over a tenth from seed to seed.
TRIALS = 1000
# Each problem's scenario, and the deviation of its noise.
PROBLEMS = {"aircraft": 0.01, "uav": 0.2, "boeing747": 1.0}


def regrets(name: str, noise: float) -> tuple[dict[str, Matrix], list[Any]]:
    """For each controller, the cost less the optimum's steady mean; and the robust runs."""
    scenario = ROOT / f"scenarios/{name}.ron"
    p = np.array(json_output([LQRLAB, "solve", scenario, "--algebraic", "--json"])["p"])
    runs = json_output([LQRLAB, scenario, "--trials", TRIALS, "--json"])["runs"]
    costs: dict[str, list[float]] = {}
    for run in runs:
        costs.setdefault(run["label"], []).append(np.inf if run["cost"] is None else run["cost"])
    least = STEPS * noise**2 * np.trace(p)
    robust = [run for run in runs if run["label"] == "robust"]
    return {label: np.array(values) - least for label, values in costs.items()}, robust


def main() -> None:
    results = {name: regrets(name, noise) for name, noise in PROBLEMS.items()}
    aircraft, uav, boeing = (regret for regret, _ in results.values())
    rows = [
        [label]
        + [f"{np.median(problem[label]):.4g}" for problem in (aircraft, uav, boeing)]
        + [f"{np.mean(boeing[label]):.3g}"]
        for label in aircraft
    ]
    header = ["Regret", "Aircraft, median", "UAV, median", "747, median", "747, mean"]
    print_table(header, rows)
    means = boeing["recommended"].reshape(-1, 200).mean(axis=1)
    print("The recommended controller's means over 200 trials each on the 747:", means.round())
    for name, (_, robust) in results.items():
        times = [run["guaranteed_from"] for run in robust if run["guaranteed_from"] is not None]
        print(f"{name}: Robust ends with a guarantee in {len(times)} of {len(robust)} runs")


if __name__ == "__main__":
    main()
