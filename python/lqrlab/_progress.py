"""Standard error, as the place where the engine shows its progress."""

import sys


def is_seen() -> bool:
    """Whether it is a terminal or a notebook, where a line can be written over."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        # It is missing, or closed.
        return False


def write(text: str) -> None:
    if sys.stderr is not None:
        print(text, end="", file=sys.stderr, flush=True)
