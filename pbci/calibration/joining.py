"""One calibration that a restart cut into several files, as one recording again."""

from dataclasses import replace

from pbci.datatypes import GAP_SECONDS, Chunk, Marker, Recording


def joined(parts: list[Recording]) -> list[Recording]:
    """With a gap between the parts. Those of another setup stay apart."""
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
            Marker(end, "end"),
            *(replace(marker, stamp=max(marker.stamp + shift, end)) for marker in part.markers),
        ]
        whole[-1] = Recording(before.info, samples, tuple(markers))
    return whole
