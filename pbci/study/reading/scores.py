"""A recording's scores as columns, each with where it came from."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pbci.datatypes import Array
from pbci.pipelines.model import Stretch
from pbci.state import StateTracker, Thresholds

STATES = {"low": 0, "high": 1, "unknown": -1}  # as in the LSL stream of scores
FITTED = "fitted"  # the reason where a model was fitted to the signal, and held none of it out
_NEAR_SECONDS = 2.5  # held-out scores are thinned where a calibration is long


@dataclass(frozen=True)
class Origin:
    """The model that gave a score, as it then stood. Older recordings do not tell."""

    model: str = ""
    digest: str = ""
    pipeline: str = ""
    verdict: str = ""
    caution: str = ""
    participant: str = ""  # whose model it is
    is_borrowed: bool = False  # from another participant
    anchor: str = ""  # calibration, baseline or check
    lacks_anchor: bool = False  # and scored all the same
    agreement: str = ""
    load: float | None = None  # where the model was fitted to this signal: what it was told

    @property
    def is_fitted(self) -> bool:
        return self.load is not None

    @property
    def standing(self) -> tuple[str, str]:
        anchor = "none" if self.lacks_anchor else self.anchor
        return self.digest, f"{self.verdict}; anchor: {anchor}; {self.agreement}"

    @property
    def scale(self) -> tuple[str, str, bool]:
        """One person's scores can be compared where this is the same."""
        return self.digest, "" if self.is_fitted else self.anchor, self.is_fitted


@dataclass(frozen=True)
class Scores:
    stamps: Array
    workload: Array  # NaN where withheld
    state: Array  # values of STATES
    reasons: Array  # None where a score was given, or the reason is not known
    origins: Array  # of Origin
    reach: float  # seconds of signal that a score rests on

    @classmethod
    def of(cls, scored: Iterable[tuple[Mapping[str, Any], Origin]], reach: float) -> Self:
        rows = [
            (m["lsl_time"], m["workload"], STATES[m["state"]], m.get("reason"), origin)
            for m, origin in scored
        ]
        columns = np.array(rows, object).reshape(-1, 5).T
        stamps, workload, state = columns[:3].astype(float)
        return cls(stamps, workload, state, columns[3], columns[4], reach)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*((p.stamps, p.workload, p.state, p.reasons, p.origins) for p in parts))  # noqa: B905
        stamps, workload, state, reasons, origins = map(np.concatenate, columns)
        return cls(stamps, workload, state, reasons, origins, parts[0].reach)

    def commonest(self, inside: Array) -> tuple[Origin | None, str]:
        """The origin of these scores, and the reason for withholding them."""
        given = inside & np.isfinite(self.workload)
        origins = Counter(self.origins[given if given.any() else inside]).most_common(1)
        reasons = Counter(filter(None, self.reasons[inside])).most_common(1)
        return origins[0][0] if origins else None, reasons[0][0] if reasons else ""

    def held_out(self, stretches: Iterable[tuple[float, Stretch]]) -> Self:
        """In the stretches that the model has learnt: the scores of its cross-validation."""
        workload, state, reasons, origins = (
            each.copy() for each in (self.workload, self.state, self.reasons, self.origins)
        )
        for start, stretch in stretches:
            rows = np.flatnonzero((self.stamps >= start) & (self.stamps < start + stretch.seconds))
            times, values = np.reshape(stretch.held_out, (-1, 2)).T
            tracker = StateTracker(Thresholds())
            for row in rows:
                t = self.stamps[row] - start
                is_near = np.abs(times - t).min(initial=np.inf) <= _NEAR_SECONDS
                value = float(np.interp(t, times, values)) if is_near else None
                workload[row], state[row] = value, STATES[tracker.update(t, value)]
                reasons[row] = None if is_near else self.reasons[row] if len(times) else FITTED
                origins[row] = replace(origins[row], load=stretch.load)
        return replace(self, workload=workload, state=state, reasons=reasons, origins=origins)
