"""The messages of `/v1/stream`, protocol version 1."""

from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

PROTOCOL = 1

Topic = Literal["score", "state", "features", "quality", "marker", "operators", "heartbeat"]
Level = Literal["low", "high", "unknown"]
Reason = Literal[
    "warming_up",
    "baseline",
    "no_model",
    "no_signal",
    "poor_signal",
    "artifact",
    "unfamiliar",
    "needs_baseline",
]
ChannelStatus = Literal[
    "good", "flat", "railed", "noisy", "mains", "contact", "bridged", "test_signal", "white_noise",
    "repeating",
]  # fmt: skip


def max_age(interval: float) -> float:
    """Seconds after its `time` at which a score is stale, if scores are `interval` apart."""
    return max(2.0, 1.5 + interval)


class _InSchemaAs:
    """Gives pydantic another type than Python's, without importing pydantic into the client."""

    def __init__(self, shape: Any) -> None:
        self._shape = shape

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler.generate_schema(self._shape)


OpenReason = Annotated[Reason, _InSchemaAs(Reason | str)]  # later versions may add reasons


class _Sent(TypedDict):
    simulated: NotRequired[bool]  # true in all that `pbci mock` sends


class _Dated(_Sent):
    time: NotRequired[float]  # Unix seconds; set by the hub, and not by services before version 0.3


class Event(_Dated):
    """What a message about one operator carries."""

    operator: str
    seq: int
    t: float


class Score(_Sent):
    """The operator's workload now, or the reason that there is none.

    Attributes
    ----------
    type, operator, seq
        `score`, whose it is, and the message's number.
    t, lsl_time, time : float
        Of the newest sample: in seconds of signal, on the EEG's clock, and in Unix seconds.
    workload, sustained : float or None
        From 0 to 1, over the last 5 s and 20 s. None where withheld.
    state : str
        `low`, `high` or `unknown`.
    quality : float
        Of the signal, from 0 to 1.
    reason : str or None
        Why the score is withheld.
    latency_ms : float or None
        From the newest sample's arrival to this score.
    classes : dict
        The probability of each class, from a pipeline that names classes.
    simulated : bool
        True from `pbci mock`.

    Examples
    --------
    >>> score = client.current()
    >>> is_withheld = score is None or score["workload"] is None
    """

    type: Literal["score"]
    operator: str
    seq: int
    t: float
    lsl_time: float | None
    time: float | None
    workload: float | None
    state: Level
    quality: float
    reason: OpenReason | None
    latency_ms: float | None
    sustained: NotRequired[float | None]  # services of version 0.1 send none
    classes: NotRequired[dict[str, float]]


class State(Event):
    """The state has changed.

    Attributes
    ----------
    type, operator, seq, t, time, simulated
        As in a score; `type` is `state`.
    state, previous : str
        `low`, `high` or `unknown`.
    workload, reason
        Those of the score that changed it.

    Examples
    --------
    >>> message = client.receive()
    >>> has_risen = message["type"] == "state" and message["state"] == "high"
    """

    type: Literal["state"]
    state: Level
    previous: Level
    workload: float | None
    reason: OpenReason | None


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
    """Something went wrong with this operator; `code` says what kind. The service goes on."""

    type: Literal["error"]
    message: str
    code: NotRequired[str]  # the kind of fault; later versions may add to them


class StreamSummary(TypedDict):
    """An operator's EEG stream. `left_out` names the channels that are not used."""

    name: str
    rate: float
    channels: list[str]
    device: str | None
    simulated: bool
    warnings: list[str]
    left_out: NotRequired[list[str]]


class ModelSummary(TypedDict):
    """The model in use, with its figures from held-out blocks. It may have further keys."""

    id: NotRequired[str]
    participant: NotRequired[str | None]
    pipeline: str
    options: dict[str, Any]
    channels: list[str]
    reference: str
    levels: list[str]
    contrast: NotRequired[dict[str, list[str]]]
    pairs: NotRequired[list[dict[str, Any]]]
    caution: NotRequired[str | None]
    behaviour: NotRequired[dict[str, Any] | None]
    created: str
    simulated: bool
    verdict: str
    accuracy: float | None
    expected_accuracy: NotRequired[float | None]
    interval: list[float] | None
    auc: float | None
    p_value: float | None
    blocks: int
    advice: str
    warnings: list[str]


class Agreement(TypedDict):
    """How well the scores matched the latest check's `was` markers, before learning from each.

    Attributes
    ----------
    status : str
        `unchecked`, `confirmed` or `contradicted`.
    accuracy, interval
        The balanced accuracy and its 95 % interval; None until a block is graded.
    blocks : int
        How many were graded.

    Examples
    --------
    >>> agreement = client.agreement()
    >>> is_wrong = agreement and agreement["status"] == "contradicted"
    """

    status: Literal["unchecked", "confirmed", "contradicted"]
    accuracy: float | None
    interval: list[float] | None
    blocks: int


class SittingSummary(TypedDict):
    """One person wearing the headset once. `started` is Unix time."""

    id: str
    participant: str | None
    started: float


class AnchorSummary(TypedDict):
    """What the scores are measured from, and the Unix time at which that was taken."""

    kind: Literal["calibration", "baseline", "check"]
    time: float | None


class OperatorSummary(TypedDict):
    """An operator as it stands.

    `stream` is null until one has come, and `anchor` until there is one. A model from `--model` has
    the id `given`. `verdict` is of the calibration, and `agreement` of the latest check. `learnt`
    counts the `was` blocks that refined the model. `problem` says in words what is wrong now.
    `seat` is given by a gateway only: the service that scores the operator, as `HOSTNAME-PORT`.
    """

    id: str
    stream: StreamSummary | None
    model: Annotated[dict[str, Any], _InSchemaAs(ModelSummary)] | None
    verdict: str | None
    state: Level
    problem: str | None
    update_rate: float
    thresholds: dict[str, float]
    follow: NotRequired[Literal["workload", "sustained"]]
    agreement: NotRequired[Agreement]
    learnt: NotRequired[int]
    sitting: NotRequired[SittingSummary]
    anchor: NotRequired[AnchorSummary | None]
    seat: NotRequired[str]


# Keys that are not declared here still pass through the routes, and through a gateway.
for _open in (ModelSummary, OperatorSummary):
    _open.__pydantic_config__ = {"extra": "allow", "allow_inf_nan": False}  # type: ignore[union-attr]


class Overview(_Sent):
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


class Heartbeat(_Dated):
    """The service is running. It comes once a second."""

    type: Literal["heartbeat"]


class Gap(_Dated):
    """Messages are missing here; `lost` is their number, where that is known."""

    type: Literal["gap"]
    reason: Literal["slow", "history", "restart"]
    lost: int | None


class Ack(_Dated):
    """A client's request was taken as a marker, and stamped `lsl_time`."""

    type: Literal["ack"]
    id: int | str | None
    operator: str
    text: str
    lsl_time: float


class Refusal(_Dated):
    """This client's subscription, or its request `id`, was at fault."""

    type: Literal["error"]
    operator: None
    id: int | str | None
    message: str


OperatorMessage = Score | State | Features | Quality | MarkerSeen | Fault
Message = OperatorMessage | Hello | Operators | Heartbeat | Gap | Ack | Refusal
