"""The exceptions and the warning. Their messages are the command line's."""

import sys
import traceback
import warnings


class LqrlabError(Exception):
    """Whatever lqrlab raises."""


class InputError(LqrlabError, ValueError):
    """A scenario, a log or an argument was refused."""


class NoSolutionError(LqrlabError, ArithmeticError):
    """A Riccati equation has no answer. From a planner's `plan`, it means "keep the last plan"."""


class ComponentError(LqrlabError):
    """A component failed. If it is in Python, its own exception is the cause."""


class LqrlabWarning(UserWarning):
    """A result may be wrong, or something was found that you should know of."""


def warn(message: str) -> None:
    """Gives a warning at the line of the user's that led to it."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LqrlabWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """An exception's last line, and then its whole traceback."""
    summary = traceback.format_exception_only(error)[-1].strip()
    if error.__traceback__ is None:
        return summary
    return f"{summary}\n{''.join(traceback.format_exception(error)).rstrip()}"
