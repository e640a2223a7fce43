"""The paper's Test 2: lqrlab beside a port of the algorithm to SciPy."""

import numpy as np
from harness import TEST2, Matrix, duration, in_process, in_turn, print_table, timed
from scipy.integrate import solve_ivp
from scipy.linalg import expm

A = np.array(
    [
        [-0.0215, -0.7776, -0.1922, 0.9123],
        [-0.3246, 0.5605, -0.8071, 0.1504],
        [0.8001, -0.2205, -0.7360, -0.8804],
        [-0.2615, -0.5166, 0.8841, -0.5304],
    ]
)
B = np.array(
    [
        [-0.2937, -0.6620, -0.0982],
        [0.6424, 0.2982, 0.0940],
        [-0.9692, 0.4634, -0.4074],
        [-0.9140, 0.2955, 0.4894],
    ]
)
N, M = B.shape
Q, R, QF = np.eye(N) / 4, np.eye(M) / 3, np.eye(N)
STEER = np.linalg.solve(R, B.T)
DT, STEPS, HOLD, ROUND = 0.025, 400, 2, 4


def exact_step() -> tuple[Matrix, Matrix]:
    """The step and its cost, both acting on [x; u], by Van Loan's method."""
    size = N + M
    dynamics = np.block([[A, B], [np.zeros((M, size))]])
    weight = np.block([[Q, np.zeros((N, M))], [np.zeros((M, N)), R]])
    blocks = expm(np.block([[-dynamics.T, weight], [np.zeros((size, size)), dynamics]]) * DT)
    return blocks[size : size + N, size:], blocks[size:, size:].T @ blocks[:size, size:]


def gains(a: Matrix, times: list[float]) -> list[Matrix]:
    g = B @ STEER

    def slope(_: float, flat: Matrix) -> Matrix:
        p = flat.reshape(N, N)
        return np.ravel(p @ g @ p - a.T @ p - p @ a - Q)

    span = (STEPS * DT, times[0])
    path = solve_ivp(slope, span, QF.ravel(), "DOP853", times[::-1], rtol=1e-8, atol=1e-10)
    return [STEER @ p.reshape(N, N) for p in path.y.T[::-1]]


def cost_with_scipy() -> float:
    transition, weight = exact_step()
    variance = DT**HOLD / 10
    precision, moments = np.eye(N) / (N * M), np.zeros((N, N))
    x, cost = np.ones(N), 0.0
    for first in range(0, STEPS, ROUND):
        estimate = np.linalg.solve(precision, moments).T
        for gain in gains(estimate, [(first + k) * DT for k in range(0, ROUND, HOLD)]):
            u, nodes = -gain @ x, [x]
            for _ in range(HOLD):
                stacked = np.concatenate([x, u])
                cost += stacked @ weight @ stacked
                x = transition @ stacked
                nodes.append(x)
            precision += np.outer(nodes[1], nodes[1]) / variance
            moments += np.outer(nodes[1], (nodes[2] - nodes[0]) / (2 * DT) - B @ u) / variance
    return float(cost + x @ QF @ x)


def ours(*settings: str) -> tuple[float, float]:
    result = in_process("scenario", TEST2, *settings)
    return result["seconds"], result["cost"]


def main() -> None:
    own, peer, spread = in_turn(ours, lambda: timed(cost_with_scipy))
    if abs(own[1] / peer[1] - 1) > 1e-6:
        raise RuntimeError(f"the costs differ: {own[1]} and {peer[1]}")
    runs = {
        "SciPy": peer,
        "lqrlab": own,
        "lqrlab, 10 times the steps": ours("dt=0.0025"),
        "lqrlab, 10 times the horizon": ours("horizon=100"),
        "lqrlab, recommended controller": ours("scheme=None", "estimator=None", "planner=None"),
    }
    print_table(
        ["Test 2", "Cost", "Time", "Time over lqrlab's"],
        [
            [name, f"{cost:.7f}", duration(seconds), f"{seconds / own[0]:.1f}"]
            for name, (seconds, cost) in runs.items()
        ],
    )
    print(f"SciPy's ratio ranged from {spread}.\n")


if __name__ == "__main__":
    main()
