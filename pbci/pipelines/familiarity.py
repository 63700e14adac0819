"""Whether the signal is still like what the model is anchored to, and what to do if it is not."""

import math

from pbci.errors import PbciError

_SETTLING_SECONDS = 5.0  # time constant: one odd window is not an unfamiliar signal
_FURTHEST = 2.0  # a larger distance would only delay the return
_RETURN = 0.95  # the distance below which scores resume
_QUIET_SECONDS = 30.0  # of familiar signal, before the same advice is given again
_UNLIKE = (
    "The signal is unlike what the model is anchored to, so scores are withheld. See that the "
    "model is this person's and that each electrode is in its place. Then run a check, or take a "
    "baseline."
)
_NOT_EEG = (
    "The signal is a test signal or plain noise, so scores are withheld. Switch the amplifier's "
    "test signal off, and check that the electrodes are connected."
)


class Familiarity:
    """Follows a scorer's distances, on whose scale 1 is the limit of the familiar."""

    def __init__(self) -> None:
        self._advised: dict[str, float] = {}  # when each piece of advice last applied
        self.restart()

    def restart(self) -> None:
        self._t = -math.inf
        self._sum = self._weight = 0.0
        self._is_familiar = True

    def update(self, t: float, distance: float) -> bool:
        kept = math.exp((self._t - t) / _SETTLING_SECONDS)
        self._t = t
        self._sum = kept * self._sum + min(distance, _FURTHEST)
        self._weight = kept * self._weight + 1
        self._is_familiar = self._sum / self._weight <= (1 if self._is_familiar else _RETURN)
        return self._is_familiar

    def advice(self, t: float, *, is_eeg: bool) -> list[PbciError]:
        """For a withheld score: once in each stretch of them."""
        text = _UNLIKE if is_eeg else _NOT_EEG
        last, self._advised[text] = self._advised.get(text, -math.inf), t
        error = PbciError(text, code="unfamiliar" if is_eeg else "not_eeg")
        return [error] if abs(t - last) > _QUIET_SECONDS else []
