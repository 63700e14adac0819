"""What a workload method of your own is built from.

The short way is `method`: one function from a window of EEG to features. For a classifier of your
own, subclass `Pipeline` and `Scorer`. Either reads the signal through stages.

`pbci.calibrate`, `pbci.evaluate` and `pbci.load_model` take the method itself. Commands and the
service find it among a package's entry points, in the group `pbci.pipelines`.

What the docstrings here describe stays in later releases. Other members of these classes are
internal.
"""

from pbci.dsp.filters import BandPass, FilterBank, HighPass
from pbci.dsp.graph import Stage
from pbci.dsp.spatial import AverageReference
from pbci.dsp.windows import Welch, Window
from pbci.pipelines.base import MethodOptions, Pipeline, Scorer, Windows
from pbci.pipelines.from_function import method

__all__ = [
    "AverageReference",
    "BandPass",
    "FilterBank",
    "HighPass",
    "MethodOptions",
    "Pipeline",
    "Scorer",
    "Stage",
    "Welch",
    "Window",
    "Windows",
    "method",
]
