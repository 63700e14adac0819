"""How well the scores have matched the `was` markers. docs/verdict.md has its measured errors."""

from collections.abc import Sequence

import numpy as np

from pbci.messages import Agreement
from pbci.statistics import accuracy_draws, accuracy_interval

_NEWEST = 5  # of each side: with the first two blocks, a check of three minutes
_USABLE = 0.7
# How far the accuracy must lie from that after one block. The margins shrink as blocks come. Two
# blocks that went wrong prove less than two that went right, since the model has learnt from them.
_CONFIRMING_MARGIN, _CONTRADICTING_MARGIN = 0.2, 0.9


def agreement_of(sides: Sequence[Sequence[float]] = ()) -> Agreement:
    """From each side's graded blocks, and the share of each block's scores that were right."""
    sides = [side[-_NEWEST:] for side in sides if side]
    blocks = sum(map(len, sides))
    if not blocks:
        return {"status": "unchecked", "accuracy": None, "interval": None, "blocks": 0}
    accuracy = float(np.mean([np.mean(side) for side in sides]))
    lead = round((accuracy - _USABLE) * blocks, 6) if len(sides) == 2 else 0.0
    return {
        "status": "confirmed"
        if lead >= _CONFIRMING_MARGIN
        else "contradicted"
        if lead < -_CONTRADICTING_MARGIN
        else "unchecked",
        "accuracy": round(accuracy, 3),
        "interval": [round(end, 3) for end in accuracy_interval(accuracy_draws(sides), accuracy)],
        "blocks": blocks,
    }
