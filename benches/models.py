"""The algebraic solver on published models, and on equations that have no solution."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Matrix, duration, in_process, in_turn, print_table, timed
from riccati import Problem, described
from scipy.io import loadmat

MODELS = {"building": "Building", "cdplayer": "CD player", "heat": "Heat equation"}
STATES = 100


def ours(problem: Problem) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "m.npz"), a=problem.a, b=problem.b, q=problem.q)
        a, b, q = (f'Variable("m.npz", "{name}")' for name in "abq")
        scenario = Path(folder, "s.ron")
        scenario.write_text(f"(plant: Linear(a: {a}, b: {b}), cost: (q: {q}, r: 1))")
        result = in_process("algebraic", scenario)
    return result["seconds"], result["p"]


def published(name: str) -> Problem:
    stored = loadmat(Path(os.environ["LQRLAB_DATA"], "models", f"{name}.mat"))
    dense = [
        stored[key].toarray() if hasattr(stored[key], "toarray") else stored[key] for key in "ABC"
    ]
    a, b, c = (np.asarray(part, float) for part in dense)
    return Problem(a, b, c.T @ c, np.eye(b.shape[1]))


def hopeless(sound: Problem) -> Iterator[tuple[str, Problem, Problem]]:
    """Each with a sound one of its kind. The axes are turned so that no zero shows the fault."""
    axes, _ = np.linalg.qr(np.random.default_rng(0).standard_normal(sound.a.shape))
    others = np.diag(np.arange(STATES) < STATES - 1).astype(float)

    def turned(a: Matrix, b: Matrix, q: Matrix) -> Problem:
        return Problem(axes @ a @ axes.T, axes @ b, axes @ q @ axes.T, sound.r)

    def resonant(reward: float) -> Problem:
        a, q = sound.a.copy(), sound.q.copy()
        a[-2:], a[:, -2:] = 0, 0
        a[-2:, -2:], q[-2:, -2:] = [[-0.01, 1], [-1, -0.01]], -reward * np.eye(2)
        return turned(a, sound.b, q)

    cut_off, last, unreached = others @ sound.a, np.eye(STATES) - others, others @ sound.b
    faults = {
        "An unstable mode that no input reaches": turned(cut_off + last, unreached, sound.q),
        "An integrator that no input reaches": turned(cut_off, unreached, sound.q),
        "An integrator that Q does not see": turned(sound.a @ others, sound.b, others),
        "Too many unstable modes for one input": Problem(
            sound.a, sound.b[:, :1], sound.q, np.eye(1)
        ),
        "Q = −I": Problem(sound.a, sound.b, -sound.q, sound.r),
    }
    yield from ((title, problem, sound) for title, problem in faults.items())
    yield "An indefinite Q that rewards a resonance too much", resonant(1e-2), resonant(1e-5)


def main() -> None:
    rows = []
    for name, title in MODELS.items():
        problem = published(name)
        truth = problem.refined()
        own, peer, spread = in_turn(partial(ours, problem), partial(timed, problem.slicot))
        ratio = f"{described(*peer, truth)}, **{peer[0] / own[0]:.2f}×**"
        rows.append([title, str(len(truth)), described(*own, truth), ratio, spread])
    print_table(["Model", "States", "lqrlab", "SLICOT", "Range"], rows)

    rows = []
    for title, problem, sound in hopeless(Problem.draw(STATES)):
        (seconds, refused), (usual, answer) = ours(problem), ours(sound)
        if refused is not None or answer is None:
            raise RuntimeError(f"{title}: it was not refused, or the sound one was")
        rows.append([title, duration(seconds), duration(usual), f"{seconds / usual:.1f}"])
    print_table(["Refusing", "Time", "A sound one's", "Ratio"], rows)


if __name__ == "__main__":
    main()
