"""The operators that this process runs."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

from pbci.acquisition.clock import local_clock
from pbci.acquisition.liblsl import require_pylsl
from pbci.acquisition.source import ReadOptions, Source
from pbci.datatypes import Marker
from pbci.errors import PbciError
from pbci.messages import OperatorSummary
from pbci.monitor import Monitor
from pbci.pipelines.model import Model
from pbci.server.limits import MAX_OPERATORS
from pbci.server.operators.ids import check_operator_id
from pbci.server.operators.operator import NoAnswer, Operator
from pbci.server.operators.registry import Registry, UnknownOperator
from pbci.server.operators.scheduler import SCHEDULER
from pbci.server.operators.score_outlet import ScoreOutlet
from pbci.server.sittings.folders import Folders
from pbci.server.sittings.keeper import Keeper
from pbci.server.sittings.models import origin_of
from pbci.server.sittings.sittings import Setup, Sittings
from pbci.state import Thresholds

logger = logging.getLogger(__name__)
T = TypeVar("T")

_CALL_TIMEOUT_SECONDS = 5.0


class Service(Registry):
    """`update_rate` and `thresholds` hold for the operators that have none of their own."""

    def __init__(
        self,
        *,
        data_dir: Path,
        update_rate: float = 10.0,
        thresholds: Thresholds | None = None,
        score_unanchored: bool = False,
        record: Path | None = None,
        lsl_outlet: bool = False,
        keeps_sittings: bool = True,
    ) -> None:
        super().__init__()
        if lsl_outlet:
            require_pylsl()  # at the start, even if no operator has been added yet
        self.data_dir, self.folders = data_dir, Folders(data_dir)
        self.sittings: dict[str, Sittings] = {}  # by operator; replaced like `operators`
        self._keeps_sittings, self._keeper = keeps_sittings, Keeper(lambda: self.sittings.values())
        self.operators: dict[str, Operator] = {}  # replaced, never changed: any thread may read it
        self.thresholds = thresholds or Thresholds()
        self._update_rate = update_rate
        self._score_unanchored = score_unanchored
        self._record = record
        self._lsl_outlet = lsl_outlet
        self._started = False
        self._lock = threading.Lock()
        self.hub.on_demand = self._update_topics
        self.hub.expects_more = SCHEDULER.has_waiting
        self._count("samples_received", "Samples received.", lambda op: op.samples_received)
        self._count("samples_lost", "Samples lost or dropped unread.", lambda op: op.samples_lost)
        self._count(
            "errors", "Faults of the source, model or recorder.", lambda op: op.problems.faults
        )

    def add(
        self,
        name: str,
        source: Source,
        options: ReadOptions,
        model: Model | None = None,
        *,
        update_rate: float | None = None,
        thresholds: Thresholds | None = None,
        address: str = "",
        model_path: Path | None = None,
    ) -> Operator:
        """From any thread, before the start or while running. `address` is the source's."""
        check_operator_id(name)
        with self._lock:
            # Ids name folders, and most file systems ignore case.
            if name.lower() in map(str.lower, self.operators):
                raise PbciError(f"There is an operator {name!r} already. Choose another id.")
            if len(self.operators) >= MAX_OPERATORS:
                raise PbciError(f"A service runs at most {MAX_OPERATORS} operators. Remove one.")
            rate, thresholds = update_rate or self._update_rate, thresholds or self.thresholds
            monitor = Monitor(
                model,
                operator=name,
                update_rate=rate,
                thresholds=thresholds,
                score_unanchored=self._score_unanchored,
            )
            origin = origin_of(model_path, self.folders, name)
            operator = Operator(source, options, monitor, self.hub.publish, self._changed, origin)
            given = (model, origin) if model else None
            setup = Setup(self.folders, address, given, self._record, self._keeps_sittings)
            self.sittings = {**self.sittings, name: Sittings(operator, setup, self._keeper.notify)}
            if self._lsl_outlet:
                operator.attach(ScoreOutlet(name))
            self.operators = {**self.operators, name: operator}
            if self._started:
                operator.start()
                logger.info("%s: added", name)
        self._changed()
        return operator

    async def remove(self, name: str) -> None:
        operator, sittings = self.find(name), self.sittings_at(name)
        await asyncio.to_thread(operator.stop)
        await asyncio.to_thread(sittings.close, for_good=True)
        with self._lock:
            if self.operators.get(name) is not operator:
                return
            self.operators = {key: each for key, each in self.operators.items() if key != name}
            self.sittings = {key: each for key, each in self.sittings.items() if key != name}
            self.hub.forget(name)
        logger.info("%s: removed", name)
        self.announce()

    def find(self, name: str) -> Operator:
        if operator := self.operators.get(name):
            return operator
        raise UnknownOperator(name, self.operators)

    def sittings_at(self, name: str) -> Sittings:
        if sittings := self.sittings.get(name):
            return sittings
        raise UnknownOperator(name, self.operators)

    def names(self) -> list[str]:
        return list(self.operators)

    def describe(self, name: str) -> OperatorSummary:
        return self.find(name).describe()

    async def mark(
        self, name: str, text: str, at: float | None = None, expires: float = math.inf
    ) -> float:
        """Past the Unix time `expires`, whoever asked may have given up, so nothing is added."""
        operator = self.find(name)
        stamp = local_clock() - (0.0 if at is None else time.time() - at)

        def mark_in_time() -> Future[Marker]:
            # On the operators' thread, since the stall may come while the request waits for it.
            if time.time() > expires:
                raise PbciError("The service was stalled, and did not take the request. Try again.")
            return operator.mark(text, stamp)

        marking = await _result_of(name, operator.call(mark_in_time))
        return (await _result_of(name, marking)).stamp

    async def set_thresholds(self, name: str, thresholds: Thresholds) -> None:
        await _result_of(name, self.find(name).set_thresholds(thresholds))

    def unresponsive(self) -> Iterable[str]:
        return [name for name, operator in self.operators.items() if operator.is_stuck]

    def start(self) -> None:
        with self._lock:
            self._started = True
            for operator in self.operators.values():
                operator.start()
        self._keeper.start()

    def suspend(self) -> None:
        """The first step of stopping: sittings are stored as they stand."""
        self._keeper.stop()
        for sittings in self.sittings.values():
            sittings.suspend()

    def stop(self) -> None:
        self.suspend()
        with self._lock:
            self._started = False
        # Each waits for its source, so all wait together.
        with ThreadPoolExecutor(MAX_OPERATORS) as pool:
            list(pool.map(Operator.stop, self.operators.values()))
        for sittings in self.sittings.values():
            sittings.close()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with super().running():
            self.start()
            try:
                yield
            finally:
                await asyncio.to_thread(self.stop)

    def _changed(self) -> None:
        self.announce()
        self._keeper.notify()

    def _update_topics(self) -> None:
        operators = self.operators
        for name, topics in self.hub.demand(operators).items():
            operators[name].monitor.topics = topics

    def _count(self, name: str, meaning: str, read: Callable[[Operator], int]) -> None:
        self.hub.metrics.watch(
            f"pbci_{name}_total", meaning, self._each(lambda operator: read(self.find(operator)))
        )


async def _result_of(name: str, future: Future[T]) -> T:
    """Gives up only on a call that has not begun, so that a refused one has no effect."""
    result = asyncio.wrap_future(future)
    await asyncio.wait([result], timeout=_CALL_TIMEOUT_SECONDS)
    if future.cancel():
        raise NoAnswer(name)
    return await result
