"""Telling the user that a result is in doubt."""

import inspect
import warnings


class SignWarning(RuntimeWarning):
    """The sign of a mode cannot be told from the path, so a gate may come out as another."""


def warn_caller(message: str, category: type[Warning] = SignWarning) -> None:
    """Warn at the line that called into the package, however deep the work has gone since."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("hybraid.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
