"""Loads pylsl, whose native library some computers lack. Only LSL itself may need it."""

import ctypes
from collections.abc import Callable
from importlib import import_module
from typing import Any

from pbci.errors import PbciError

pylsl: Any  # None where liblsl does not load
try:
    pylsl = import_module("pylsl")
except (ImportError, RuntimeError, OSError, AttributeError) as error:  # the last: an old liblsl
    pylsl, _cause = None, str(error).partition("\n")[0].partition(". ")[0].rstrip(". ")


def require_pylsl() -> Any:
    """The pylsl module, or a PbciError that says how to get liblsl."""
    if pylsl is None:
        raise PbciError(
            f"LSL needs the liblsl library, which did not load ({_cause}). Install it from "
            "https://github.com/sccn/liblsl/releases or with `conda install -c conda-forge "
            "liblsl`, and if it is still not found, name its file in PYLSL_LIB. On Windows it also "
            "needs the Microsoft Visual C++ Redistributable. Other sources work without it."
        )
    return pylsl


def holding_gil(name: str, result: type, *arguments: type) -> Callable[..., Any]:
    """A function of liblsl that returns at once.

    pylsl's calls release the GIL, and with many operators getting it back takes a thread switch.
    """
    return ctypes.PYFUNCTYPE(result, *arguments)((name, pylsl.lib.lib))
