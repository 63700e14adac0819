"""pbci: live mental workload from EEG.

`calibrate` fits a model to marked recordings, and the model's `score` or a `Monitor` applies it.
`evaluate` compares methods, `features` needs no model, and `report` describes a study.

The public interface is what this module exports, `pbci.client` for a running service, and
`pbci.toolkit` for a method of your own. All else is internal.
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
    "PbciWarning",
    "Recording",
    "__version__",
    "calibrate",
    "evaluate",
    "features",
    "load_model",
    "read",
    "report",
]

if TYPE_CHECKING:
    from pbci.api.evaluation import Evaluation, evaluate
    from pbci.api.features import features
    from pbci.api.model import Calibration, Model, calibrate, load_model
    from pbci.api.monitor import Monitor
    from pbci.api.recording import Recording, read
    from pbci.api.warning import PbciWarning
    from pbci.study.report import report
else:
    _MODULES = {
        "api.evaluation": ("Evaluation", "evaluate"),
        "api.features": ("features",),
        "api.model": ("Calibration", "Model", "calibrate", "load_model"),
        "api.monitor": ("Monitor",),
        "api.recording": ("Recording", "read"),
        "api.warning": ("PbciWarning",),
        "study.report": ("report",),
    }

    # On first use, so that `pbci.client` and `pbci --help` load none of the scientific stack.
    def __getattr__(name: str) -> object:
        if name in ("client", "toolkit"):
            return import_module(f"pbci.{name}")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"pbci.{module}"), name)
        raise AttributeError(f"module 'pbci' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
