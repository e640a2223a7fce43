"""Control a system whose dynamics are unknown, and learn them in the same run.

>>> import lqrlab
>>> round(lqrlab.run(lqrlab.example("test2")).runs[0].cost, 3)
1.111
"""

from ._registry import check, component
from .components import DerivativeScheme, Estimator, Model, Observer, Planner, Plant, Task
from .controller import Controller
from .errors import ComponentError, InputError, LqrlabError, LqrlabWarning, NoSolutionError
from .estimate import Estimate
from .identification import Fit, identify
from .results import Results, Run, Trajectory, run
from .scenario import example
from .sign_off import Analysis, Margins, StateSpace, analyse, export
from .solvers import care, dare, dlqe, dlqr, finite_dlqr, finite_lqr, lqe, lqr

__all__ = [
    "Analysis",
    "ComponentError",
    "Controller",
    "DerivativeScheme",
    "Estimate",
    "Estimator",
    "Fit",
    "InputError",
    "LqrlabError",
    "LqrlabWarning",
    "Margins",
    "Model",
    "NoSolutionError",
    "Observer",
    "Planner",
    "Plant",
    "Results",
    "Run",
    "StateSpace",
    "Task",
    "Trajectory",
    "analyse",
    "care",
    "check",
    "component",
    "dare",
    "dlqe",
    "dlqr",
    "example",
    "export",
    "finite_dlqr",
    "finite_lqr",
    "identify",
    "lqe",
    "lqr",
    "run",
]
