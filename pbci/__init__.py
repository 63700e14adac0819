"""pbci: live mental workload from EEG.

The public Python interface is `pbci.client` and `pbci.PbciError`. All else is internal.
"""

from pbci.errors import PbciError

__version__ = "0.1.0"
__all__ = ["PbciError", "__version__"]
