"""A service whose one operator follows a script."""

import asyncio
import itertools
import logging
import signal
import statistics
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pbci.errors import PbciError
from pbci.messages import MarkerSeen, ModelSummary, OperatorSummary, Reason, Score
from pbci.server.http.application import create_api
from pbci.server.http.auth import Access
from pbci.server.limits import MAX_CLIENTS
from pbci.server.listener import listen, run
from pbci.server.mock.script import Script, Step
from pbci.server.operators.ids import check_operator_id
from pbci.server.operators.registry import Registry, UnknownOperator
from pbci.server.sender import Receiver, add_senders
from pbci.state import StateTracker

logger = logging.getLogger(__name__)

_SUSTAINED_SECONDS = 20
_POLL_SECONDS = 0.02


def run_mock(
    script: Script,
    host: str,
    port: int,
    access: Access,
    receivers: Sequence[Receiver],
    *,
    loop: bool,
    clients: int,
) -> None:
    """A restart is a real one: the port is closed, and a new Mock goes on with the next step."""
    check_operator_id(script.operator)
    steps = itertools.cycle(script.steps) if loop else iter(script.steps)
    while True:
        listener, mock = listen(host, port), Mock(script, steps, clients)
        port, clients = listener.getsockname()[1], 0
        add_senders(mock, receivers)
        app = _silenced(create_api(mock, access, MAX_CLIENTS), mock.may_send)
        run(app, listener, announce=True)
        if mock.restart is None:
            return
        time.sleep(mock.restart)


class Mock(Registry):
    """One run, up to a restart. All of it is on the event loop."""

    def __init__(self, script: Script, steps: Iterator[Step], clients: int) -> None:
        super().__init__()
        self.hub.is_mock = True
        self.restart: float | None = None  # once it has ended itself: for how many seconds
        self.may_send = asyncio.Event()
        self.may_send.set()
        self._script, self._steps, self._clients = script, steps, clients
        self._created = datetime.now(UTC).isoformat(timespec="seconds")
        self._tracker = StateTracker(script.thresholds)
        self._recent: deque[float] = deque(
            maxlen=max(1, round(_SUSTAINED_SECONDS * script.update_rate))
        )
        self._origin: float | None = None  # of `t`, on the monotonic clock
        self._t = 0.0
        self._is_playing = False
        self.jobs.append(self._play)

    def names(self) -> list[str]:
        return [self._script.operator]

    def describe(self, name: str) -> OperatorSummary:
        script, score = self._script, self.hub.latest.get(self._known(name))
        model: ModelSummary = {
            "pipeline": "mock",
            "options": {},
            "channels": [],
            "reference": "none",
            "levels": ["low", "high"],
            "created": self._created,
            "simulated": True,
            "verdict": script.verdict,
            "accuracy": None,
            "expected_accuracy": None,
            "interval": None,
            "auc": None,
            "p_value": None,
            "blocks": 0,
            "advice": "",
            "warnings": ["The scores come from a script."],
        }
        return {
            "id": name,
            "stream": {
                "name": "mock",
                "rate": script.update_rate,
                "channels": [],
                "device": None,
                "simulated": True,
                "warnings": [],
                "left_out": [],
            },
            "model": dict(model),
            "verdict": script.verdict,
            "state": score["state"] if score else "unknown",
            "problem": None,
            "update_rate": script.update_rate,
            "thresholds": script.thresholds.model_dump(exclude={"follow"}),
            "follow": script.thresholds.follow,
            "agreement": {
                "status": script.agreement,
                "accuracy": None,
                "interval": None,
                "blocks": 0,
            },
            "learnt": 0,
        }

    async def mark(self, name: str, text: str, at: float | None = None) -> float:
        """It comes back on the topic `marker`, and changes no score."""
        now = time.time()
        at = now if at is None else at
        stamp = time.monotonic() - (now - at)
        marker: MarkerSeen = {
            "type": "marker",
            "operator": self._known(name),
            "seq": 0,
            "t": 0.0 if self._origin is None else round(stamp - self._origin, 4),
            "time": round(at, 4),
            "text": text,
        }
        self.hub.publish([marker])
        logger.info("Marker: %r", text)
        return stamp

    async def remove(self, name: str) -> None:
        raise PbciError(f"The script needs {self._known(name)!r}. Stop the mock instead.")

    def unresponsive(self) -> Iterable[str]:
        return [] if self._is_playing else self.names()

    def _known(self, name: str) -> str:
        if name != self._script.operator:
            raise UnknownOperator(name, self.names())
        return name

    async def _play(self) -> None:
        while self.hub.clients < self._clients:
            await asyncio.sleep(_POLL_SECONDS)
        self._origin, self._is_playing = time.monotonic(), True
        for step in self._steps:
            logger.info("%.1f s: %s", self._t, step.model_dump(exclude_none=True))
            if step.restart:
                self.restart = step.restart
                signal.raise_signal(signal.SIGINT)
                break
            if step.silence:
                await self._stay_silent(step.silence)
                continue
            for workload in step.workloads(self._script.update_rate):
                self.hub.publish([self._score(workload, step.withheld)])
                await self._advance(1 / self._script.update_rate)
        else:
            logger.info("%.1f s: the script has ended, so there is no signal", self._t)
            self._is_playing = False
        await asyncio.Event().wait()  # a job that returns is started again

    async def _stay_silent(self, seconds: float) -> None:
        self.may_send.clear()
        try:
            await self._advance(seconds)
        finally:
            self.may_send.set()

    async def _advance(self, seconds: float) -> None:
        assert self._origin is not None
        self._t += seconds
        # Even when late, it lets the last score go out before a silence or a restart.
        await asyncio.sleep(max(_POLL_SECONDS / 2, self._origin + self._t - time.monotonic()))

    def _score(self, workload: float | None, reason: Reason | None) -> Score:
        sustained = None
        if workload is not None:
            self._recent.append(workload)
            sustained = round(statistics.fmean(self._recent), 4)
        followed = sustained if self._script.thresholds.follow == "sustained" else workload
        return {
            "type": "score",
            "operator": self._script.operator,
            "seq": 0,
            "t": round(self._t, 4),
            "lsl_time": time.monotonic(),
            "time": round(time.time(), 4),
            "workload": workload,
            "state": self._tracker.update(self._t, followed, passing=reason == "artifact"),
            "quality": 0.0 if reason in ("no_signal", "poor_signal") else 1.0,
            "reason": reason,
            "latency_ms": None if reason == "no_signal" else 0.0,
            "sustained": sustained,
        }


def _silenced(app: ASGIApp, may_send: asyncio.Event) -> ASGIApp:
    """In a silence, open WebSockets stay open and hear nothing, and new ones have to wait."""

    async def silenced(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_later(message: Message) -> None:
            await may_send.wait()
            await send(message)

        await app(scope, receive, send_later if scope["type"] == "websocket" else send)

    return silenced
