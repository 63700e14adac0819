"""Repairs bad channels, and says how far the last five seconds can be trusted."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.interpolation import repair_matrix
from pbci.dsp.quality.artifacts import SECONDS, ArtifactDetector, Artifacts
from pbci.dsp.quality.channel_check import ChannelCheck
from pbci.dsp.quality.loop_check import LoopCheck
from pbci.dsp.quality.spectrum_check import SpectrumCheck
from pbci.dsp.spatial import AverageReference
from pbci.dsp.windows import Recent
from pbci.messages import ChannelStatus, Reason

_CHECK_SECONDS = 0.5
_SETTLING_SECONDS = 1.0  # a channel stays out this long after its last fault
MOST_BAD_SHARE = 1 / 3
_LEAST_CLEAN_SHARE = 0.2
_MAINS_PENALTY = 0.3
_LEAST_COMMON_POWER = 1e-3  # of what independent channels would have in common


class SignalQuality(NamedTuple):
    score: float
    channels: dict[str, ChannelStatus]
    # (channels + 1,): bad at some time in the window. The last is the device's reference, which is
    # lost if the channels came with an average reference.
    left_out: Array
    artifacts: Artifacts
    reason: Reason | None  # why no score should rest on this window
    is_eeg: bool  # not a test signal or plain noise


class QualityControl:
    """Takes the signal `step` seconds at a time. Times are seconds of unbroken signal."""

    def __init__(
        self,
        labels: Sequence[str],
        raw_rate: float,
        rate: float,
        step: float,
        *,
        average_reference: bool,
    ) -> None:
        self._labels = labels
        self._reference = AverageReference().start(rate) if average_reference else None
        self._raw = Recent(round(max(_CHECK_SECONDS, step) * raw_rate))
        self._clean = Recent(round(max(_CHECK_SECONDS, step) * rate))
        self._check = ChannelCheck(raw_rate, has_common_mode=average_reference)
        self._detect = ArtifactDetector(labels, rate)
        self._spectrum = SpectrumCheck(rate)
        self._loop = LoopCheck(raw_rate)
        self._looped_at = -np.inf
        self._checked_at = 0.0
        self._faults: dict[int, tuple[float, ChannelStatus]] = {}  # each row's latest, and when
        self._all_good: dict[str, ChannelStatus] = dict.fromkeys(labels, "good")
        self._channels = self._all_good
        self._left_out = np.zeros(len(labels) + 1, bool)
        self._repaired: set[int] = set()
        self._repair: Array | None = None
        self._electrodes = 1.0
        self._too_many = False

    def process(
        self, now: float, raw: Array, clean: Array, contact: Mapping[str, float], missing: list[int]
    ) -> tuple[Array, SignalQuality]:
        """The next samples, repaired and referenced, and the quality of the window they end.

        `clean` is `raw` after the first filters. `missing` are the rows with a long gap.
        """
        self._raw.add(raw)
        self._clean.add(clean)
        self._loop.push(raw)
        if missing or now - self._checked_at >= _CHECK_SECONDS - 1e-6:
            self._check_channels(now, contact, missing)
        self._spectrum.push(clean)
        eeg = clean if self._repair is None else self._repair @ clean
        if self._reference:
            eeg = self._reference(eeg)
        return eeg, self._judge(self._detect(eeg))

    def _check_channels(self, now: float, contact: Mapping[str, float], missing: list[int]) -> None:
        self._checked_at = now
        if self._loop.is_looping():
            self._looped_at = now
        count, clean = len(self._labels), self._clean.read()
        levels = [contact.get(label, 1.0) for label in self._labels] if contact else [1.0]
        statuses = self._check(self._raw.read(), clean, levels)
        for row in missing:
            statuses[row] = "flat"
        faults = self._faults | {row: (now, s) for row, s in statuses.items() if s != "mains"}
        self._faults = {r: f for r, f in faults.items() if now - f[0] < _SETTLING_SECONDS + SECONDS}
        out = {row: s for row, (at, s) in faults.items() if now - at < _SETTLING_SECONDS}
        statuses |= out
        self._channels = self._all_good | {self._labels[row]: s for row, s in statuses.items()}
        self._left_out = np.zeros(count + 1, bool)
        for row in self._faults:
            self._left_out[row] = True
        self._left_out[count] = not self._reference and _is_averaged(clean)
        # A bridged pair still gives one channel.
        lost = sum(0.5 if s == "bridged" else 1.0 for _, s in self._faults.values()) / count
        self._too_many = lost > MOST_BAD_SHARE
        hum = _MAINS_PENALTY * list(statuses.values()).count("mains") / count
        self._electrodes = (1 - lost) * (1 - hum) * (1 + sum(levels) / len(levels)) / 2
        self._plan_repair({row for row, status in out.items() if status != "bridged"})

    def _plan_repair(self, bad: set[int]) -> None:
        if bad != self._repaired:
            self._repaired = bad
            mask = np.array([row in bad for row in range(len(self._labels))])
            self._repair = repair_matrix(self._labels, mask) if bad else None

    def _judge(self, artifacts: Artifacts) -> SignalQuality:
        disturbed = artifacts.muscle + artifacts.movement
        reason: Reason | None = None
        if self._too_many:
            reason = "poor_signal"
        elif (
            artifacts.clean_share
            < _LEAST_CLEAN_SHARE + artifacts.muscle / 2 + artifacts.movement / 4
        ):
            # Muscle and movement have soft edges, so what lies between them counts for less.
            reason = "artifact"
        score = self._electrodes * (artifacts.clean_share + 1 - disturbed) / 2  # blinks count half
        channels, not_eeg = self._channels, self._spectrum.found
        if not_eeg:
            channels = channels | {self._labels[row]: status for row, status in not_eeg.items()}
            score *= 1 - len(not_eeg) / len(channels)
        elif self._checked_at - self._looped_at < SECONDS:  # a test signal may repeat as well
            score, channels, reason = 0.0, dict.fromkeys(self._labels, "repeating"), "poor_signal"
        return SignalQuality(score, channels, self._left_out, artifacts, reason, not not_eeg)


def _is_averaged(clean: Array) -> bool:
    common = clean.sum(axis=0)
    return bool(common.dot(common) < _LEAST_COMMON_POWER * np.vdot(clean, clean))
