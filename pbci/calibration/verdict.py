"""Can this calibration be trusted?"""

from pbci.calibration.validation import area_under_curve, balanced_accuracy, sides
from pbci.pipelines.base import Windows
from pbci.pipelines.model import Validation
from pbci.streams import Array


def judge(windows: Windows, decisions: Array) -> Validation:
    low, high = sides(decisions, windows.load)
    blocks = len(set(windows.block[~windows.is_baseline]))
    if not len(low) or not len(high):
        return Validation(verdict="unverified", blocks=blocks, advice="Record more blocks.")
    return Validation(
        verdict="unverified",
        accuracy=balanced_accuracy(low, high),
        auc=area_under_curve(low, high),
        blocks=blocks,
    )
