"""How far the last few seconds of signal can be trusted."""

from dataclasses import dataclass, field

from pbci.messages import ChannelStatus, Reason


@dataclass(frozen=True)
class SignalQuality:
    score: float = 1.0
    channels: dict[str, ChannelStatus] = field(default_factory=dict)
    blink: float = 0.0  # the share of the window that each artifact covers
    muscle: float = 0.0
    movement: float = 0.0
    reason: Reason | None = None  # why no score should rest on this window
