"""A calibrated model: a pipeline, its fitted arrays, and how well it did."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from pbci.pipelines.base import Arrays, Pipeline

Verdict = Literal["usable", "weak", "unverified"]


class Validation(BaseModel):
    """Figures from held-out blocks; None where there were too few to hold any out."""

    verdict: Verdict
    accuracy: float | None = None
    expected_accuracy: float | None = None  # on the signal that follows; None in older models
    interval: tuple[float, float] | None = None
    auc: float | None = None
    p_value: float | None = None
    blocks: int = 0
    advice: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model:
    pipeline: Pipeline
    arrays: Arrays
    levels: tuple[str, ...]
    validation: Validation
    created: str  # ISO 8601
    simulated: bool = False
    protocol: dict[str, Any] | None = None  # the keys of the one that it was calibrated with
    expects_eeg: bool = True  # False if it was calibrated on a test signal or on plain noise
    needs_anchor: bool = False  # its recordings were each measured from their own baseline

    def describe(self) -> dict[str, Any]:
        return {
            "pipeline": self.pipeline.name,
            "options": self.pipeline.options.model_dump(mode="json"),
            "channels": list(self.pipeline.montage.channels),
            "reference": self.pipeline.montage.reference,
            "levels": list(self.levels),
            "created": self.created,
            "simulated": self.simulated,
            **self.validation.model_dump(mode="json"),
        }
