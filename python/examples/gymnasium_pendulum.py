"""Swings up Gymnasium's Pendulum-v1 in its first episode, with the mass and length guessed wrong.

The states are Gymnasium's observation as it is: the angle's cosine and sine, and its rate. So the
angle needs no unwrapping, and the planner may take either way up. The reward charges the square of
the wrapped angle, which is not quadratic in them. 2(1 − cos)² + sin² stands in for it, and is
within a quarter of it at every angle. The other weights are the reward's, and the returns that are
printed are Gymnasium's own.
"""

import sys

import gymnasium
import numpy as np

import lqrlab

SCENARIO = """Scenario(
    plant: Equations(
        states: {
            "cosine": "-sine * rate",
            "sine": "cosine * rate",
            "rate": "15 / length * sine + 3 * torque / (mass * length^2)",
        },
        inputs: ["torque"],
        parameters: {"length": 2, "mass": 0.5},
    ),
    guess: {"length": 2, "mass": 0.5}, // both are 1 in truth
    target: [1, 0, 0],
    cost: (q: Diag([2, 1, 0.1]), r: 0.001),
    limits: (min: -2, max: 2),
    dt: 0.05,
    horizon: 10,
)"""


def first_episode(seed: int) -> float:
    environment, controller = gymnasium.make("Pendulum-v1"), lqrlab.Controller(SCENARIO)
    observation, _ = environment.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, _, is_over, _ = environment.step(controller.step(observation))
        total += float(reward)
    return total


if __name__ == "__main__":
    returns = [first_episode(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 50)]
    print(f"mean return {np.mean(returns):.1f}, worst {min(returns):.1f}")
