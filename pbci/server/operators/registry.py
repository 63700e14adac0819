"""The base of a service and of a gateway: a set of operators, and the hub for their messages."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import Any, ClassVar, Literal

from pbci import __version__
from pbci.errors import PbciError
from pbci.levels import LEVELS
from pbci.messages import PROTOCOL, Hello, Operators, OperatorSummary, Overview
from pbci.server.http.schemas import Command, NewMarker, NewWas
from pbci.server.tasks import cancel
from pbci.server.websocket.hub import Hub

logger = logging.getLogger(__name__)

_WATCHDOG_SECONDS = 0.4
_Reading = Callable[[], dict[str, float | None]]  # a metric's value for each operator


class UnknownOperator(PbciError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(f"There is no operator {name!r}. There are: {', '.join(known) or 'none'}.")


class Registry(ABC):
    is_gateway: ClassVar[bool] = False

    def __init__(self) -> None:
        self.hub = Hub()
        # Each runs on the event loop for as long as the application does.
        self.jobs: list[Callable[[], Coroutine[Any, Any, None]]] = [self._watchdog, self.hub.beat]
        self._announcing = False
        watch = self.hub.metrics.watch
        watch("pbci_quality", "Signal quality, 0 to 1.", self._newest("quality"))
        watch("pbci_sustained", "Workload over the last 20 s.", self._newest("sustained"))
        watch("pbci_ready", "1 while the operator is being scored.", self._each(self.is_ready))

    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def describe(self, name: str) -> OperatorSummary: ...

    @abstractmethod
    async def mark(self, name: str, text: str, at: float | None = None) -> float:
        """Add a marker now, or at a Unix time, and give its stamp."""

    @abstractmethod
    async def remove(self, name: str) -> None: ...

    @abstractmethod
    def unresponsive(self) -> Iterable[str]:
        """The operators that send nothing, for whom the watchdog sends `no_signal`."""

    async def execute(self, name: str, command: Command) -> float:
        """Add the marker that a client's command stands for, and give its stamp."""
        # The monitor would say so too, but only later, and not to a client over HTTP.
        if isinstance(command, NewWas) and (model := self.describe(name)["model"]):
            levels = dict.fromkeys([*LEVELS, *model["levels"]])
            if command.level not in levels:
                raise PbciError(
                    f"{command.level!r} is not a level. Name one of {', '.join(levels)}."
                )
        at = command.time if isinstance(command, NewMarker) else None
        return await self.mark(name, command.text, at)

    def only(self, among: Iterable[str] = ()) -> str:
        """The operator meant by a request that names none."""
        names = sorted(among) or self.names()
        if not names:
            raise PbciError("There is no operator yet. Add one first.")
        if len(names) > 1:
            raise PbciError(f"There are several operators: {', '.join(names)}. Name one.")
        return names[0]

    def is_ready(self, name: str) -> bool:
        """Scores are flowing; a passing artifact does not count against that."""
        score = self.hub.latest.get(name)
        return score is not None and score["reason"] in (None, "artifact")

    def summaries(self) -> list[OperatorSummary]:
        return [self.describe(name) for name in self.names()]

    def hello(self) -> Hello:
        return {"type": "hello", **self._overview()}

    def announce(self) -> None:
        """From any thread: something in `summaries` has changed."""
        if self.hub.loop and not self._announcing:
            self._announcing = True
            self.hub.soon(self._broadcast_operators)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.hub.loop = asyncio.get_running_loop()
        tasks = {asyncio.create_task(_restart_on_error(job)) for job in self.jobs}
        try:
            yield
        finally:
            await cancel(tasks)
            self.hub.loop = None

    def _overview(self) -> Overview:
        return {
            "protocol": PROTOCOL,
            "version": __version__,
            "gateway": self.is_gateway,
            "seq": self.hub.seq,
            "time": round(time.time(), 4),
            "operators": self.summaries(),
        }

    def _broadcast_operators(self) -> None:
        def message() -> Operators:
            return {"type": "operators", **self._overview()}

        self._announcing = False
        self.hub.on_demand()
        self.hub.broadcast("operators", message)

    async def _watchdog(self) -> None:
        while True:
            await asyncio.sleep(_WATCHDOG_SECONDS)
            for name in self.unresponsive():
                self.hub.withhold(name)

    def _newest(self, field: Literal["quality", "sustained"]) -> _Reading:
        return self._each(lambda name: (score := self.hub.latest.get(name)) and score.get(field))

    def _each(self, read: Callable[[str], float | None]) -> _Reading:
        return lambda: {name: read(name) for name in self.names()}


async def _restart_on_error(job: Callable[[], Coroutine[Any, Any, None]]) -> None:
    while True:
        try:
            await job()
        except Exception:
            logger.exception("Internal error in a background job, which starts again")
        await asyncio.sleep(1)
