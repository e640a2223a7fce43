"""Running a scenario, and what that gives."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core, _registry
from ._arrays import Array
from ._report import Detached, Reported
from .errors import InputError, warn
from .estimate import Estimate
from .scenario import Changes, Source, load

_FIGURES = (
    *("cost", "regret", "a_error", "optimal_cost", "known_model_cost", "lqg_cost", "seconds"),
    *("b_error", "relative_error", "coverage", "uncontrolled_cost", "violation"),
)
_CHANGED = (
    "the run did not repeat, so this path is not the one that was scored: a component has changed,"
    " or uses a global or a random stream other than its `rng`"
)


@dataclass(frozen=True)
class Trajectory:
    """A row for the start of each step, and one for the horizon."""

    time: Array
    states: Array
    inputs: Array
    cost: Array
    a_error: Array
    parameters: dict[str, Array]


class Run(Estimate):
    """One run's score and final estimate. A figure that does not exist is None."""

    label: str
    point: dict[str, Any]
    trial: int
    status: str
    message: str | None
    cost: float
    optimal_cost: float | None
    known_model_cost: float | None
    lqg_cost: float | None
    uncontrolled_cost: float | None
    violation: float | None
    regret: float | None
    a_error: float | None
    b_error: float | None
    relative_error: float | None
    coverage: float | None
    true_a: Array | None
    true_b: Array | None
    x0: Array | None
    final_state: Array | None
    failed_plans: int
    guaranteed_from: float | None
    deterministic: bool
    warnings: list[str]
    warning_codes: list[str]
    seconds: float

    def __init__(self, values: dict[str, Any], study: _core.Study, index: int) -> None:
        super().__init__(values)
        self._study, self._index = study, index

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_study": Detached()}

    def trajectory(self, baseline: bool = False) -> Trajectory:
        """Its path, or the baseline's. None is stored, so the run is done again."""
        path = self._study.paths(self._index)[int(baseline)]
        cost = self.known_model_cost if baseline else self.cost
        if cost is not None and not math.isclose(path["cost"][-1], cost, rel_tol=1e-9):
            warn(_CHANGED)
        parameters = {name: np.array(series) for name, series in path.pop("parameters")}
        return Trajectory(
            **{key: np.array(own) for key, own in path.items()}, parameters=parameters
        )


class Results(Reported):
    """Every run, ordered by sweep point, then label, then trial.

    `cost`, `regret`, `a_error`, `b_error`, `relative_error` and `coverage` have an entry for each
    run, which is NaN where it has none. `summary` and `slopes` are as in the JSON.
    """

    def __init__(self, study: _core.Study) -> None:
        self._source, document = study, json.loads(study.json())
        self.name: str = document["name"]
        self.runs = [Run(values, study, index) for index, values in enumerate(document["runs"])]
        self.summary: list[dict[str, Any]] = document["summary"]
        self.slopes: list[dict[str, Any]] = document["slopes"]
        self.cost = self._of_each("cost")
        self.regret = self._of_each("regret")
        self.a_error = self._of_each("a_error")
        self.b_error = self._of_each("b_error")
        self.relative_error = self._of_each("relative_error")
        self.coverage = self._of_each("coverage")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the folder that `--out` does. Its paths come from doing runs again."""
        if _registry.has_any():
            for own in self.runs:
                if own.trial == 0 and own.status == "ok":
                    own.trajectory()
        super().save(folder)

    def _of_each(self, figure: str) -> Array:
        return np.array([getattr(own, figure) for own in self.runs], float)

    def to_frame(self) -> Any:
        """A data frame of pandas, with a row for each run and a column for each swept field."""
        import pandas

        rows = [
            {"label": own.label, **own.point, "trial": own.trial, "status": own.status}
            for own in self.runs
        ]
        return pandas.DataFrame(rows).assign(**{name: self._of_each(name) for name in _FIGURES})


def run(
    scenario: Source | None = None,
    /,
    *,
    set: Changes = None,
    sweep: Changes = None,
    jobs: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    **fields: Any,
) -> Results:
    """Runs a scenario, which is a path, RON text or a dict. Ctrl-C stops it.

    Args:
        set: values by dotted path, as `--set` takes them.
        sweep: lists of values by dotted path.
        jobs: the number of threads. By default, one for each core.
        progress: whether to show it on standard error, or a function that is told how many runs
            are done and how many there are. By default a terminal or a notebook shows it after a
            second.
        fields: whole fields, such as `trials=100`.
    """
    if jobs is not None and not (isinstance(jobs, int | np.integer) and 1 <= jobs <= 4096):
        raise InputError(f"`jobs` is {jobs!r}, but must be a whole number from 1 to 4096")
    threads = int(jobs or os.cpu_count() or 1)
    results = Results(_core.Study(load(scenario, fields, set, sweep), threads, progress))
    # The engine remarks on the endings of several runs, and prints that of a single one.
    if len(results.runs) == 1 and results.runs[0].status != "ok":
        warn(f"{results.runs[0].status} {results.runs[0].message}")
    return results
