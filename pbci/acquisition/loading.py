"""A recording from disk, in pbci's own conventions."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbci.acquisition.channels.layout import find_layout
from pbci.acquisition.channels.profiles import find_profile
from pbci.acquisition.channels.triggers import WHOLE_WORDS, Triggers, parse_mask
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import Marker, Recording
from pbci.recordings import read_recording
from pbci.recordings.choices import split_choices
from pbci.recordings.markers import merge_routes


def load_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    options = options or ReadOptions()
    if mask := split_choices(path)[1].mask:
        options = replace(options, mask=parse_mask(mask))
    usual_rate = find_profile(options.device).rate if options.device else None
    recording = lay_out(read_recording(path, usual_rate or 0.0), options, in_place=True)
    # The stream's own name told the device; from here on, users know it by its file.
    return replace(recording, info=replace(recording.info, name=path.name))


def lay_out(declared: Recording, options: ReadOptions, *, in_place: bool = False) -> Recording:
    """In microvolts, with standard labels, and with trigger codes as markers.

    `in_place` saves a copy of the samples, and overwrites those of `declared`.
    """
    layout = find_layout(declared.info, declared.samples, options)
    samples, markers = layout.in_seconds(declared.samples), list(declared.markers)
    if (per_second := layout.timing.stamps_per_second) != 1:  # markers may be in either unit
        first, last = declared.samples.stamps[[0, -1]]
        if sum(first <= marker.stamp <= last for marker in markers) * 2 > len(markers):
            markers = [Marker(marker.stamp / per_second, marker.text) for marker in markers]
    triggers = Triggers(layout.triggers, layout.mask)
    codes, warnings = triggers.decode_all(samples), triggers.warnings
    words = codes
    if declared.plain_markers is not None:  # a table stands for the trigger codes too
        own, codes, warnings = list(declared.plain_markers), [], []
    else:
        own, codes = markers, _without_named(codes, markers, layout.info.rate)
        if words and layout.mask is None:
            words = Triggers(layout.triggers, WHOLE_WORDS).decode_all(samples)
    merged, plain = merge_routes([markers, codes]), merge_routes([own, words])
    return Recording(
        replace(layout.info, warnings=(*layout.info.warnings, *warnings)),
        layout.apply(samples, in_place=in_place),
        tuple(merged),
        None if plain == merged else tuple(plain),
    )


def _without_named(codes: list[Marker], markers: list[Marker], rate: float) -> list[Marker]:
    """Drops a code that says nothing new: each time, a marker on its sample gives it a name."""
    if not markers:
        return codes
    markers = sorted(markers, key=lambda marker: marker.stamp)
    stamps = np.array([marker.stamp for marker in markers])
    meanings: defaultdict[str, set[str]] = defaultdict(set)  # the codes that come with each name
    names = []
    for code in codes:
        first, last = np.searchsorted(stamps, [code.stamp - 1.5 / rate, code.stamp + 1.5 / rate])
        names.append({marker.parse()[0] for marker in markers[first:last]} - {code.text})
        for name in names[-1]:
            meanings[name].add(code.text)
    pairs = zip(codes, names, strict=True)
    needed = {code.text for code, found in pairs if all(len(meanings[x]) > 1 for x in found)}
    return [code for code in codes if code.text in needed]
