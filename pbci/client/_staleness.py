"""The newest score and summary of each operator, and when they become stale."""

import time
from typing import Literal, NamedTuple

from typing_extensions import TypedDict

from pbci.errors import PbciError
from pbci.messages import Message, OperatorSummary, Overview, Score, State, max_age


class Stale(TypedDict):
    """From the client itself: the operator's last score and state are out of date.

    Attributes
    ----------
    type : str
        `stale`.
    operator : str or None
        None if the service has never been reached.

    Examples
    --------
    >>> is_blind = client.receive()["type"] == "stale"
    """

    type: Literal["stale"]
    operator: str | None


Received = Message | Stale


class _Cached(NamedTuple):
    score: Score
    until: float  # on the monotonic clock


class ScoreCache:
    """Written by one thread, and read by any."""

    def __init__(self, operator: str | None, rate: float | None, max_age: float | None) -> None:
        self._named = [name.strip() for name in (operator or "").split(",") if name.strip()]
        self._rate, self._max_age = rate, max_age
        self._operators: dict[str, OperatorSummary] = {}
        self._cached: dict[str, _Cached] = {}
        self._reported: set[str | None] = set()
        self._clock_offset = 0.0
        self._replay_ends = 0
        self._waiting_since = time.monotonic()

    def note_overview(self, overview: Overview, *, is_hello: bool) -> None:
        self._operators = {each["id"]: each for each in overview["operators"]}
        if is_hello:
            self._clock_offset = time.time() - overview["time"]
            self._replay_ends = overview["seq"]
            self._waiting_since = time.monotonic()

    def note_score(self, score: Score) -> bool:
        """False if it was sent live and still came too late."""
        if score["seq"] <= self._replay_ends:
            return True
        left = self._max_age_of(score["operator"]) - self._age(score)
        self._cached = {**self._cached, score["operator"]: _Cached(score, time.monotonic() + left)}
        if left > 0:
            self._reported -= {score["operator"], None}
        return left > 0

    def note_state(self, change: State) -> None:
        """At a reduced rate, a change comes before the next score that shows it."""
        if cached := self._cached.get(change["operator"]):
            score: Score = {
                **cached.score,
                "state": change["state"],
                "workload": change["workload"],
                "reason": change["reason"],
            }
            if change["workload"] is None and "sustained" in score:
                score["sustained"] = None
            self._cached = {**self._cached, change["operator"]: _Cached(score, cached.until)}

    def note_loss(self) -> list[Stale]:
        """The connection has ended."""
        cached, self._cached = self._cached, {}
        return self._report(list(cached))

    def newly_stale(self) -> list[Stale]:
        now = time.monotonic()
        stale: list[str | None] = [
            name for name, cached in self._cached.items() if cached.until <= now
        ]
        expected: list[str | None] = [*(self._named or self._operators)]
        for name in expected or ([] if self._replay_ends else [None]):
            if name not in self._cached and now - self._waiting_since > self._max_age_of(name):
                stale.append(name)
        return self._report(stale)

    def current(self, operator: str | None) -> Score | None:
        name = operator or self._only()
        found = self._cached.get(name)
        if not found or found.until <= time.monotonic():
            return None
        # The monotonic clock stands still while a laptop sleeps.
        return found.score if self._age(found.score) < self._max_age_of(name) else None

    def summary(self, operator: str | None) -> OperatorSummary | None:
        """As the service last described the operator."""
        return self._operators.get(operator or self._only())

    @property
    def service_learns(self) -> bool:
        """False for a service of version 0.1, which takes `was` only as a plain marker."""
        return all("agreement" in each for each in self._operators.values())

    def _only(self) -> str:
        names = self._named or list(self._operators or self._cached)
        if len(names) > 1:
            raise PbciError(f"There are several operators: {', '.join(names)}. Name one.")
        return names[0] if names else ""

    def _age(self, score: Score) -> float:
        return max(0.0, time.time() - self._clock_offset - (score["time"] or 0.0))

    def _max_age_of(self, operator: str | None) -> float:
        if self._max_age is not None:
            return self._max_age
        wanted = 1 / self._rate if self._rate else 0.0
        summary = self._operators.get(operator or "")
        return max_age(wanted + (1 / summary["update_rate"] if summary else 0.0))

    def _report(self, names: list[str | None]) -> list[Stale]:
        news = [name for name in names if name not in self._reported]
        self._reported.update(news)
        return [{"type": "stale", "operator": name} for name in news]
