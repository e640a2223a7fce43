"""The algebraic solver on published models, and on equations that have no solution."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Matrix, duration, in_process, print_table
from riccati import Problem, row
from scipy.io import loadmat

MODELS = {"building": "Building", "cdplayer": "CD player", "heat": "Heat equation"}
STATES = 100


def ours(problem: Problem) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "m.npz"), a=problem.a, b=problem.b, q=problem.q)
        a, b, q = (f'Variable("m.npz", "{name}")' for name in "abq")
        scenario = Path(folder, "s.ron")
        scenario.write_text(f"(plant: Linear(a: {a}, b: {b}), cost: (q: {q}, r: 1))")
        return in_process("algebraic", scenario)


def published(name: str) -> Problem:
    stored = loadmat(Path(os.environ["LQRLAB_DATA"], "models", f"{name}.mat"))
    dense = [
        stored[key].toarray() if hasattr(stored[key], "toarray") else stored[key] for key in "ABC"
    ]
    a, b, c = (np.asarray(part, float) for part in dense)
    return Problem(a, b, c.T @ c, np.eye(b.shape[1]))


def hopeless(sound: Problem) -> Iterator[tuple[str, Problem]]:
    """Each fault is in the last state, and then the axes are turned so that no zero shows it."""
    axes, _ = np.linalg.qr(np.random.default_rng(0).standard_normal(sound.a.shape))
    others = np.diag(np.arange(STATES) < STATES - 1).astype(float)

    def turned(a: Matrix, b: Matrix, q: Matrix) -> Problem:
        return Problem(axes @ a @ axes.T, axes @ b, axes @ q @ axes.T, sound.r)

    cut_off, last = others @ sound.a, np.eye(STATES) - others
    yield (
        "An unstable mode that no input reaches",
        turned(cut_off + last, others @ sound.b, sound.q),
    )
    yield "An integrator that no input reaches", turned(cut_off, others @ sound.b, sound.q)
    yield "An integrator that Q does not see", turned(sound.a @ others, sound.b, others)
    yield "Q = −I", Problem(sound.a, sound.b, -sound.q, sound.r)
    yield "One input: too ill-conditioned", Problem(sound.a, sound.b[:, :1], sound.q, np.eye(1))


def main() -> None:
    rows = []
    for name, title in MODELS.items():
        problem = published(name)
        rows.append([title, *row(ours(problem), problem.refined(), [problem.slicot])])
    print_table(["Model", "States", "lqrlab", "SLICOT"], rows)

    sound = Problem.draw(STATES)
    usual, rows = ours(sound)["seconds"], []
    for title, problem in hopeless(sound):
        refusal = ours(problem)
        if refusal["p"] is not None:
            raise RuntimeError(f"{title}: it was not refused")
        rows.append([title, duration(refusal["seconds"]), f"{refusal['seconds'] / usual:.1f}"])
    print_table(["Refusing", "Time", f"Over a sound one's {duration(usual)}"], rows)


if __name__ == "__main__":
    main()
