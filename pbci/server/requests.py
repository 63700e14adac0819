"""What clients send, over HTTP and over the WebSocket."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, field_validator

from pbci.messages import Topic
from pbci.server.limits import MOST_MARKER_CHARACTERS
from pbci.streams import BASELINE_SECONDS


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Subscription(_Strict):
    """The query of `/v1/stream`. No `operator` means all of them."""

    operator: frozenset[str] = frozenset()
    topics: frozenset[Topic] = frozenset(("score", "state"))
    rate: float | None = Field(default=None, gt=0)
    since: int | None = Field(default=None, ge=0)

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


class NewMarker(_Strict):
    text: str = Field(min_length=1, max_length=MOST_MARKER_CHARACTERS)


class NewBaseline(_Strict):
    duration: float = Field(default=BASELINE_SECONDS, ge=3, le=300, description="In seconds.")

    @property
    def text(self) -> str:
        plain = self.duration == BASELINE_SECONDS
        return "baseline" if plain else f"baseline duration={self.duration:g}"


class _Addressed(_Strict):
    operator: str | None = Field(default=None, description="Needed if there are several.")
    id: int | str | None = Field(default=None, description="Comes back in the answer.")


class MarkerRequest(_Addressed, NewMarker):
    type: Literal["marker"]


class BaselineRequest(_Addressed, NewBaseline):
    type: Literal["baseline"]


SOCKET_REQUEST: TypeAdapter[MarkerRequest | BaselineRequest] = TypeAdapter(
    Annotated[MarkerRequest | BaselineRequest, Field(discriminator="type")]
)


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """pydantic's findings, in one line."""
    findings = []
    for error in errors:
        place = ".".join(str(part) for part in error["loc"] if part != "body")
        finding = error["msg"].removeprefix("Value error, ").rstrip(".")
        findings.append(f"{place}: {finding}" if place else finding)
    return "; ".join(findings[:5]) + "."
