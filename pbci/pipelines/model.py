"""A calibrated model: a pipeline, its fitted arrays, and how well it did."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

from pydantic import BaseModel, Field

from pbci.levels import Levels
from pbci.pipelines.base import Arrays, Pipeline

Verdict = Literal["usable", "weak", "unverified"]


_REST_ONLY = (
    "This model only tells rest from work: easy work may read as high. To tell hard work from "
    "easy work, calibrate with both, as the protocol graded does."
)
_NOT_EASY_FROM_HARD = (
    "This model only tells rest from work: it could not tell {} from {}, so easy work may read as "
    "high. Make the two differ more, and calibrate again."
)


class Pair(BaseModel):
    """How well held-out scores tell two neighbouring levels apart."""

    levels: tuple[str, str]
    accuracy: float | None = None
    interval: tuple[float, float] | None = None


class Observed(BaseModel):
    """A measure of behaviour: its means, and whether it was clearly higher at the hard level."""

    name: str
    easy: float
    hard: float
    confirms: bool


class Behaviour(BaseModel):
    finding: str
    gave_up: bool
    measures: tuple[Observed, ...]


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
    pairs: tuple[Pair, ...] = ()
    behaviour: Behaviour | None = None
    tells_only_rest: bool = Field(default=False, exclude=True)  # though it was shown easy work


class Stretch(BaseModel):
    """A block that a model was fitted to. Times are seconds from its start."""

    seconds: float
    load: float
    probes: tuple[tuple[float, str, int, str], ...]  # see `calibration.fingerprint`
    held_out: tuple[tuple[float, float], ...]  # times, and scores from a fit that never saw it


@dataclass(frozen=True)
class Model:
    pipeline: Pipeline
    arrays: Arrays
    levels: Levels
    validation: Validation
    created: str  # ISO 8601
    simulated: bool = False
    protocol: dict[str, Any] | None = None  # the keys of the one that it was calibrated with
    expects_eeg: bool = True  # False if it was calibrated on a test signal or on plain noise
    needs_anchor: bool = False  # its recordings were each measured from their own baseline
    fitted_to: tuple[Stretch, ...] = ()  # unknown for formats 1 and 2

    @cached_property
    def digest(self) -> str:
        """The same for any two copies that score alike."""
        described = {
            key: self.describe()[key] for key in ("pipeline", "options", "channels", "levels")
        }
        digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
        for name in sorted(self.arrays):
            digest.update(self.arrays[name].tobytes())
        return digest.hexdigest()[:16]

    @property
    def caution(self) -> str | None:
        """For wherever its score is shown, if the score is not hard against easy work."""
        if not self.levels.separates_work:
            return _REST_ONLY
        if self.validation.tells_only_rest:
            return _NOT_EASY_FROM_HARD.format(self.levels.high[0], self.levels.low[-1])
        return None

    def describe(self) -> dict[str, Any]:
        pairs = self.validation.pairs or [Pair(levels=each) for each in pairwise(self.levels)]
        return {
            "pipeline": self.pipeline.name,
            "options": self.pipeline.options.model_dump(mode="json"),
            "channels": list(self.pipeline.montage.channels),
            "reference": self.pipeline.montage.reference,
            "levels": list(self.levels),
            "contrast": {"low": self.levels.low, "high": self.levels.high},
            "caution": self.caution,
            "created": self.created,
            "simulated": self.simulated,
            **self.validation.model_dump(mode="json"),
            "pairs": [pair.model_dump(mode="json") for pair in pairs],
        }
