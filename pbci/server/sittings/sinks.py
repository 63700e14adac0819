"""What a sitting keeps of its operator's stream: a recording, and the trace that the pages show."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from pbci.acquisition.clock import local_clock
from pbci.cues import opens_condition, read_cue
from pbci.datatypes import Chunk, Marker, StreamInfo
from pbci.messages import Score
from pbci.recordings.recorder import Recorder

_TRACE_SECONDS, _MOST_MARKERS = 1800, 2000
_COLUMNS = ("time", "t", "workload", "sustained", "state", "quality", "reason")


class Recording:
    """A Recorder that knows whether its operator still feeds it.

    If it begins within a condition, it opens with that `condition`'s marker.
    """

    def __init__(
        self, recorder: Recorder, changed: Callable[[], None], condition: str | None
    ) -> None:
        self.recorder, self._changed, self._condition = recorder, changed, condition
        self.marker, self.score = recorder.marker, recorder.score
        self.started = time.monotonic()
        self.is_attached = True
        self._closer = threading.Thread(target=recorder.close, name="pbci-recording")

    def start(self, info: StreamInfo) -> None:
        self.recorder.start(info)
        self._changed()

    def samples(self, chunk: Chunk) -> None:
        if condition := self._condition:
            self._condition = None
            self.recorder.marker(Marker(float(chunk.stamps[0]), condition))
        self.recorder.samples(chunk)

    def close(self) -> None:
        self._closer.start()  # not on the operators' thread, so that no score waits for the disk
        self.is_attached = False
        self._changed()

    def wait_until_closed(self) -> None:
        if not self.is_attached:
            self._closer.join()


class History:
    """The last half hour at a score a second, its markers, and the condition under way."""

    def __init__(self, changed: Callable[[], None], condition: str | None = None) -> None:
        self.condition = condition  # its marker
        self._changed = changed
        self._scores: deque[tuple[Any, ...]] = deque(maxlen=_TRACE_SECONDS)
        self._markers: deque[dict[str, Any]] = deque(maxlen=_MOST_MARKERS)
        self._newest: Score | None = None
        self._due = -math.inf

    def read(self) -> dict[str, Any]:
        scores = [dict(zip(_COLUMNS, row, strict=True)) for row in self._scores.copy()]
        return {"scores": scores, "markers": list(self._markers.copy())}

    def marker(self, marker: Marker) -> None:
        now = {"time": time.time(), "lsl_time": local_clock(), "t": 0.0}
        near: Any = self._newest or now
        offset = marker.stamp - near["lsl_time"]
        when = {"time": min(near["time"] + offset, now["time"]), "t": round(near["t"] + offset, 4)}
        self._markers.append(when | {"text": marker.text})
        cue, is_condition = read_cue(marker), opens_condition(marker)
        is_end = cue and not cue.advice and cue.action in ("open", "end", "discard", "check")
        if is_condition or (self.condition and is_end):
            self.condition = marker.text if is_condition else None
            self._changed()

    def score(self, score: Score) -> None:
        self._newest = score
        if (now := time.monotonic()) >= self._due:
            self._due = now + 0.95
            self._scores.append(tuple(map(score.get, _COLUMNS)))

    def start(self, info: StreamInfo) -> None:
        pass

    def samples(self, chunk: Chunk) -> None:
        pass

    def close(self) -> None:
        pass
