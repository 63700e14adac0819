"""A live calibration as a state machine. It has no thread, clock or transport of its own.

    ready → block → (rating) → ready → … → fitting → done or failed
    listening (the external task) → fitting → done or failed

A staircase's rounds go through `ready` and `block` too, before the baseline.
Until `fitting` it may be `paused`, which throws the block under way away, or `cancelled`.
"""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pbci.blocks import Block, BlockReader
from pbci.calibration.labels import Labelling
from pbci.calibration.protocols.schedule import (
    PlannedBlock,
    practice,
    schedule,
    staircase_round,
    with_trials,
)
from pbci.calibration.protocols.spec import Protocol
from pbci.calibration.protocols.staircase import Staircase
from pbci.calibration.protocols.tasks import EXTERNAL_TASKS
from pbci.cues import Cue
from pbci.datatypes import Marker
from pbci.errors import PbciError

Phase = Literal[
    "ready", "block", "rating", "listening", "paused", "fitting", "done", "failed", "cancelled"
]
RUNNING: tuple[Phase, ...] = ("ready", "block", "rating", "listening")
RECORDING: tuple[Phase, ...] = (*RUNNING, "paused")
ENDED: tuple[Phase, ...] = ("done", "failed", "cancelled")

_OVERDUE_SECONDS = 5.0
_ECHO_SECONDS = 0.5
_HELD_SECONDS = 1.5  # of a stream that returns, before its first score


class WrongState(PbciError):
    """The step does not follow from the calibration's state."""


@dataclass(frozen=True)
class FinishedBlock:
    level: str
    values: dict[str, float]


class _MarkedBlocks:
    """An external task's blocks, read as the fit will read them: in the order of the stamps."""

    def __init__(self, least_seconds: float) -> None:
        self._least_seconds = least_seconds
        self._gaps: list[list[float]] = []  # the start and stop of each stretch without signal
        self.newest_sample = -math.inf
        self.cues: list[Cue] = []
        self.now = -math.inf  # the newest stamp of a sample or a cue
        self._reader = BlockReader()

    def follow(self, cue: Cue) -> None:
        self.cues = sorted([*self.cues, cue], key=lambda each: each.stamp)
        self.now, self._reader = max(self.now, cue.stamp), BlockReader()
        for each in self.cues:
            with suppress(PbciError):
                self._reader.follow(each)

    def under_way(self, stamp: float | None = None) -> Block | None:
        return self._reader.under_way(self.now if stamp is None else stamp)

    @property
    def finished(self) -> list[FinishedBlock]:
        ended = (block for block in self._reader.blocks() if block.stop <= self.now)
        return [FinishedBlock(each.level, each.values) for each in ended if self.is_usable(each)]

    def is_usable(self, block: Block) -> bool:
        """Whether it has held enough signal for a window."""
        stop = min(block.stop, self.now)
        lost = sum(max(0, min(stop, end) - max(block.start, start)) for start, end in self._gaps)
        return stop - block.start - lost >= self._least_seconds

    def note_signal(self, *, is_usable: bool) -> bool:
        """True where that is news."""
        was_usable = not self._gaps or self._gaps[-1][1] < math.inf
        if was_usable and not is_usable:
            self._gaps.append([self.newest_sample, math.inf])
        elif is_usable and not was_usable:
            self._gaps[-1][1] = self.newest_sample - _HELD_SECONDS
        return was_usable != is_usable


class Session:
    """`mark(text, at)` puts a marker in the recording, at local LSL time `at` or else now.

    If `at` is still to come, that means now too. A block of an external task counts only if it
    holds `least_seconds` of signal.
    """

    def __init__(
        self,
        protocol: Protocol,
        mark: Callable[[str, float | None], None],
        least_seconds: float = 0.0,
    ) -> None:
        self.protocol = protocol  # gains its `paces` when the staircase ends
        self.is_external = protocol.is_external
        self.state: Phase = "listening" if self.is_external else "ready"
        self.message: str | None = None  # why it is paused or failed; or what it listens to
        self.plan = schedule(protocol)
        self.finished: list[FinishedBlock] = []
        self.discarded = 0
        self.level: str | None = None  # of the block under way
        self.labelling = Labelling.parse(protocol.label_pairs)
        self._mark = mark
        self._staircase = Staircase(
            protocol.staircase_targets, protocol.trial_seconds, protocol.staircase_rounds
        )
        self._next: dict[tuple[int, ...], PlannedBlock] = {}  # a cache: status is asked often
        self._start = self._stop = 0.0  # of the block under way, in local time
        self._values: dict[str, float] = {}
        self._marked = _MarkedBlocks(least_seconds)
        self._before_restart: list[FinishedBlock] = []
        self.last_marker: str | None = None  # of an external task, with what became of it
        self._lag = 0.0  # local time minus the samples' stamps

    @property
    def counts(self) -> dict[str, int]:
        return dict(Counter(block.level for block in self.finished))

    @cached_property
    def practice(self) -> list[PlannedBlock]:
        return practice(self.protocol)

    @property
    def next_block(self) -> PlannedBlock | None:
        """The one under way, or else the one to start."""
        done = len(self.finished)
        if done >= len(self.plan) or self.state not in RECORDING:
            return None
        key = done, self.discarded, self._staircase.rounds_done
        if key not in self._next:
            if self._staircase.level:
                block = staircase_round(self.protocol, self._staircase, key)
            else:
                block = self.plan[done]
                alike = [(b.level, b.values) for b in self.plan[:done]]
                turn = alike.count((block.level, block.values)) + self.discarded
                block = with_trials(block, self.protocol, (done, self.discarded), turn)
            self._next = {key: block}
        return self._next[key]

    @property
    def can_finish(self) -> bool:
        block = self._marked.under_way()
        levels = {*self.counts, block.level if block and self._marked.is_usable(block) else None}
        return self.state in RECORDING and len(levels - {"baseline", None}) >= 2

    def take_up(self, finished: list[FinishedBlock], discarded: int, *, is_fitting: bool) -> None:
        """Where a run stood when the service went away."""
        self.finished, self._before_restart, self.discarded = (
            list(finished),
            finished,
            discarded + 1,
        )
        self.state, self.message = "paused", "The service was restarted."
        if is_fitting:
            self.state, self.message = "fitting", None

    def note_signal(self, *, is_usable: bool) -> None:
        if self._marked.note_signal(is_usable=is_usable) and self.is_external:
            self._count_marked()

    def start_block(self, at: float) -> None:
        self._expect("start a block", "ready")
        block = self.next_block
        assert block
        self.state, self.level, self._values = "block", block.level, {}
        self._start, self._stop = at, at + block.seconds
        if not self._staircase.level:
            sparkles = {"sparkles": block.sparkles} if self.protocol.sparkles else {}
            self._mark(_text(block.level, duration=block.seconds, **sparkles, **block.values), at)

    def end_block(self, at: float, error_rate: float | None = None, **more: float | None) -> None:
        self._expect("end a block", "block")
        if at <= self._start:
            raise PbciError("A block cannot end before it began. Take `at` from /v1/clock.")
        if self._staircase.level:
            return self._end_round(at, error_rate)
        self._stop = at
        given = {"error_rate": error_rate, **more}
        self._values = {name: round(value, 4) for name, value in given.items() if value is not None}
        if self.protocol.rating and self.level != "baseline":
            self.state, self.level = "rating", None
            return None
        return self._close_planned()

    def rate(self, rating: int | None) -> None:
        self._expect("take a rating", "rating")
        if rating is not None:
            self._values["rating"] = rating
        self._close_planned()

    def pause(self, why: str) -> None:
        """Does nothing unless it is running, since several causes may come together."""
        if self.state == "rating":
            self._close_planned()
        if self.state in RUNNING:
            self._discard()
            self.state, self.message = "paused", why

    def resume(self) -> None:
        self._expect("resume", "paused")
        self.state, self.message = "listening" if self.is_external else "ready", None

    def finish(self) -> None:
        """Fit with the blocks so far."""
        self._expect("finish", *RECORDING)
        if not self.can_finish:
            raise WrongState("A model needs blocks of two levels. Record more, or cancel.")
        if self.is_external and self.level:
            self._mark("end", None)
            self._follow(Cue("end", math.nextafter(self._marked.now, math.inf)))
        self.pause("")
        self.state, self.message = "fitting", None

    def end(self, state: Phase, message: str | None = None) -> None:
        """Go to one of ENDED. The first call decides."""
        if self.state not in ENDED:
            self.pause("")
            self.state, self.message = state, message

    def advance(self, local: float, stamp: float) -> None:
        """Samples have come up to `stamp`, at `local` time."""
        self._marked.newest_sample = stamp
        if self.state == "block" and local > self._stop + _OVERDUE_SECONDS:
            self.pause("The block was not ended in time.")
        elif self.state == "listening":
            self._lag, self._marked.now = local - stamp, max(self._marked.now, stamp)
            if self.level and not self._marked.under_way():
                self._count_marked()
                if self._has_all_blocks():
                    self.finish()

    def read_marker(self, marker: Marker) -> list[Marker]:
        """Follow a marker from elsewhere, and return what is to be recorded for it."""
        task = EXTERNAL_TASKS.get(self.protocol.task)
        if task and task.is_log_row(marker.text):
            return []
        cue = self.labelling.cue(marker)
        if task:
            remark = cue.advice if cue else "It names no level, and opens no block."
            self.last_marker = f"`{marker.text:.80}`. {remark}".strip()
        if not cue:
            return [marker]
        ignored = Marker(marker.stamp, f"{marker.text} (ignored)")
        if not (task and self.state in RECORDING):
            return [ignored]  # it would relabel the EEG of the task that is really being done
        if task.marker_stream and self._is_echo(cue):
            return []
        if cue.advice or cue.action not in ("open", "finish"):
            self.discarded += cue.action == "discard" and bool(self._marked.under_way(cue.stamp))
            self._follow(cue)
            if self._has_all_blocks():
                self.finish()
            return [marker]
        self._follow(Cue("end", cue.stamp))
        if cue.action == "open" and not self._has_all_blocks():
            self._follow(cue)
            return [marker]
        if self.can_finish:
            self.finish()
        else:
            self.last_marker = "`finish`. It came before there were usable blocks of two levels."
        return [Marker(marker.stamp, "end"), ignored if cue.action == "open" else marker]

    def _expect(self, step: str, *states: Phase) -> None:
        if self.state not in states:
            why = f" {self.message}" if self.message else ""
            raise WrongState(f"Cannot {step}: the calibration's state is {self.state!r}.{why}")

    def _end_round(self, at: float, error_rate: float | None) -> None:
        if error_rate is None:
            raise PbciError("The staircase sets its pace by the errors. Give `error_rate`.")
        self._mark(_text("staircase", pace=self._staircase.pace, error_rate=error_rate), at)
        self._staircase.update(error_rate)
        self.state, self.level = "ready", None
        if not self._staircase.level:
            self.protocol = self.protocol.model_copy(update={"paces": self._staircase.found})
            self.plan = schedule(self.protocol)

    def _close_planned(self) -> None:
        block = self.plan[len(self.finished)]
        self._mark(_text("end", **self._values), self._stop)
        self.finished.append(FinishedBlock(block.level, block.values | self._values))
        self.state, self.level = "ready" if len(self.finished) < len(self.plan) else "fitting", None

    def _discard(self) -> None:
        if not self.level:
            return
        if block := self._marked.under_way():
            self._start, self._stop = block.start + self._lag, block.stop + self._lag
            self._follow(Cue("discard", self._marked.now))
        if not self._staircase.level:
            # Inside the block, however late it is: one that has run out cannot be discarded.
            self._mark("discard", self._stop - min(1.0, (self._stop - self._start) / 2))
        self.level, self.discarded = None, self.discarded + 1

    def _follow(self, cue: Cue) -> None:
        self._marked.follow(cue)
        self._count_marked()

    def _count_marked(self) -> None:
        block = self._marked.under_way()
        self.finished = [*self._before_restart, *self._marked.finished]
        self.level = block.level if block else None

    def _is_echo(self, cue: Cue) -> bool:
        """The task's stream is heard twice if the source listens to it as well."""
        return any(
            (each.action, each.level) == (cue.action, cue.level)
            and abs(each.stamp - cue.stamp) < _ECHO_SECONDS
            for each in self._marked.cues
        )

    def _has_all_blocks(self) -> bool:
        wanted = self.protocol.blocks_per_level or math.inf
        counts = [count for level, count in self.counts.items() if level != "baseline"]
        return len(counts) >= 2 and min(counts) >= wanted


def _text(name: str, **values: float) -> str:
    return " ".join([name, *(f"{key}={value:g}" for key, value in values.items())])
