"""What the benchmarks share: calling lqrlab, timing a peer, and printing a table."""

import json
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
# Seconds, and the answer.
Timing = tuple[float, Any]
Measure = Callable[[], Timing]

ROOT = Path(__file__).resolve().parent.parent
LQRLAB = ROOT / "target/release/lqrlab"
TEST2 = ROOT / "scenarios/test2.ron"


def json_output(command: Sequence[object]) -> Any:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr}")
    return json.loads(done.stdout)


def in_process(*arguments: object) -> Any:
    """A measurement by benches/timings.rs."""
    return json_output(["cargo", "bench", "--quiet", "--bench", "timings", "--", *arguments])


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of at least three calls, over at least two seconds, and the answer."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 2:
        started = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - started)
    return min(times), answer


def in_turn(own: Measure, peer: Measure) -> tuple[Timing, Timing, str]:
    """Of nine turns at both, the one with the median ratio of times, and the ratios' range."""
    turns = sorted(((own(), peer()) for _ in range(9)), key=lambda turn: turn[1][0] / turn[0][0])
    least, most = (theirs[0] / ours[0] for ours, theirs in (turns[0], turns[-1]))
    return *turns[len(turns) // 2], f"{least:.2f} to {most:.2f}"


def duration(seconds: float) -> str:
    for unit, size in [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)]:
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.0f} ns"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
