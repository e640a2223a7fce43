"""How time and memory grow: with cores, states, steps, and the sizes of files."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import LQRLAB, TEST2, duration, in_process, print_table
from scipy.signal import lfilter

# A child begins with its parent's peak memory, so a small parent has to start it.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(*arguments: object) -> tuple[float, float]:
    """The least of three wall times of a command, and its peak memory in MB (on Linux)."""
    command = [sys.executable, "-c", LAUNCHER, str(LQRLAB), *map(str, arguments)]
    outputs = [subprocess.check_output(command, text=True).split() for _ in range(3)]
    return min((float(seconds), int(peak) / 1024) for seconds, peak in outputs)


def compare(name: str, first: list[object], second: list[object]) -> list[str]:
    (time, memory), (other_time, other_memory) = measure(*first), measure(*second)
    return [
        name,
        f"{duration(time)}, {memory:.0f} MB",
        f"{duration(other_time)}, {other_memory:.0f} MB",
        f"{other_time / time:.2f}",
    ]


def identify(folder: Path, rows: int) -> list[object]:
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(rows // 20), 20)
    x1 = lfilter([0, 0.01], [1, -0.99], u)
    x2 = lfilter([0, 0.01], [1, -0.98], x1)
    time = 0.01 * (np.arange(rows) + rng.uniform(-0.01, 0.01, rows))
    path = folder / f"log{rows}.csv"
    np.savetxt(path, np.column_stack([time, x1, x2, u]), "%.11g", ",", header="t,x1,x2,u")
    return ["identify", path, "--states", "x1,x2", "--inputs", "u"]


def check(folder: Path, states: int) -> list[object]:
    a = np.random.default_rng(0).standard_normal((states, states))
    path = folder / f"plant{states}.ron"
    plant = f"Linear(a: {a.tolist()}, b: {a[:, :1].tolist()})"
    path.write_text(f"(plant: {plant}, x0: 1, horizon: 1, dt: 1, cost: (q: 1, r: 1))")
    return ["check", path]


def growth(folder: Path) -> Iterator[list[str]]:
    # With nothing random in it, a run would be done once and copied.
    noisy: list[object] = [TEST2, "--set", "noise=(process: 0.01)"]
    trials: list[object] = [*noisy, "--trials", 10_000, "--jobs"]
    yield compare("10,000 noisy trials of Test 2: 2 threads, then 1", [*trials, 2], [*trials, 1])
    yield compare("Trials: 1,000, then 10,000", [*noisy, "--trials", 1000], trials[:-1])
    long: list[object] = [TEST2, "--set"]
    yield compare("Steps: 100,000, then a million", [*long, "dt=1e-4"], [*long, "dt=1e-5"])
    logs = [identify(folder, rows) for rows in (100_000, 1_000_000)]
    yield compare("`identify`, rows: 100,000, then a million", *logs)
    yield compare(
        "`check`, entries of A: 10,000, then 99,856", check(folder, 100), check(folder, 316)
    )


def latencies() -> Iterator[list[object]]:
    for design in ["recommended", "paper"]:
        for states, steps in [(4, 1_000_000), (12, 100_000), (32, 20_000)]:
            run = in_process("latency", design, states, steps)
            second, last = run["tenths"][1], run["tenths"][-1]
            yield [
                f"{design}, {states} states",
                f"{steps:,}",
                duration(run["median"]),
                duration(run["tail"]),
                f"{duration(second[0])}, {duration(last[0])}",
                f"{second[1]} kB, {last[1]} kB",
            ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Job", "First", "Second", "Ratio of times"], growth(Path(folder)))
    header = ["`Controller::step`", "Steps", "Median", "99.9 %", "Mean, early and late", "Memory"]
    print_table(header, latencies())


if __name__ == "__main__":
    main()
