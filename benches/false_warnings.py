"""How often the recommended controller warns in a healthy run.

Each run is drawn from its own seed. Nothing is hidden from the controller but noise, and its
target can be held within its limits. A run is healthy if it reaches its horizon and costs at most
3 times what the baseline does, or LQG where there is one. Runs are drawn until enough are healthy.

Every warning in a healthy run counts as false, with one exception: "the data do not determine"
is true if an entry of the learnt A, B or parameters is off by over a hundredth of the largest.
"""

import argparse
import itertools
import json
import math
import os
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import LQRLAB, Matrix, print_table
from numpy.random import Generator
from scipy.linalg import expm, solve_continuous_are

HEALTHY_COST = 3
# The warnings were developed on the seeds 1 to 3.
SEED = 2026
FEWEST_STEPS, MOST_STEPS = 30, 10_000
# Runs whose steps take a millisecond or more are kept shorter. Under noise, a nonlinear plan is
# made at every step.
MOST_SLOW_STEPS, MOST_NOISY_NONLINEAR_STEPS = 1500, 200
UNDETERMINED = "the data do not determine"

Fields = dict[str, object]


@dataclass
class Plant:
    """A plant with a steady state, and the scenario's fields that are its own."""

    fields: Fields
    rest: Matrix
    steady_input: Matrix
    # The sizes of the inputs that a first error of 1 calls for.
    effort: Matrix
    dt: float
    kinds: list[str]
    c: Matrix
    truth: dict[str, Matrix]


@dataclass
class Run:
    scenario: str
    kinds: list[str]
    is_healthy: bool
    false_warnings: set[str]


def pick(rng: Generator, *choices: str) -> str:
    return choices[rng.integers(len(choices))]


def regulated_pair(rng: Generator, is_stable: bool) -> tuple[Matrix, Matrix, Matrix, float]:
    """A, B, a gain and the fastest rate, of a plant that a good regulator settles in seconds."""
    while True:
        n, m = int(rng.integers(1, 6)), int(rng.integers(1, 3))
        a = 2 * rng.normal(size=(n, n)) * (rng.uniform(size=(n, n)) < 0.6)
        growth = rng.uniform(-1.5, -0.1) if is_stable else rng.uniform(0, 1)
        a += (growth - np.linalg.eigvals(a).real.max()) * np.eye(n)
        b = 2 * rng.normal(size=(n, min(m, n)))
        try:
            p = solve_continuous_are(a, b, np.eye(n), np.eye(b.shape[1]))
        except np.linalg.LinAlgError:
            continue
        poles = np.linalg.eigvals(a - b @ b.T @ p)
        if poles.real.max() < -0.4 and np.linalg.norm(p, 2) < 30:
            return a, b, b.T @ p, float(abs(poles).max())


def linear_plant(rng: Generator, has_set_point: bool) -> Plant:
    time, stability = pick(rng, "continuous", "discrete"), pick(rng, "stable", "unstable")
    a, b, gain, pace = regulated_pair(rng, stability == "stable")
    (n, m), dt = b.shape, float(f"{10 ** rng.uniform(-2.3, -0.5) / pace:.1g}")
    # Any vector in the null space of [A B] is a steady state with its input.
    steady = np.linalg.svd(np.hstack([a, b]))[2][-1] * rng.uniform(1, 3) * has_set_point
    if time == "discrete":
        step = expm(np.block([[a, b], [np.zeros((m, n + m))]]) * dt)
        a, b = step[:n, :n], step[:n, n:]
    name = "Linear" if time == "continuous" else "Discrete"
    fields: Fields = {"plant": f"{name}(a: {a.tolist()}, b: {b.tolist()})"}

    sensors = pick(rng, "states", "states", "states", "outputs")
    c = np.eye(n) if sensors == "states" else rng.normal(size=(m, n))
    learn = pick(rng, "[]", "[A]", "[A]", "[A, B]", "[A, B, Offset]")
    if sensors == "outputs":
        learn = pick(rng, "[]", "[A, B]")
        fields["outputs"] = c.tolist()
    q = 10 ** rng.uniform(-0.5, 0.5, len(c))
    if sensors == "states" and rng.uniform() < 0.3:
        q[1:] *= rng.uniform(size=n - 1) < 0.5
    fields |= {"learn": learn, "cost": f"(q: Diag({q.tolist()}), r: {10 ** rng.uniform(-1, 0)})"}
    knowledge = "known" if learn == "[]" else "B learnt" if "B" in learn else "B known"
    truth = {"a": a, "b": b} if sensors == "states" else {}
    kinds, effort = [time, stability, sensors, knowledge], np.linalg.norm(gain, axis=1)
    return Plant(fields, steady[:n], steady[n:], effort, dt, kinds, c, truth)


def nonlinear_plant(rng: Generator, has_set_point: bool) -> Plant:
    """A mass on a hardening spring, or a pendulum that hangs or stands."""
    term, sign = [("x^3", -1), ("sin(x)", -1), ("sin(x)", 1)][rng.integers(3)]
    k, damping, position = rng.uniform(1, 6), rng.uniform(0.1, 1), 0.5 * has_set_point
    rate = f"{sign} * k * {term} - d * v + u"
    equations = f'states: {{"x": "v", "v": "{rate}"}}, inputs: ["u"]'
    knowledge = pick(rng, "known", "guess", "guess", "terms", "terms")
    guess = f'{{"k": {k * rng.uniform(0.5, 2)}, "d": {damping * rng.uniform(0.5, 2)}}}'
    fields: Fields = {
        "plant": f'Equations({equations}, parameters: {{"k": {k}, "d": {damping}}})',
        "cost": "(q: Diag([1, 0.1]), r: 0.05)",
    }
    told = {"known": ("guess", "{}"), "guess": ("guess", guess), "terms": ("terms", f'["{term}"]')}
    fields.update([told[knowledge]])
    force = -sign * k * (position**3 if term == "x^3" else math.sin(position))
    kinds = ["nonlinear", "unstable" if sign > 0 else "stable", "states", knowledge]
    rest, dt = np.array([position, 0]), float(pick(rng, "0.01", "0.02", "0.05"))
    steady, effort = np.array([force]), np.array([k + 4])
    truth = {"parameters": np.array([k, damping])} if knowledge == "guess" else {}
    return Plant(fields, rest, steady, effort, dt, kinds, np.eye(2), truth)


def with_noise(rng: Generator, plant: Plant) -> str:
    kind = pick(rng, "no noise", "process noise", "sensor noise", "both noises")
    per_step = math.sqrt(plant.dt) if "discrete" in plant.kinds else 1
    process = f"process: {10 ** rng.uniform(-2.5, -0.7) * per_step}"
    sensor = f"measurement: {10 ** rng.uniform(-4, -2)}"
    levels = {
        "process noise": process,
        "sensor noise": sensor,
        "both noises": f"{process}, {sensor}",
    }
    if kind in levels and rng.uniform() < 0.6:
        plant.fields["noise"] = f"({levels[kind]})"
    elif kind in levels:
        plant.fields["hidden"] = f"(noise: ({levels[kind]}))"
        plant.kinds.append("noise not declared")
    return kind


def drawn(rng: Generator) -> Plant:
    """A plant whose fields are a whole scenario."""
    has_set_point = rng.uniform() < 0.5
    plant = (nonlinear_plant if rng.uniform() < 0.15 else linear_plant)(rng, has_set_point)
    fields, kinds, dt = plant.fields, plant.kinds, plant.dt
    noise, most = with_noise(rng, plant), MOST_STEPS
    if "nonlinear" in kinds and noise != "no noise":
        most = MOST_NOISY_NONLINEAR_STEPS
    elif "nonlinear" in kinds or {"outputs", "B learnt"} <= set(kinds):
        most = MOST_SLOW_STEPS
    steps = round(FEWEST_STEPS * (most / FEWEST_STEPS) ** rng.uniform())
    kinds += [noise, "under 500 steps" if steps < 500 else "500 steps or more"]
    fields |= {"dt": dt, "horizon": round(steps * dt, 9), "seed": rng.integers(2**31)}

    is_stirred = has_set_point or noise != "no noise"
    start = "from rest" if rng.uniform() < 0.35 and is_stirred else "from afar"
    error = rng.normal(size=len(plant.rest)) * (start == "from afar")
    if len(error) > 1 and rng.uniform() < 0.3:
        error[0] = 0
    fields["x0"] = (plant.rest + error if start == "from afar" else error).tolist()
    kinds.append(start)
    if has_set_point:
        target = (plant.c @ plant.rest).tolist()
        later = f"[(time: {round(steps // 3 * dt, 9)}, target: {target})]"
        fields.update([("target", target) if rng.uniform() < 0.6 else ("targets", later)])
        kinds.append("set point")
    if rng.uniform() < 0.3:
        limit = 1.2 * abs(plant.steady_input) + plant.effort * rng.uniform(0.2, 2)
        fields["limits"] = f"(min: {(-limit).tolist()}, max: {limit.tolist()})"
        kinds.append("limits")
    if rng.uniform() < 0.2:
        fields["delay"] = round(int(rng.integers(1, 5)) * dt, 9)
        kinds.append("declared delay")
    return plant


def is_true(subject: str, plant: Plant, result: dict[str, Any]) -> bool:
    learnt = result | {"parameters": [result.get("parameters", {}).get(name) for name in "kd"]}
    errors = (abs(learnt[key] - true).max() / abs(true).max() for key, true in plant.truth.items())
    return subject.startswith(UNDETERMINED) and any(error > 0.01 for error in errors)


def run(binary: Path, seed: int, index: int) -> Run:
    plant = drawn(np.random.default_rng([seed, index]))
    text = ", ".join(f"{name}: {value}" for name, value in plant.fields.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.ron").write_text(f"Scenario({text})")
        # A run that diverges ends with a status of failure, and is a result all the same.
        command = [str(binary), str(Path(folder, "run.ron")), "--json", "--jobs", "1"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(f"Scenario({text}) was refused:\n{done.stderr}")
    result = json.loads(done.stdout)["runs"][0]
    cost, reference = result["cost"], result["lqg_cost"] or result["known_model_cost"]
    is_healthy = None not in (cost, reference) and cost <= HEALTHY_COST * reference
    subjects = {re.sub(r"\d+", "N", warning.split(":")[0]) for warning in result["warnings"]}
    false = {subject for subject in subjects if not is_true(subject, plant, result)}
    return Run(f"Scenario({text})", plant.kinds, is_healthy, false)


def runs(binary: Path, seed: int) -> Iterator[Run]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for first in itertools.count(0, 50):
            yield from pool.map(partial(run, binary, seed), range(first, first + 50))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=LQRLAB)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--runs", type=int, default=1000, help="how many healthy runs to count")
    parser.add_argument("--keep", type=Path, help="a folder for the scenarios that warn falsely")
    options = parser.parse_args()

    numbered = enumerate(runs(options.binary.resolve(), options.seed))
    healthy = dict(itertools.islice(((i, r) for i, r in numbered if r.is_healthy), options.runs))
    warned = {index: run for index, run in healthy.items() if run.false_warnings}
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        for index, own in warned.items():
            comment = "; ".join(sorted(own.false_warnings))
            (options.keep / f"{index}.ron").write_text(f"// {comment}\n{own.scenario}\n")

    print(f"{len(healthy)} of {max(healthy) + 1} runs were healthy.\n")
    subjects = Counter(subject for own in warned.values() for subject in own.false_warnings)
    print_table(["False warning", "Runs"], [*subjects.most_common(), ("Any", len(warned))])
    totals, counts = (
        Counter(kind for own in group.values() for kind in own.kinds) for group in (healthy, warned)
    )
    rows = ([kind, totals[kind], counts[kind]] for kind in sorted(totals))
    print_table(["Kind of run", "Healthy", "With a false warning"], rows)


if __name__ == "__main__":
    main()
