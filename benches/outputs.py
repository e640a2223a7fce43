"""`identify --outputs` on measured records, beside SIPPY's N4SID with a refinement by SciPy."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from harness import LQRLAB, Matrix, duration, json_output, print_table
from scipy.optimize import least_squares
from scipy.signal import dlsim
from sippy_unipi import system_identification

HELD_OUT = 0.3
ORDERS = range(1, 11)
# The most steps of the peer's refinement.
STEPS = 15


@dataclass
class Record:
    """A file, and the numbers from 1 of its inputs' and its outputs' columns."""

    name: str
    inputs: list[int]
    outputs: list[int]

    def path(self) -> Path:
        return Path(os.environ["LQRLAB_DATA"], "input_output", self.name)

    def columns(self, numbers: list[int]) -> Matrix:
        is_csv = self.name.endswith(".csv")
        chosen = [number - 1 for number in numbers]
        delimiter = "," if is_csv else None
        return np.loadtxt(
            self.path(), delimiter=delimiter, skiprows=int(is_csv), usecols=chosen, ndmin=2
        )


RECORDS = [
    Record("dryer.dat", [1], [2]),
    Record("robot_arm.dat", [1], [2]),
    Record("CD_player_arm.dat", [1, 2], [3, 4]),
    Record("exchanger.dat", [2], [3]),
    Record("winding.dat", [1, 2, 3, 4, 5], [6, 7]),
    Record("thermic_res_wall.dat", [1, 2], [3]),
    Record("buck_id.csv", [2], [3]),
    Record("tanks.csv", [1], [3]),
    Record("evaporator.dat", [1, 2, 3], [4, 5, 6]),
]


def percent_fit(measured: Matrix, simulated: Matrix) -> float:
    spread = np.linalg.norm(measured - measured.mean(axis=0), axis=0)
    return float(np.mean(100 * (1 - np.linalg.norm(measured - simulated, axis=0) / spread)))


def simulate(parts: list[Any], inputs: Matrix) -> Matrix:
    """`parts` are A, B, C, D and the first state."""
    with np.errstate(all="ignore"):
        outputs = dlsim((*parts[:4], 1), inputs, x0=parts[4])[1]
    return np.asarray(np.nan_to_num(outputs, nan=1e6).clip(-1e6, 1e6))


def refined(parts: list[Any], inputs: Matrix, outputs: Matrix) -> list[Any]:
    ends = np.cumsum([part.size for part in parts])[:-1]

    def unpacked(flat: Matrix) -> list[Any]:
        pieces = zip(np.split(flat, ends), parts, strict=True)
        return [piece.reshape(part.shape) for piece, part in pieces]

    def errors(flat: Matrix) -> Matrix:
        return np.ravel(simulate(unpacked(flat), inputs) - outputs)

    start = np.concatenate([np.ravel(part) for part in parts])
    return unpacked(least_squares(errors, start, max_nfev=STEPS).x)


def peer(record: Record) -> tuple[float, float, int]:
    """The held-out fit, the time and the order. Only the best order in training is refined."""
    inputs, outputs = record.columns(record.inputs), record.columns(record.outputs)
    split = round((1 - HELD_OUT) * len(outputs))
    started = time.perf_counter()
    inputs, outputs = ((x - x[:split].mean(0)) / x[:split].std(0) for x in (inputs, outputs))
    models = []
    for order in ORDERS:
        training = (outputs[:split].T.copy(), inputs[:split].T.copy())
        found = system_identification(*training, "N4SID", SS_fixed_order=order, SS_D_required=True)
        models.append([found.A, found.B, found.C, found.D, np.zeros(len(found.A))])
    best = max(models, key=lambda own: percent_fit(outputs[:split], simulate(own, inputs[:split])))
    better = refined(best, inputs[:split], outputs[:split])
    seconds = time.perf_counter() - started
    fit = percent_fit(outputs[split:], simulate(better, inputs)[split:])
    return fit, seconds, len(better[0])


def ours(record: Record) -> tuple[float, float, int]:
    """The same, for the whole command."""
    inputs, outputs = (",".join(map(str, own)) for own in (record.inputs, record.outputs))
    columns = ["--inputs", inputs, "--outputs", outputs, "--dt", 1]
    started = time.perf_counter()
    found = json_output(
        [LQRLAB, "identify", record.path(), *columns, "--validate", HELD_OUT, "--json"]
    )
    return float(np.mean(found["validation_fit"])), time.perf_counter() - started, found["order"]


def main() -> None:
    rows, totals = [], np.zeros(2)
    for record in RECORDS:
        (fit, seconds, order), (peer_fit, peer_seconds, peer_order) = ours(record), peer(record)
        totals += [seconds, peer_seconds]
        rows.append(
            [
                record.name,
                f"{fit:.1f} %, order {order}, {duration(seconds)}",
                f"{peer_fit:.1f} %, order {peer_order}, {duration(peer_seconds)}",
                f"**{peer_seconds / seconds:.0f}×**",
            ]
        )
    rows.append(["All", *map(duration, totals), f"**{totals[1] / totals[0]:.0f}×**"])
    print_table(["Record", "lqrlab", "N4SID, refined", "Its time over ours"], rows)


if __name__ == "__main__":
    main()
