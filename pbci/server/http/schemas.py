"""What clients send, over HTTP and over the WebSocket."""

import time as clock
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, field_validator

from pbci.datatypes import BASELINE_SECONDS
from pbci.messages import Topic
from pbci.server.limits import (
    MAX_MARKER_AGE_SECONDS,
    MAX_MARKER_CHARACTERS,
    MAX_MARKER_LEAD_SECONDS,
)


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Subscription(Strict):
    """The query of `/v1/stream`."""

    operator: frozenset[str] = Field(default=frozenset(), description="Ids; all if empty.")
    topics: frozenset[Topic] = Field(default=frozenset(("score", "state")), description="Types.")
    rate: float | None = Field(default=None, gt=0, description="Most scores a second.")
    since: int | None = Field(default=None, ge=0, description="The last `seq` received.")

    @field_validator("operator", "topics", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [word.strip() for word in value.split(",") if word.strip()]
        return value

    def covers(self, operator: str, topic: str) -> bool:
        return (topic in self.topics or topic == "error") and (
            not self.operator or operator in self.operator
        )


class NewMarker(Strict):
    text: str = Field(min_length=1, max_length=MAX_MARKER_CHARACTERS, description="Any text.")
    time: float | None = Field(
        default=None, description="When it happened, in Unix seconds on the service's clock."
    )

    @field_validator("time")
    @classmethod
    def _recent(cls, time: float | None) -> float | None:
        if time is None:
            return None
        now = clock.time()
        if not now - MAX_MARKER_AGE_SECONDS <= time <= now + MAX_MARKER_LEAD_SECONDS:
            raise ValueError(
                f"give Unix seconds from the last {MAX_MARKER_AGE_SECONDS} s on the service's "
                f"clock, which reads {now:.1f} (found: {time:.1f})"
            )
        return min(time, now)


class NewBaseline(Strict):
    duration: float = Field(default=BASELINE_SECONDS, ge=3, le=300, description="In seconds.")

    @property
    def text(self) -> str:
        plain = self.duration == BASELINE_SECONDS
        return "baseline" if plain else f"baseline duration={self.duration:g}"


class NewWas(Strict):
    level: str = Field(max_length=100, description="Such as `rest` or `high`.")
    duration: float = Field(gt=0, description="How many seconds, up to now, were of that level.")

    @field_validator("level")
    @classmethod
    def _as_in_markers(cls, level: str) -> str:
        if "=" in level or not level.strip():
            raise ValueError("give a level's name alone, such as high")
        return " ".join(level.casefold().split())

    @property
    def text(self) -> str:
        return f"was {self.level} duration={self.duration:g}"


class NewUnlearn(Strict):
    all: bool = Field(default=False, description="Undo every `was`, not only the last.")

    @property
    def text(self) -> str:
        return "unlearn all" if self.all else "unlearn"


class _Addressed(Strict):
    operator: str | None = Field(default=None, description="Needed if there are several.")
    id: int | str | None = Field(default=None, description="Comes back in the answer.")


class MarkerRequest(_Addressed, NewMarker):
    type: Literal["marker"]


class BaselineRequest(_Addressed, NewBaseline):
    type: Literal["baseline"]


class WasRequest(_Addressed, NewWas):
    type: Literal["was"]


class UnlearnRequest(_Addressed, NewUnlearn):
    type: Literal["unlearn"]


Command = NewMarker | NewBaseline | NewWas | NewUnlearn  # each stands for the marker in its `text`
SocketRequest = MarkerRequest | BaselineRequest | WasRequest | UnlearnRequest
SOCKET_REQUEST: TypeAdapter[SocketRequest] = TypeAdapter(
    Annotated[SocketRequest, Field(discriminator="type")]
)
