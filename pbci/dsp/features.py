"""The measures of the `features` topic."""

from pbci.dsp.filters import Band
from pbci.dsp.frontend import Frontend
from pbci.dsp.windows import Welch, Window

BANDS: dict[str, Band] = {
    "delta": (2, 4),
    "theta": (4, 7),
    "alpha": (8, 14),
    "beta": (14, 25),
    "gamma": (25, 40),
}
_SPECTRUM = Welch()
_CHAIN = (Window(2.0), _SPECTRUM)


class LiveFeatures:
    """Costs nothing once closed."""

    def __init__(self, frontend: Frontend) -> None:
        self._graph = frontend.eeg
        self._spectrum = self._graph.tap(*_CHAIN)

    def read(self) -> dict[str, float | None]:
        hz = _SPECTRUM.frequencies(self._graph.rate)
        density = self._spectrum.output.mean(axis=0)
        return {
            name: float(density[(hz >= low) & (hz < high)].mean())
            for name, (low, high) in BANDS.items()
        }

    def close(self) -> None:
        self._graph.untap(*_CHAIN)
