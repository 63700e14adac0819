"""The messages of `/v1/stream`, protocol version 1."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

PROTOCOL = 1

Topic = Literal["score", "state", "features", "quality", "marker", "operators"]
Level = Literal["low", "high", "unknown"]
Reason = Literal[
    "warming_up", "baseline", "no_model", "no_signal", "poor_signal", "artifact", "unfamiliar"
]
ChannelStatus = Literal[
    "good", "flat", "railed", "noisy", "mains", "contact", "bridged", "test_signal", "white_noise",
    "repeating",
]  # fmt: skip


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
    sustained: NotRequired[float | None]  # services of version 0.1 send none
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
    code: NotRequired[str]  # the kind of fault; later versions may add to them


class StreamSummary(TypedDict):
    name: str
    rate: float
    channels: list[str]
    device: str | None
    simulated: bool
    warnings: list[str]
    left_out: NotRequired[list[str]]


class Agreement(TypedDict):
    """How well the scores matched the `was` markers, judged before learning from each."""

    status: Literal["unchecked", "confirmed", "contradicted"]
    accuracy: float | None
    interval: list[float] | None
    blocks: int


class OperatorSummary(TypedDict):
    """An operator as it stands. `seat` is given by a gateway only."""

    id: str
    stream: StreamSummary | None
    model: dict[str, Any] | None
    verdict: str | None
    state: Level
    problem: str | None
    update_rate: float
    thresholds: dict[str, float]
    follow: NotRequired[Literal["workload", "sustained"]]
    agreement: NotRequired[Agreement]
    learnt: NotRequired[int]
    seat: NotRequired[str]


class Overview(TypedDict):
    """`seq` is that of the newest message so far, and `time` is the service's Unix time."""

    protocol: int
    version: str
    gateway: bool
    seq: int
    time: float
    operators: list[OperatorSummary]


class Hello(Overview):
    """The first message on every connection."""

    type: Literal["hello"]


class Operators(Overview):
    """An operator came or went, or its stream, model, thresholds, agreement or problem changed."""

    type: Literal["operators"]


class Gap(TypedDict):
    """Messages are missing here; `lost` is their number, where that is known."""

    type: Literal["gap"]
    reason: Literal["slow", "history", "restart"]
    lost: int | None


class Ack(TypedDict):
    """A client's request was taken as a marker, and stamped `lsl_time`."""

    type: Literal["ack"]
    id: int | str | None
    operator: str
    text: str
    lsl_time: float


class Refusal(TypedDict):
    """This client's subscription, or its request `id`, was at fault."""

    type: Literal["error"]
    operator: None
    id: int | str | None
    message: str


OperatorMessage = Score | State | Features | Quality | MarkerSeen | Fault
Message = OperatorMessage | Hello | Operators | Gap | Ack | Refusal
