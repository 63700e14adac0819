"""The signal check's view of a stream: every EEG channel, whatever the model reads."""

from collections import deque
from typing import Any

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, Chunk, Marker, StreamInfo
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import CLEANING, WORKING_RATE, Frontend
from pbci.dsp.spatial import Pick
from pbci.electrodes import flat_positions
from pbci.messages import Score

_STEP_SECONDS = 0.1
_MOST_WAITING_CHUNKS = 500
_RATE_CHUNKS = 300
_LEAST_RATE_SECONDS = 3.0


class SignalView:
    """A Sink that only queues, so that the operators' thread does none of the work."""

    def __init__(self) -> None:
        self._info: StreamInfo | None = None
        self._waiting: deque[tuple[StreamInfo, Chunk]] = deque(maxlen=_MOST_WAITING_CHUNKS)
        self._frontend: Frontend | None = None
        self._counts: deque[tuple[float, int]] = deque(maxlen=_RATE_CHUNKS)  # (stamp, samples)

    def start(self, info: StreamInfo) -> None:
        self._info = info

    def samples(self, chunk: Chunk) -> None:
        if self._info:
            self._waiting.append((self._info, chunk))

    def marker(self, marker: Marker) -> None:
        pass

    def score(self, score: Score) -> None:
        pass

    def close(self) -> None:
        pass

    def read(self, contact: dict[str, float]) -> dict[str, Any] | None:
        """What has come since the last call; None if that is less than a step."""
        pieces: list[Array] = []
        tick = None
        while self._waiting:
            info, chunk = self._waiting.popleft()
            if not self._frontend or self._frontend.info is not info:
                self._frontend, pieces, tick = self._connect(info), [], None
            self._frontend.contact.update(contact)
            self._count(chunk)
            for tick in self._frontend.push(chunk):  # noqa: B007
                pieces.append(self._traces.output.copy())
        if not tick or not self._frontend:
            return None
        traces = np.concatenate(pieces, axis=1)
        if self._frontend.info.reference == "average":
            traces -= np.median(traces, axis=0)
        return {
            "channels": self._channels,
            "trace_rate": WORKING_RATE,
            "traces": np.nan_to_num(traces).round(1).tolist(),
            "rate": self._frontend.info.rate,
            "measured_rate": self._measured_rate(),
            "quality": round(tick.quality.score, 3),
            "status": tick.quality.channels,
            "blink": tick.quality.artifacts.blink,
            "muscle": tick.quality.artifacts.muscle,
            "movement": tick.quality.artifacts.movement,
        }

    def _connect(self, info: StreamInfo) -> Frontend:
        frontend = Frontend(info, Montage.of(info), _STEP_SECONDS)
        # Not the frontend's own `eeg`, in which bad channels are repaired and would look fine.
        self._traces = frontend.raw.tap(Pick(info.rows("eeg")), CLEANING)
        places = flat_positions(info.eeg_labels).round(3)
        self._channels = [
            {"label": label, "place": None if np.isnan(place).any() else place.tolist()}
            for label, place in zip(info.eeg_labels, places, strict=True)
        ]
        self._counts.clear()
        return frontend

    def _count(self, chunk: Chunk) -> None:
        stamp, total = self._counts[-1] if self._counts else (0.0, 0)
        if abs(chunk.stamps[0] - stamp) > GAP_SECONDS:
            self._counts.clear()
        self._counts.append((float(chunk.stamps[-1]), total + len(chunk)))

    def _measured_rate(self) -> float | None:
        (first, before), (last, total) = self._counts[0], self._counts[-1]
        if last - first < _LEAST_RATE_SECONDS:
            return None
        return round((total - before) / (last - first), 2)
