"""Balances a simulated pendulum through `lqrlab control`. Put your own rig in its place.

Usage: python3 examples/rig.py [PATH_TO_LQRLAB]
"""

import math
import subprocess
import sys
from pathlib import Path

DT = 0.01
LQRLAB = sys.argv[1] if len(sys.argv) > 1 else "lqrlab"
SCENARIO = Path(__file__).parent / "../scenarios/rig.ron"


def advance(angle: float, speed: float, torque: float) -> tuple[float, float]:
    """The plant, of which the controller knows only that the torque drives the speed."""
    for _ in range(100):
        speed += (9.81 * math.sin(angle) - 0.1 * speed + torque) * DT / 100
        angle += speed * DT / 100
    return angle, speed


command = [LQRLAB, "control", str(SCENARIO)]
with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as pipe:
    assert pipe.stdin and pipe.stdout
    angle, speed = 0.3, 0.0
    for _ in range(1000):
        print(angle, speed, file=pipe.stdin, flush=True)
        angle, speed = advance(angle, speed, float(pipe.stdout.readline()))
print(f"after 10 s the angle is {angle:.1e} rad")
sys.exit(abs(angle) > 1e-3)
