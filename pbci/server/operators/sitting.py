"""One person wearing the headset once, and all that their scores depend on."""

import secrets
import time
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from pbci.messages import AnchorSummary, SittingSummary
from pbci.pipelines.adaptation import Adaptation
from pbci.pipelines.model import Model
from pbci.state import Thresholds

GIVEN = "given"  # the id of a model that came from elsewhere, such as --model


@dataclass(frozen=True)
class Origin:
    """Which stored model it is, and whose."""

    id: str = GIVEN
    participant: str | None = None


@dataclass(frozen=True, eq=False)
class Sitting:
    """A value that any thread may read: when something changes, another takes its place."""

    participant: str | None = None
    model: Model | None = None
    origin: Origin = field(default_factory=Origin)
    adaptation: Adaptation = field(default_factory=Adaptation)
    thresholds: Thresholds = field(default_factory=Thresholds)
    id: str = field(
        default_factory=lambda: f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
    )
    started: float = field(default_factory=lambda: round(time.time(), 3))

    @property
    def summary(self) -> SittingSummary:
        return {"id": self.id, "participant": self.participant, "started": self.started}

    @cached_property
    def model_summary(self) -> dict[str, Any] | None:
        return asdict(self.origin) | self.model.describe() if self.model else None

    @cached_property
    def anchor(self) -> AnchorSummary | None:
        kind, when = self.adaptation.anchor
        if not self.model or (when is None and self.model.needs_anchor):
            return None
        return {"kind": kind, "time": round(when, 3) if when else _unix(self.model.created)}

    @cached_property
    def context(self) -> dict[str, Any]:
        """What a recording keeps beside the scores."""
        keys = ("id", "participant", "pipeline", "verdict", "caution", "created")
        model = None
        if self.model and self.model_summary:
            model = {key: self.model_summary[key] for key in keys} | {"digest": self.model.digest}
        agreement = self.adaptation.agreement
        return {
            "sitting": self.summary,
            "model": model,
            "anchor": self.anchor,
            "agreement": agreement,
        }


def _unix(iso: str) -> float | None:
    try:
        return datetime.fromisoformat(iso).timestamp()
    except ValueError:
        return None
