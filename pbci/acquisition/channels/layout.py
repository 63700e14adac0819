"""Maps the channels that a source declares to microvolts, standard labels and known roles."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pbci.acquisition.channels.naming import (
    TRIGGER,
    has_applied,
    name_channels,
    recognise,
    recognise_by_counter,
)
from pbci.acquisition.channels.profiles import Profile, find_profile
from pbci.acquisition.channels.rates import Timing, find_timing
from pbci.acquisition.channels.selection import also_needed, chosen_eeg, likely_eeg
from pbci.acquisition.channels.units import (
    MICROVOLTS,
    Amplitude,
    UnitCheck,
    check_unit,
    measure_amplitude,
    microvolts_per,
    parse_unit,
)
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import ROLES, Array, Channel, Chunk, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError

MOST_CHANNELS = 512
HIGHEST_RATE = 25_000.0

_MOST_TESTED_CHANNELS = 128
_LOWEST_TESTED_RATE = 120.0
_BLOCK_SAMPLES = 16_384
_HEAD_ROLES = ("eeg", "eog")  # these share an amplifier, and so its unit


@dataclass(frozen=True)
class Layout:
    info: StreamInfo
    rows: Array  # of the declared channels
    declared_gains: Array  # (channels, 1): microvolts for each declared unit, or 1
    timing: Timing
    unit: UnitCheck | None = None  # None if the sample was flat
    triggers: Mapping[int, str] = field(default_factory=dict)  # trigger channels, by declared row
    mask: int | None = None  # for their words
    labels: Mapping[str, str] = field(default_factory=dict)  # the EEG's, by declared label

    @classmethod
    def unchanged(cls, info: StreamInfo) -> "Layout":
        count = len(info.channels)
        return cls(info, np.arange(count), np.ones((count, 1)), Timing(info.rate))

    @property
    def guess(self) -> str | None:
        return self.unit.guess if self.unit else None

    @cached_property
    def gains(self) -> Array:
        if not self.guess:
            return self.declared_gains
        is_head = [[channel.role in _HEAD_ROLES] for channel in self.info.channels]
        return np.where(is_head, parse_unit(self.guess), self.declared_gains)

    def amplitude(self, sample: Chunk) -> Amplitude | None:
        """Of the EEG in declared samples."""
        eeg = list(self.info.rows("eeg"))
        gains = self.declared_gains[eeg, 0]
        return measure_amplitude(sample.data, self.rows[eeg], gains, self.info.rate)

    def in_seconds(self, chunk: Chunk) -> Chunk:
        per_second = self.timing.stamps_per_second
        return chunk if per_second == 1 else Chunk(chunk.data, chunk.stamps / per_second)

    def apply(self, chunk: Chunk, *, in_place: bool = False) -> Chunk:
        """As float32. Shares the chunk's memory where nothing changes, or may overwrite it."""
        is_single = chunk.data.dtype == np.float32
        if self._span and is_single:
            return Chunk(chunk.data[self._span], chunk.stamps)
        if in_place and is_single and chunk.data.flags.writeable:
            data = chunk.data[: len(self.rows)]
        else:
            data = np.empty((len(self.rows), len(chunk)), np.float32)
        for start in range(0, len(chunk), _BLOCK_SAMPLES):
            block = slice(start, start + _BLOCK_SAMPLES)
            data[:, block] = chunk.data[self.rows, block] * self.gains
        return Chunk(data, chunk.stamps)

    @cached_property
    def _span(self) -> slice | None:
        untouched = np.all(self.gains == 1) and np.all(np.diff(self.rows) == 1)
        return slice(self.rows[0], self.rows[-1] + 1) if untouched else None


def find_layout(
    declared: StreamInfo,
    sample: Chunk,
    options: ReadOptions,
    *,
    is_live: bool = False,
    timing: Timing | None = None,
) -> Layout:
    """Idempotent: what one layout gives passes through the next unchanged.

    Live, an amplitude that fits no unit is not raised, since the cap may not be on yet.
    """
    profile = _profile_of(declared, sample, options)
    named, warnings = name_channels(declared, profile)
    if options.device and profile and not has_applied(declared, profile):
        warnings += _check_profile(named, profile)
    nominal = declared.rate or (profile and profile.rate) or 0.0
    timing = timing or find_timing(declared.name, nominal, sample.stamps)

    if not any(channel.role == "eeg" for channel in named):
        raise PbciError(
            f"{declared.name} has no EEG channel, only "
            f"{', '.join(channel.label for channel in named) or 'nothing'}. "
            "Choose another source, or give --device a profile with the channels' roles."
        )
    triggers = {row: channel.label for row, channel in enumerate(named) if channel.role == TRIGGER}
    if options.channels:
        eeg, doubts = chosen_eeg(declared, named, options.channels), list[str]()
    else:
        eeg, doubts = likely_eeg(declared, named, profile, options, sample.data, timing.rate)
        if needed := also_needed(named, eeg, options.model_channels):
            for row, label in needed.items():
                named[row] = Channel(label, "eeg", named[row].unit)
            eeg = sorted([*eeg, *needed])
            doubts = [
                f"Read only because the model was calibrated with them: "
                f"{', '.join(needed.values())}. If they are no sound electrodes, calibrate again."
            ]
    rows = [row for row, channel in enumerate(named) if row in eeg or channel.role in ROLES[1:]]
    left_out = [c.label for row, c in enumerate(named) if row not in rows and row not in triggers]
    warnings += [*timing.warnings, *_check_limits(declared.name, len(eeg), timing.rate)]

    gains = {row: _gain(named[row], declared, profile, options) for row in rows}
    info = replace(
        declared,
        rate=timing.rate,
        channels=tuple(replace(named[r], unit=MICROVOLTS) if gains[r] else named[r] for r in rows),
        device=profile.name if profile else declared.device,
        reference="average" if profile and profile.reference == "average" else declared.reference,
        left_out=(*declared.left_out, *left_out),
    )
    layout = Layout(
        info,
        np.array(rows),
        np.array([gains[row] or 1.0 for row in rows])[:, None],
        timing,
        triggers=triggers,
        mask=profile.mask if profile and options.mask is None else options.mask,
        labels={declared.channels[row].label: named[row].label for row in eeg},
    )

    unit = None
    if amplitude := layout.amplitude(sample):
        is_named, is_known = bool(options.unit), bool(info.device)
        unit = check_unit(info.name, amplitude, named=is_named, known=is_known, is_live=is_live)
        if unit.refusal and not is_live:
            raise PbciError(unit.refusal)
        warnings += filter(None, [unit.warning])
        if not (unit.warning or is_named or (profile and profile.unit)):
            warnings += _check_units([named[row].unit for row in eeg])
    info = replace(info, warnings=tuple(dict.fromkeys([*declared.warnings, *warnings, *doubts])))
    return replace(layout, info=info, unit=unit)


def _profile_of(declared: StreamInfo, sample: Chunk, options: ReadOptions) -> Profile | None:
    if options.device:
        return find_profile(options.device)
    profile = recognise(declared) or recognise_by_counter(declared, sample.data)
    # `--channels Ch1,Ch2` keeps those names, and may choose what the profile leaves out.
    is_by_number = options.channels and all(re.fullmatch(r"(?i)ch\d+", c) for c in options.channels)
    return None if is_by_number and profile and profile.labels else profile


def _check_profile(named: list[Channel], profile: Profile) -> list[str]:
    present = {channel.label.casefold() for channel in named}
    lacking = [x for x in profile.labels if (standard_label(x) or x).casefold() not in present]
    if not lacking:
        return []
    return [
        f"The channels keep their own names, which lack {', '.join(lacking)} of the profile "
        f"{profile.name}. Check --device; to rename channels, list their names as its pins."
    ]


def _check_units(units: list[str]) -> list[str]:
    if not (unknown := next((unit for unit in units if unit and not microvolts_per(unit)), None)):
        return []
    return [
        f"The unit {unknown!r} is no voltage, and was read as µV. If that is wrong, give --unit, "
        "such as 0.5uV for the size of one step."
    ]


def _check_limits(name: str, channels: int, rate: float) -> list[str]:
    if channels > MOST_CHANNELS:
        raise PbciError(
            f"{name} has {channels} EEG channels; pbci takes {MOST_CHANNELS}. "
            "Choose some with --channels."
        )
    if rate > HIGHEST_RATE:
        raise PbciError(
            f"{name} runs at {rate:g} Hz; pbci takes up to {HIGHEST_RATE:g}. Set a lower rate."
        )
    warnings = []
    if channels > _MOST_TESTED_CHANNELS:
        warnings.append(
            f"{channels} EEG channels are more than the {_MOST_TESTED_CHANNELS} that the "
            "pipelines are made for. Choose some with --channels."
        )
    if rate < _LOWEST_TESTED_RATE:
        warnings.append(f"{rate:g} Hz is below the 125 Hz that the pipelines are made for.")
    return warnings


def _gain(
    channel: Channel, declared: StreamInfo, profile: Profile | None, options: ReadOptions
) -> float | None:
    """Microvolts for each declared unit; None for a channel that keeps its own unit."""
    own = microvolts_per(channel.unit)
    if channel.role not in _HEAD_ROLES:
        return own if channel.role == "ecg" else None
    if options.unit:
        return parse_unit(options.unit)
    if profile and profile.unit:
        already_applied = declared.device == profile.name  # by pbci, or by the device's adapter
        if not own or (profile.force_unit and not already_applied):
            return microvolts_per(profile.unit)
    return own or 1.0
