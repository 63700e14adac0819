"""An operator's scores as LSL streams, for LabRecorder, PsychoPy and Unity."""

import math
import socket
from typing import Any, get_args

from pbci.acquisition.liblsl import require_pylsl
from pbci.datatypes import Chunk, Marker, StreamInfo
from pbci.messages import Reason, Score

_STATES = {"low": 0, "high": 1, "unknown": -1}
# The codes are released: a new reason takes the next one.
# Released as numbers, so a new reason goes last in `Reason`.
_REASONS = {reason: number for number, reason in enumerate([None, *get_args(Reason)])}


class ScoreOutlet:
    """A sink. LSL has no null, so a withheld workload is NaN, beside the code of its reason."""

    def __init__(self, operator: str) -> None:
        name = f"pbci-{operator}"
        self._scores = _outlet(name, "Workload", ["workload", "state", "quality", "reason"])
        # Not a fifth channel, which would break every inlet that unpacks four.
        self._sustained = _outlet(f"{name}.sustained", "SustainedWorkload", ["sustained"])

    def score(self, score: Score) -> None:
        state, reason = _STATES[score["state"]], _REASONS[score["reason"]]
        sample = [_number(score["workload"]), state, score["quality"], reason]
        self._scores.push_sample(sample, score["lsl_time"])
        self._sustained.push_sample([_number(score.get("sustained"))], score["lsl_time"])

    def close(self) -> None:
        del self._scores, self._sustained

    def start(self, info: StreamInfo) -> None:
        pass

    def samples(self, chunk: Chunk) -> None:
        pass

    def marker(self, marker: Marker) -> None:
        pass


def _outlet(name: str, kind: str, channels: list[str]) -> Any:
    pylsl, source_id = require_pylsl(), f"{name}@{socket.gethostname()}"
    info = pylsl.StreamInfo(name, kind, len(channels), pylsl.IRREGULAR_RATE, "float32", source_id)
    info.set_channel_labels(channels)
    return pylsl.StreamOutlet(info)


def _number(value: float | None) -> float:
    return math.nan if value is None else value
