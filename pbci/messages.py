"""The messages of `/v1/stream`, protocol version 1."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

PROTOCOL = 1

Level = Literal["low", "high", "unknown"]
Reason = Literal["warming_up", "baseline", "no_model", "no_signal", "poor_signal", "artifact"]
ChannelStatus = Literal["good", "flat", "railed", "noisy", "mains", "contact"]


class Event(TypedDict):
    """What every message about one operator carries."""

    operator: str
    seq: int
    t: float


class Score(Event):
    """The operator's workload now, or the reason that there is none."""

    type: Literal["score"]
    lsl_time: float | None
    time: float | None
    workload: float | None
    state: Level
    quality: float
    reason: Reason | None
    latency_ms: float | None
    classes: NotRequired[dict[str, float]]


class State(Event):
    """The state has changed."""

    type: Literal["state"]
    state: Level
    previous: Level
    workload: float | None
    reason: Reason | None


class Features(Event):
    """Measures of the signal by name; null where the montage cannot give one."""

    type: Literal["features"]
    features: dict[str, float | None]


class Quality(Event):
    """The state of each electrode, and the share of the window that each artifact covers."""

    type: Literal["quality"]
    quality: float
    channels: dict[str, ChannelStatus]
    contact: dict[str, float]
    blink: float
    muscle: float
    movement: float


class MarkerSeen(Event):
    """A marker arrived, from the source or from a client."""

    type: Literal["marker"]
    text: str


class Fault(Event):
    """Something went wrong with this operator. The service goes on."""

    type: Literal["error"]
    message: str


class Hello(TypedDict):
    """The first message on every connection."""

    type: Literal["hello"]
    protocol: int
    operators: list[dict[str, Any]]


OperatorMessage = Score | State | Features | Quality | MarkerSeen | Fault
