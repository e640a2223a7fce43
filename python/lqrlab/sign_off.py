"""A frozen controller's margins, and its C."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array
from ._report import Reported
from .scenario import Changes, Source, load


@dataclass(frozen=True)
class StateSpace:
    """z⁺ = a z + b y and u = c z + d y, in deviations from the operating point."""

    a: Array
    b: Array
    c: Array
    d: Array
    dt: float


@dataclass(frozen=True)
class Margins:
    """Those of one input, with the other loops closed. None means that there is no limit."""

    gain: tuple[float | None, float | None]
    phase: float | None
    delay: float | None
    disk: float


class Analysis(Reported):
    """What `lqrlab analyse` finds."""

    def __init__(self, source: _core.Analysis) -> None:
        self._source = source
        found = json.loads(source.json())
        system = found["controller"]
        a, b, c, d = (np.array(system[key]) for key in "abcd")
        self.controller = StateSpace(a, b, c, d, system["dt"])
        self.poles: NDArray[np.complex128] = np.array([complex(*own) for own in found["poles"]])
        self.stable: bool = found["stable"]
        self.margins = [Margins(**own | {"gain": tuple(own["gain"])}) for own in found["margins"]]
        self.sensitivity_peak: float = found["sensitivity_peak"]
        self.stabilised: float | None = found["stabilised"]
        self.warnings: list[str] = found["warnings"]
        self.warning_codes: list[str] = found["warning_codes"]


def _name(scenario: Source | None) -> str:
    is_file = isinstance(scenario, str | os.PathLike) and os.path.isfile(scenario)
    return os.path.basename(str(scenario)) if is_file else "a scenario given in Python"


def analyse(scenario: Source | None = None, /, *, set: Changes = None, **fields: Any) -> Analysis:
    """Freezes a scenario's controller, and finds its poles and margins."""
    return Analysis(_core.Analysis(_name(scenario), load(scenario, fields, set, None)))


def export(
    scenario: Source | None = None,
    /,
    *,
    out: str | os.PathLike[str],
    float: bool = False,
    set: Changes = None,
    **fields: Any,
) -> None:
    """Freezes a scenario's controller, and writes it to the folder `out` as C99."""
    _core.export(_name(scenario), load(scenario, fields, set, None), out, float)
