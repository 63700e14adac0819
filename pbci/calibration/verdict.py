"""Can this calibration be trusted? docs/verdict.md gives the rules and their measured errors."""

from dataclasses import replace

import numpy as np

from pbci.calibration.confounds import accuracy_of_nuisance, follows_time
from pbci.calibration.cross_validation import area_under_curve, sides
from pbci.calibration.epochs import Rejections
from pbci.calibration.significance import HeldOut
from pbci.datatypes import Array
from pbci.levels import Levels
from pbci.pipelines.base import Windows
from pbci.pipelines.folds import single_level
from pbci.pipelines.model import Model, Pair, Validation, Verdict
from pbci.statistics import balanced_accuracy

_SIGNIFICANCE = 0.025  # one-sided, to match a 95 % interval
_USABLE_ACCURACY = 0.7
_LEAST_ORDERS = 50  # of the labels; four units of each of two levels give 70
_LONG_RUNS = 1.5  # of `HeldOut.serial_inflation`
_NOTABLE_SHARE = 0.2
_NOT_EEG = ("test_signal", "white_noise")
_NUISANCES = {
    "blink": "Blinking alone predicts the levels about as well, or better ({:.2f}). "
    "Give the eyes the same work at every level.",
    "muscle": "Muscle activity alone predicts the levels about as well, or better ({:.2f}). "
    "Keep the jaw and neck relaxed, and the movements the same, at every level.",
}
_MORE_BLOCKS = (
    "To verify the model, record at least four blocks of each level, interleaved, in one "
    "recording; or give more recordings."
)
NEEDS_ANCHOR = (
    "Each recording was measured from its own baseline, so every person and sitting needs a "
    "baseline or a check first. Until then, scores are withheld."
)
ONE_LEVEL_EACH = (
    "A recording that holds one level counts as one block: whatever else sets it apart, such as "
    "the fit of the electrodes, gives its level away. Interleave the levels within a recording."
)


def judge(windows: Windows, decisions: Array) -> Validation:
    """From each window's held-out decision; NaN where it has none.

    Rest is easily told from any work, and must not carry a verdict. So beside easy work, the
    levels of work have to pass by themselves too.
    """
    validation = _judge_sides(windows, decisions)
    pairs = tuple(_pair(windows, decisions, label) for label in range(len(windows.levels) - 1))
    changes: dict[str, object] = {"pairs": pairs}
    if windows.levels.separates_work and windows.is_rest.any() and validation.accuracy is not None:
        work = _judge_sides(windows[~windows.is_rest], decisions[~windows.is_rest])
        if validation.verdict == "usable" and work.verdict != "usable":
            changes |= {"verdict": work.verdict, "advice": work.advice}
        if work.expected_accuracy and validation.expected_accuracy:
            changes["expected_accuracy"] = min(work.expected_accuracy, validation.expected_accuracy)
        # Too few blocks to verify the model can still show that easy work scores as hard work does.
        has_failed = work.verdict != "usable" and (work.accuracy or 0.5) < _USABLE_ACCURACY
        changes["tells_only_rest"] = has_failed and (pairs[0].accuracy or 0.5) >= _USABLE_ACCURACY
    return validation.model_copy(update=changes)


def _pair(windows: Windows, decisions: Array, label: int) -> Pair:
    """Across the boundary, as the model decides. Else by the midpoint of the other blocks."""
    names = windows.levels.names[label], windows.levels.names[label + 1]
    loads = windows.levels.loads[label : label + 2]
    keep = np.isfinite(decisions) & np.isin(windows.label, [label, label + 1])
    pair, decisions = windows[keep], decisions[keep]
    pair = replace(pair, label=pair.label - label, levels=Levels.evenly(names))
    if not loads[0] < 0.5 < loads[1]:
        held_out, decisions = decisions, np.full(len(pair), np.nan)
        for own in (pair.block == block for block in np.unique(pair.block)):
            if all(map(len, others := sides(held_out[~own], pair.load[~own]))):
                decisions[own] = held_out[own] - np.mean([side.mean() for side in others])
    if not all(map(len, given := sides(decisions, pair.load))):
        return Pair(levels=names)
    accuracy = balanced_accuracy(*given)
    interval = HeldOut.of(pair, decisions).interval(accuracy)
    return Pair(levels=names, accuracy=accuracy, interval=interval)


def _judge_sides(windows: Windows, decisions: Array) -> Validation:
    blocks = len(np.unique(windows.block[~windows.is_baseline]))
    warnings = [ONE_LEVEL_EACH] if single_level(windows).any() else []
    if is_confounded := follows_time(windows):
        warnings.append(
            "Level is confounded with time: the model may have learnt drift, not workload. "
            "Interleave the levels within a recording."
        )
    low, high = sides(decisions, windows.load)
    if not len(low) or not len(high):
        return Validation(
            verdict="unverified", blocks=blocks, advice=_MORE_BLOCKS, warnings=tuple(warnings)
        )

    accuracy, evidence = balanced_accuracy(low, high), HeldOut.of(windows, decisions)
    if evidence.serial_inflation > _LONG_RUNS and not is_confounded:
        warnings.append(
            "Blocks of one level follow each other, so they count as fewer: slow drift could "
            "tell them apart. Change the level after one block or two."
        )
    is_testable = evidence.orders >= _LEAST_ORDERS
    verdict, advice = _conclude(evidence, accuracy, is_confounded)
    return Validation(
        verdict=verdict,
        accuracy=accuracy,
        expected_accuracy=evidence.expected_accuracy(accuracy) if is_testable else None,
        interval=evidence.interval(accuracy),
        auc=area_under_curve(low, high),
        p_value=evidence.p_value if is_testable else None,
        blocks=blocks,
        advice=advice,
        warnings=tuple(warnings),
    )


def _conclude(evidence: HeldOut, accuracy: float, is_confounded: bool) -> tuple[Verdict, str]:
    if evidence.orders < _LEAST_ORDERS:
        return "unverified", _MORE_BLOCKS
    if is_confounded and accuracy >= _USABLE_ACCURACY:
        return "weak", "Calibrate again with the levels interleaved."
    is_significant = evidence.p_value <= _SIGNIFICANCE
    if is_significant and evidence.expected_accuracy(accuracy) >= _USABLE_ACCURACY:
        return "usable", "Monitor with this model. Start each new sitting with a check."
    return "weak", (
        "Do not act on these scores. Check the electrodes, make the hard task harder, "
        "and calibrate again with more blocks."
    )


def is_downgrade(new: Model, old: Model) -> bool:
    return old.validation.verdict == "usable" and new.validation.verdict != "usable"


def nuisance_warnings(windows: Windows, folds: list[Array], accuracy: float) -> list[str]:
    rivals = {name: accuracy_of_nuisance(name, windows, folds) for name in _NUISANCES}
    notable = np.clip(accuracy - 0.05, 0.65, 0.8)
    return [_NUISANCES[name].format(rival) for name, rival in rivals.items() if rival >= notable]


def is_eeg(rejections: Rejections, channels: int) -> bool:
    """False where half of the signal or more was a test signal or plain noise."""
    other = sum(n for (_, status), n in rejections.channels.items() if status in _NOT_EEG)
    return other < rejections.offered * channels / 2


def signal_warnings(rejections: Rejections, channels: int) -> list[str]:
    if not is_eeg(rejections, channels):
        return [
            "The signal is a test signal or plain noise, not EEG, so this model says nothing "
            "about a person. Check that the amplifier is in its normal mode and the cap is on."
        ]
    notable = _NOTABLE_SHARE * rejections.offered
    faults = [(*fault, n) for fault, n in rejections.channels.items() if n >= notable]
    warnings = []
    if bad := [f"{label} ({status})" for label, status, _ in faults if status != "mains"]:
        warnings.append(f"Left out for much of the time: {', '.join(bad)}. Refit these electrodes.")
    if hum := [label for label, status, _ in faults if status == "mains"]:
        warnings.append(f"Strong mains hum on {', '.join(hum)}. Check the ground and the contact.")
    if (rejected := rejections.windows.total()) >= notable:
        warnings.append(
            f"{rejected / rejections.offered:.0%} of the windows were too disturbed to use. "
            "Ask the person to sit still, with a loose jaw."
        )
    return warnings
