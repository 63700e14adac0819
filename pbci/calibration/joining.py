"""One calibration that a restart cut into several files, as one recording again."""

import re
from dataclasses import replace

from pbci.datatypes import GAP_SECONDS, Chunk, Marker, Recording

_OWN_NAME = re.compile(r"(.*-\d{8}-\d{6}(?:_\d+)?)(?:_part(\d+))?\.xdf")


def joined(recordings: list[Recording]) -> list[Recording]:
    """The parts of each of pbci's own recordings as one, with a gap between them."""
    groups: dict[object, list[tuple[int, Recording]]] = {}
    for place, recording in enumerate(recordings):
        name = _OWN_NAME.fullmatch(recording.info.name)
        groups.setdefault(name[1] if name else place, []).append(
            (int((name and name[2]) or 1), recording)
        )
    whole = []
    for group in groups.values():
        parts = [part for _, part in sorted(group, key=lambda each: each[0])]
        whole += _joined(parts) if len(dict(group)) == len(group) else parts
    return whole


def _joined(parts: list[Recording]) -> list[Recording]:
    """Those of another setup stay apart. A block that was cut short is thrown away."""
    whole = parts[:1]
    for part in parts[1:]:
        before = whole[-1]
        if (before.info.channels, before.info.rate) != (part.info.channels, part.info.rate):
            whole.append(part)
            continue
        end = float(before.samples.stamps[-1])
        shift = max(0.0, end + 2 * GAP_SECONDS - float(part.samples.stamps[0]))
        samples = Chunk.join(
            [before.samples, Chunk(part.samples.data, part.samples.stamps + shift)]
        )
        markers = [
            *(replace(marker, stamp=min(marker.stamp, end)) for marker in before.markers),
            Marker(end, "discard"),
            Marker(end, "end"),
            *(replace(marker, stamp=max(marker.stamp + shift, end)) for marker in part.markers),
        ]
        whole[-1] = Recording(before.info, samples, tuple(markers))
    return whole
