"""One module for each file format.

A module anywhere in this package becomes a format by defining `FORMAT = Format(...)`. Nothing
lists them. Every one is imported when a file is first read, so import heavy libraries lazily.

`enobio.py` is a short example. A vendor's CSV needs only an entry in `text/layouts.py`.

- `recognises(path, start)` decides from the path and the first 4096 bytes. Add
  `evidence=Evidence.FILE_NAME` if only the suffix tells.
- `read(path, choices)` ends in `assemble(info, samples, markers)`, with labels and units as the
  file declares them.
- `choices`, if any, are the `#KEY=VALUE` settings that it obeys.
- A pause shows in the stamps, or is a marker made by `pauses.annotation(onset, JOIN, seconds)`.
  `pauses.py` opens the gap and moves the markers, for every format.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from importlib import import_module
from pathlib import Path

from pbci.datatypes import Recording
from pbci.recordings.choices import Choices
from pbci.util.once import once


class Evidence(IntEnum):
    """What a format is recognised by. The strongest is asked first."""

    SIGNATURE = 0  # bytes or a header that no other format has
    FILE_NAME = 1
    FALLBACK = 2  # it takes what the others left


@dataclass(frozen=True)
class Format:
    name: str  # as users know it
    recognises: Callable[[Path, bytes], bool]  # by path and first 4096 bytes (a folder has none)
    read: Callable[[Path, Choices], Recording]  # with channels and units as the file declares them
    evidence: Evidence = Evidence.SIGNATURE
    choices: tuple[str, ...] = ()  # those of `NAME#KEY=VALUE` that it obeys


@once
def all_formats() -> tuple[Format, ...]:
    modules = (import_module(m.name) for m in pkgutil.walk_packages(__path__, f"{__name__}."))
    formats = (module.FORMAT for module in modules if hasattr(module, "FORMAT"))
    return tuple(sorted(formats, key=lambda each: each.evidence))
