"""The one path that every sample takes: in calibration, in file scoring and live."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pbci.datatypes import LOWEST_RATE, Chunk, Contact, StreamInfo
from pbci.dsp.binding import Binding, Montage
from pbci.dsp.filters import HighPass, Notch
from pbci.dsp.graph import Graph
from pbci.dsp.quality.control import QualityControl, SignalQuality
from pbci.dsp.quality.gaps import GapBridge
from pbci.dsp.resample import Resample
from pbci.dsp.spatial import Pick
from pbci.dsp.timeline import Timeline
from pbci.errors import PbciError

WORKING_RATE = 128.0
CLEANING = Resample(WORKING_RATE, first=(HighPass(0.5), Notch()))
_LONGEST_BRIDGE_SECONDS = 0.25


class Tick(NamedTuple):
    """A moment at which a score is due. The graphs' outputs hold until the next one."""

    t: float
    stamp: float  # of the newest sample
    filled: float  # seconds of unbroken signal so far
    quality: SignalQuality


class Frontend:
    """Cleans the signal and feeds two graphs, pausing every `step` seconds of samples.

    `raw` gets every channel at the stream's rate, with NaN bridged. `eeg` gets the montage's
    channels at WORKING_RATE: high-passed at 0.5 Hz, notched, repaired and referenced.
    """

    quality: SignalQuality  # at the latest tick

    def __init__(self, info: StreamInfo, montage: Montage, step: float) -> None:
        if info.rate < LOWEST_RATE:
            raise PbciError(
                f"{info.name} is sampled at {info.rate:g} Hz, too slowly for the EEG's bands. "
                "Record at 125 Hz or more."
            )
        self.info = info
        self.montage = montage
        self.step = step
        self.timeline = Timeline(info.rate)
        self.raw = Graph(info.rate)
        self.eeg = Graph(WORKING_RATE)
        self.contact: dict[str, float] = {}
        self.binding = Binding.of(montage, info)
        self._picked = self.raw.tap(Pick(self.binding.rows))
        self._clean = self._picked.tap(CLEANING)
        self._waiting: list[Chunk] = []
        self._waiting_samples = 0
        self.restart()

    def restart(self) -> None:
        """Start a new segment with the next sample."""
        self.raw.restart()
        self.eeg.restart()
        self._bridge = GapBridge(len(self.info.channels))
        self._control = QualityControl(
            self.montage.channels,
            self.info.rate,
            WORKING_RATE,
            self.step,
            average_reference=self.montage.reference == "average",
        )
        self._received = 0
        self._ticks = 0
        self._step_samples = self._next_step()

    @property
    def samples_to_tick(self) -> int:
        return max(1, self._step_samples - self._waiting_samples)

    def note_contact(self, contact: Contact) -> None:
        self.contact.update(contact.levels)

    def push(self, chunk: Chunk) -> Iterator[Tick]:
        # Samples wait for their tick: one call of each stage costs less than five.
        self._waiting.append(chunk)
        self._waiting_samples += len(chunk)
        if self._waiting_samples < self._step_samples:
            return
        chunk, self._waiting, self._waiting_samples = Chunk.join(self._waiting), [], 0
        edges = [0, *self.timeline.breaks(chunk.stamps), len(chunk)]
        for number, (start, stop) in enumerate(pairwise(edges)):
            if number:
                self.restart()
            while start + (count := self._step_samples) <= stop:
                yield self._tick(chunk[start : start + count])
                start += count
        if start < stop:
            self._waiting, self._waiting_samples = [chunk[start:]], stop - start

    def _next_step(self) -> int:
        """The number of samples in it."""
        return max(1, round((self._ticks + 1) * self.step * self.info.rate) - self._received)

    def _tick(self, chunk: Chunk) -> Tick:
        if not self._received:
            self.timeline.begin_segment(float(chunk.stamps[0]))
        self._received += len(chunk)
        self._ticks += 1
        self._step_samples = self._next_step()
        self.timeline.advance(chunk.stamps)
        filled = self._ticks * self.step
        self.raw.push(self._bridge(chunk.data))
        eeg, self.quality = self._control.process(
            filled, self._picked.output, self._clean.output, self.contact, self._missing()
        )
        self.eeg.push(eeg)
        return Tick(self.timeline.t, float(chunk.stamps[-1]), filled, self.quality)

    def _missing(self) -> list[int]:
        """The montage's rows whose latest gap is too long to bridge."""
        if not self._bridge.has_gap:
            return []
        is_long = self._bridge.longest > _LONGEST_BRIDGE_SECONDS * self.info.rate
        return [n for n, row in enumerate(self.binding.rows) if row is not None and is_long[row]]
