"""Joins what a reader found into a recording, and warns of misplaced markers."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pbci.datatypes import Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError

INSTANT_SECONDS = 0.02  # exporters give an event without a duration the length of one sample


def with_duration(name: str, seconds: float | None) -> str:
    """The text of a marker. An instant gets no duration, so that its block lasts until the next."""
    is_span = seconds is not None and INSTANT_SECONDS < seconds < np.inf
    return f"{name} duration={seconds:.12g}" if is_span else name


def assemble(
    info: StreamInfo, samples: Chunk, markers: Iterable[Marker], warnings: Iterable[str] = ()
) -> Recording:
    """The last step of every reader."""
    if not len(samples) or not info.channels:
        raise PbciError(f"{info.name} holds no samples. Check that the recording was saved whole.")
    stamps = samples.stamps
    kept = sorted((m for m in markers if m.text and np.isfinite(m.stamp)), key=lambda m: m.stamp)
    notes = [*info.warnings, *warnings]
    if kept and not any(stamps[0] - 60 <= marker.stamp <= stamps[-1] + 60 for marker in kept):
        notes.append(
            f"The markers start {kept[0].stamp - stamps[0]:+.0f} s from the EEG's first sample and "
            "none lies within it: their clocks may differ. Give the blocks with --events."
        )
    return Recording(replace(info, warnings=tuple(notes)), samples, tuple(kept))
