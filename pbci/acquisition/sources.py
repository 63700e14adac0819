"""From the text of `--source` to a Source."""

from pathlib import Path

from pbci.acquisition.source import ReadOptions, Source
from pbci.errors import PbciError


def make_source(spec: str | None, options: ReadOptions) -> Source:
    """Checks what can be checked without connecting. No `spec`: the device's default source."""
    if spec is None:
        raise PbciError("No source is named. Give --source (try --source sim:) or --device.")
    scheme, _, rest = spec.partition(":")
    if scheme == "lsl":
        from pbci.acquisition.lsl import LslSource

        return LslSource(rest)
    if scheme == "sim":
        from pbci.acquisition.simulator import SimulatedOperator, SimulatorSource

        return SimulatorSource(SimulatedOperator(seed=1))
    from pbci.acquisition.playback import PlaybackSource
    from pbci.recordings import read_recording

    return PlaybackSource(read_recording(Path(spec)))
