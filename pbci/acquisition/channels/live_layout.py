"""Applies a layout to a live stream, whose unit and rate show only as its samples come."""

import logging
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from pbci.acquisition.channels.layout import Layout, find_layout
from pbci.acquisition.channels.rates import Shortfall, burst_warning, choose_rate, is_measured
from pbci.acquisition.channels.triggers import Triggers
from pbci.acquisition.channels.units import Amplitude, UnitCheck, UnitVotes, microvolts_per
from pbci.acquisition.source import ReadOptions, SourceEvent, Trouble
from pbci.datatypes import Array, Chunk, Contact, Marker, StreamInfo
from pbci.errors import PbciError

logger = logging.getLogger(__name__)

_RATE_CHECK_SECONDS = 10  # a second of jittery stamps proves little
_STUCK_FACTOR = 10  # this many times the expected samples: the stamps do not advance


class LiveLayout:
    """One connection's events in, the same in pbci's conventions out.

    The first second is held back, and gives the layout. Later seconds may correct its unit and
    rate. A stream that cannot be laid out is reported and read on, since reconnecting would not
    help it, and costs a paid session on some devices.
    """

    def __init__(self, options: ReadOptions, *, laid_out: bool = False) -> None:
        self._options = options
        self._laid_out = laid_out
        self.layout: Layout | None = None
        self._begin(StreamInfo("", 0.0, ()))

    def accept(self, event: SourceEvent) -> Iterator[SourceEvent]:
        if isinstance(event, Chunk):
            if len(event):
                yield from self._samples(self.layout, event) if self.layout else self._start(event)
        elif isinstance(event, StreamInfo):
            self._begin(event)
        elif isinstance(event, Trouble) and not self._chunks:
            yield event
        elif not self.layout:
            self._held.append(event)
        elif isinstance(event, Contact):
            labels = self.layout.labels
            yield Contact({labels[k]: level for k, level in event.levels.items() if k in labels})
        elif isinstance(event, Marker):
            stamp = event.stamp / self.layout.timing.stamps_per_second
            yield from self._triggers.admit(Marker(stamp, event.text))
        else:
            yield event

    def restart(self) -> None:
        """Find the layout anew, from the samples to come."""
        self._begin(self._declared)

    def _begin(self, declared: StreamInfo) -> None:
        self.layout = None
        self._declared = declared
        self._refusal: Trouble | None = None
        self._held: deque[SourceEvent] = deque(maxlen=10_000)
        self._chunks: list[Chunk] = []  # of the second that is being collected
        self._count = 0
        self._stamps: list[Array] = []  # since the last check of the rate
        self._last_rate: float | None = None  # as that check found it
        self._steady: tuple[Amplitude, Array] | None = None  # with each channel's spread then
        self._reported: set[str] = set()
        self._shortfall = Shortfall()
        self._votes = UnitVotes(is_stated=any(microvolts_per(c.unit) for c in declared.channels))

    def _start(self, chunk: Chunk) -> Iterator[SourceEvent]:
        if self._laid_out:
            layout = Layout.unchanged(self._declared)
        else:
            self._collect(chunk)
            if not self._is_enough_to_start():
                return
            chunk = self._collected()
            try:
                layout = find_layout(self._declared, chunk, self._options, is_live=True)
            except PbciError as error:
                self._held.clear()
                self._refusal = self._refusal or Trouble(str(error), needs_user=True)
                yield self._refusal
                return
        yield from self._adopt(layout)
        while self._held:
            yield from self.accept(self._held.popleft())
        yield from self._convert(layout, chunk)

    def _is_enough_to_start(self) -> bool:
        rate = self._declared.rate
        span = abs(self._chunks[-1].stamps[-1] - self._chunks[0].stamps[0])
        if span > 60:  # a jump of the clock, or stamps that are not in seconds
            return self._count >= max(2.5 * rate, 16)
        is_stuck = self._count >= _STUCK_FACTOR * max(rate, 1000)
        return is_stuck or bool(span >= (1.0 if rate else 3.0) and self._count >= rate / 10)

    def _samples(self, layout: Layout, chunk: Chunk) -> Iterator[SourceEvent]:
        if not self._laid_out:
            self._collect(chunk)
            if self._count >= layout.info.rate:
                second = self._collected()
                layout = yield from self._check_unit(layout, second)
                layout = yield from self._check_rate(layout, layout.in_seconds(second).stamps)
        yield from self._convert(layout, chunk)

    def _convert(self, layout: Layout, chunk: Chunk) -> Iterator[SourceEvent]:
        chunk = layout.in_seconds(chunk)
        if layout.triggers:
            yield from self._triggers.decode(chunk)
            for warning in self._triggers.warnings:
                if warning not in self._reported:
                    self._reported.add(warning)
                    yield Trouble(warning, needs_user=True)
        if (problem := self._shortfall.check(layout.info, chunk.stamps)) is not None:
            yield Trouble(problem, needs_user=bool(problem))
        yield layout.apply(chunk)

    def _collect(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self._count += len(chunk)

    def _collected(self) -> Chunk:
        sample, self._chunks, self._count = Chunk.join(self._chunks), [], 0
        return sample

    def _adopt(self, layout: Layout, correction: tuple[float, ...] = ()) -> Iterator[SourceEvent]:
        if not self.layout or layout.triggers != self.layout.triggers:
            self._triggers = Triggers(layout.triggers, layout.mask)
        self.layout, self._steady = layout, None
        yield replace(layout.info, correction=correction) if correction else layout.info
        if layout.unit and layout.unit.refusal:
            yield Trouble(layout.unit.refusal, needs_user=True)

    def _amplitude(self, layout: Layout, second: Chunk) -> Amplitude | None:
        """Measuring costs as much as a score, so EEG that stays the same size is measured once."""
        with np.errstate(invalid="ignore", over="ignore"):
            spread = second.data[layout.rows].std(axis=1)
        if self._steady:
            amplitude, before = self._steady
            if np.mean((spread <= 3 * before) & (before <= 3 * spread)) > 0.5:  # as a median
                return amplitude
        found = layout.amplitude(second)
        is_eeg = found and found.is_plausible and not (found.is_white or layout.guess)
        self._steady = (found, spread) if found and is_eeg else None
        return found

    def _check_unit(self, old: Layout, second: Chunk) -> Generator[SourceEvent, None, Layout]:
        if not (amplitude := self._amplitude(old, second)):
            return old
        is_overturned = not self._options.unit and self._votes.overturn(old.guess, amplitude)
        was_in_doubt = not old.guess and old.unit not in (None, UnitCheck())
        if old.unit and not is_overturned and not (was_in_doubt and amplitude.is_plausible):
            return old
        new = find_layout(self._declared, second, self._options, is_live=True, timing=old.timing)
        rescaled = replace(old, unit=new.unit)
        correction = tuple((rescaled.gains / old.gains)[:, 0].tolist())
        if new.info != replace(old.info, warnings=new.info.warnings):  # other channels, too
            yield replace(old.info, correction=correction)
            yield from self._adopt(new)
        elif new.guess != old.guess or was_in_doubt or (new.unit and new.unit.refusal):
            yield from self._adopt(new, correction)
        else:
            self.layout = new = rescaled
        return new

    def _check_rate(self, layout: Layout, stamps: Array) -> Generator[SourceEvent, None, Layout]:
        """The first check may change the rate. Later it takes two that agree."""
        self._stamps.append(stamps)
        info, timing = layout.info, layout.timing
        if sum(map(len, self._stamps)) < (_RATE_CHECK_SECONDS - 1) * info.rate:
            return layout
        stamps, self._stamps = np.concatenate(self._stamps), []
        rate, warning = choose_rate(info.name, timing.nominal or info.rate, stamps)
        last, self._last_rate = self._last_rate, rate
        is_changed = abs(rate / info.rate - 1) > 0.03 and abs(rate / (last or rate) - 1) < 0.02
        if is_changed and (warning or is_measured(rate, stamps)):
            kept = [text for text in info.warnings if text not in timing.warnings]
            timing = replace(timing, rate=rate, warnings=(warning,) if warning else ())
            info = replace(info, rate=rate, warnings=(*kept, *timing.warnings))
            layout = replace(layout, info=info, timing=timing)
            yield from self._adopt(layout)
        elif last is None:
            warning = warning or burst_warning(stamps, rate)
            if warning and warning not in info.warnings:
                logger.warning("%s: %s", info.name, warning)
        return layout
