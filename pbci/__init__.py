"""pbci: live mental workload from EEG.

The public Python interface is what this module exports, and `pbci.client`. All else is internal.
docs/python.md describes it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pbci.errors import PbciError

__version__ = "0.3.0"
__all__ = [
    "Calibration",
    "Evaluation",
    "Model",
    "Monitor",
    "PbciError",
    "Recording",
    "__version__",
    "calibrate",
    "evaluate",
    "load_model",
    "read",
    "report",
]

if TYPE_CHECKING:
    from pbci.api.evaluation import Evaluation, evaluate
    from pbci.api.model import Calibration, Model, calibrate, load_model
    from pbci.api.monitor import Monitor
    from pbci.api.recording import Recording, read
    from pbci.study.report import report
else:
    _MODULES = {
        "api.evaluation": ("Evaluation", "evaluate"),
        "api.model": ("Calibration", "Model", "calibrate", "load_model"),
        "api.monitor": ("Monitor",),
        "api.recording": ("Recording", "read"),
        "study.report": ("report",),
    }

    # On first use, so that `pbci.client` and `pbci --help` load none of the scientific stack.
    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"pbci.{module}"), name)
        raise AttributeError(f"module 'pbci' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
