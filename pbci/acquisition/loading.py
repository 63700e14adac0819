"""A recording from disk, in pbci's own conventions."""

from pathlib import Path

from pbci.acquisition.layout import find_layout
from pbci.acquisition.source import ReadOptions
from pbci.recordings import read_recording
from pbci.streams import Recording


def load_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    declared = read_recording(path)
    layout = find_layout(declared.info, declared.samples, options or ReadOptions())
    return Recording(layout.info, layout.apply(declared.samples), declared.markers)
