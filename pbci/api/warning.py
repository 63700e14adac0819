"""Warnings for the user. Python shows them as usual, and the commands print them to stderr."""

import inspect
import warnings

from pbci.api.keywords import for_caller


class PbciWarning(UserWarning):
    """Something that pbci worked around, such as a channel that it had to interpolate.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=pbci.PbciWarning):
    ...     recording = pbci.read("flight.xdf")
    """


def warn(text: str) -> None:
    """Attributed to the line of the user's own program that called pbci."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("pbci."):
        frame, level = frame.f_back, level + 1
    warnings.warn(for_caller(text), PbciWarning, stacklevel=level)
