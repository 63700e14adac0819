"""What is measured in each block, and how it is shown."""

import math
import re
from dataclasses import dataclass
from typing import Literal

_BEHAVIOUR = re.compile(r"rating|error|tlx|accuracy|response_time|miss_rate|^(rt|isa|effort)$")
_BOOKKEEPING = re.compile(
    r"(\w+_)?(sample|value|onset|offset|latency|timestamp|block|trial|run|order|level|id|index"
    r"|number|code|difficulty)"
)
_ABBREVIATIONS = re.compile(r"\b(tlx|rt|isa)\b", re.I)
_DENSITY = "µV²/Hz"


@dataclass(frozen=True)
class Measure:
    name: str  # its column in the table
    title: str
    family: str = ""  # tested, and corrected for, together; without one it is not tested
    scale: Literal["plain", "share", "log"] = "plain"  # log: averaged and compared as logarithms
    unit: str = ""

    @property
    def words(self) -> str:
        """Its title within a sentence."""
        return self.title if self.title[1:2].isupper() else self.title[0].lower() + self.title[1:]

    def natural(self, value: float) -> float:
        return math.exp(value) if self.scale == "log" else value

    def show(self, value: float | None) -> str:
        if value is None:
            return "–"
        if self.scale == "share":
            return f"{100 * value:.0f}\N{NO-BREAK SPACE}%"
        number = self.natural(value)
        digits = 0 if abs(number) >= 100 else 1 if abs(number) >= 10 else 2
        if self.scale == "log" and number < 0.1:
            digits = min(1 - math.floor(math.log10(number)), 6)
        return f"{number:.{digits}f}".replace("-", "−")

    def show_change(self, change: float) -> str:
        if self.scale == "log":
            return f"{100 * math.expm1(min(change, 20)):+z.0f}\N{NO-BREAK SPACE}%".replace("-", "−")
        return f"{change:+z.{3 if 0 < abs(change) < 0.01 else 2}f}".replace("-", "−")


WORKLOAD = Measure("workload", "Workload", "workload")
SCORED = Measure("scored", "Scored", scale="share")
SCORING = (WORKLOAD, Measure("time_high", "Time in high", scale="share"), SCORED)
ON_A_SCALE = SCORING[:2]  # that of a model and its anchor
BLINK = Measure("blink", "Blinks", scale="share")
MUSCLE = Measure("muscle", "Muscle", scale="share")
SIGNAL = (Measure("quality", "Signal quality"), BLINK, MUSCLE)
GAMMA = Measure("gamma", "Gamma", scale="log", unit=_DENSITY)
INDEXES = (
    Measure("delta", "Delta", scale="log", unit=_DENSITY),
    Measure("theta", "Theta", "index", "log", _DENSITY),
    Measure("alpha", "Alpha", "index", "log", _DENSITY),
    Measure("beta", "Beta", "index", "log", _DENSITY),
    GAMMA,
    # Not the ratio of the two above: its bands and channels are others.
    Measure("theta_alpha", "Frontal theta / parietal alpha", "index", "log"),
    Measure("alpha_theta", "Parietal alpha / frontal theta", scale="log"),  # needs no second test
    Measure("engagement", "Engagement", "index", "log"),
    Measure("negative_theta", "Negative theta", "index", unit="µV"),
)
FIXED = (*SCORING, *SIGNAL, *INDEXES)
_TAKEN = {
    *(measure.name for measure in FIXED), "recording", "person", "session", "task", "condition",
    "blocks", "block", "start", "stop", "seconds", "model", "anchor", "held_out",
}  # fmt: skip


def own_name(name: str) -> str:
    """Of a user's column, such as a rating named `workload`, where pbci has one of that name."""
    return f"own_{name}" if name in _TAKEN else name


def is_behaviour(name: str) -> bool:
    return bool(_BEHAVIOUR.search(name))


def own_measure(name: str, varies: bool) -> Measure:
    """A number from markers or tables. `varies` within a person, as an age does not."""
    title = _ABBREVIATIONS.sub(lambda word: word[0].upper(), name.replace("_", " ").capitalize())
    is_tested = is_behaviour(name) or (varies and not _BOOKKEEPING.fullmatch(name))
    return Measure(name, title, "behaviour" if is_tested else "")
