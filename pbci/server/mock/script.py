"""The YAML script of a mock."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pbci.messages import Reason
from pbci.server.http.schemas import Strict
from pbci.state import Thresholds
from pbci.util.settings import not_newer

FORMAT = 1

_Workload = Annotated[float, Field(ge=0, le=1)]
_Seconds = Annotated[float, Field(gt=0, le=86_400)]
_FORMS = (
    {"workload", "seconds"},
    {"workload", "to", "seconds"},
    {"withheld", "seconds"},
    {"silence"},
    {"restart"},
)


class Step(Strict):
    workload: _Workload | None = None
    to: _Workload | None = None
    withheld: Reason | None = None
    seconds: _Seconds | None = None
    silence: _Seconds | None = None
    restart: _Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_yes_or_no(cls, content: Any) -> Any:
        for key, value in content.items() if isinstance(content, dict) else ():
            if isinstance(value, bool):  # `silence: true` would pass for one second
                raise ValueError(f"{key} takes no yes or no; silence and restart take seconds")
        return content

    @model_validator(mode="after")
    def _has_a_form(self) -> Self:
        if self.model_dump(exclude_none=True).keys() not in _FORMS:
            raise ValueError(
                "write a step like {workload: 0.2, seconds: 5}, {workload: 0.2, to: 0.9, "
                "seconds: 5}, {withheld: artifact, seconds: 5}, {silence: 5} or {restart: 5}"
            )
        return self

    def workloads(self, rate: float) -> list[float | None]:
        """One for each score, and at least one. A ramp includes both its ends."""
        count = max(1 if self.to is None else 2, round((self.seconds or 0) * rate))
        if self.workload is None or self.to is None:
            return [self.workload] * count
        rise = (self.to - self.workload) / (count - 1)
        return [round(self.workload + rise * index, 4) for index in range(count)]


class Script(Strict):
    version: int = Field(default=1, ge=1)
    operator: str = "default"
    update_rate: float = Field(default=10.0, ge=0.01, le=50)
    thresholds: Thresholds = Thresholds()
    verdict: Literal["usable", "weak", "unverified"] = "usable"
    agreement: Literal["unchecked", "confirmed", "contradicted"] = "unchecked"
    steps: list[Step] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, content: Any) -> Any:
        return not_newer(content, FORMAT)
