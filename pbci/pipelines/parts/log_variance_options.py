"""The options of the six models of Schultze-Kraft et al. 2016."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from pbci.dsp.filters import Band
from pbci.pipelines.base import MethodOptions
from pbci.pipelines.parts.eog_regression import EogSetting

PAPER_BANDS: dict[str, Band] = {"theta": (4.0, 7.0), "alpha": (8.0, 13.0)}

BODY = ("ecg", "respiration", "eda")

_YES = ("true", "yes", "on", "1")
_NO = ("false", "no", "off", "0", "none", "")
_LOWEST_HZ, _HIGHEST_HZ = 1.0, 45.0


def band_name(band: Band) -> str:
    names = {edges: name for name, edges in PAPER_BANDS.items()}
    return names.get(band) or "{:g}-{:g}Hz".format(*band)


def _items(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item.strip() for item in re.split("[,;]", text) if item.strip()))


def _parse_bands(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    bands = [PAPER_BANDS.get(item) or re.split("[-–]", item) for item in _items(value.lower())]
    if any(len(band) != 2 for band in bands):
        raise ValueError("write the bands in Hz, as 4-7,8-13,13-30")
    return bands


def _check_bands(bands: tuple[Band, ...]) -> tuple[Band, ...]:
    if not all(low >= _LOWEST_HZ and low + 1 <= high <= _HIGHEST_HZ for low, high in bands):
        raise ValueError(f"a band is at least 1 Hz wide, within {_LOWEST_HZ:g}-{_HIGHEST_HZ:g} Hz")
    return tuple(dict.fromkeys(bands))


class LogVarianceOptions(MethodOptions):
    window: float = Field(default=2.0, ge=1, le=90, description="Seconds in one log-variance.")
    eog: EogSetting = Field(
        "auto", description="The EOG to regress out: auto, frontal, off, or channels."
    )
    drift: bool = Field(False, description="High-pass the features at 1/600 Hz.")
    physiology: tuple[Literal["ecg", "respiration", "eda"], ...] = Field(
        (), description="Peripheral measures to add."
    )

    @field_validator("eog", mode="before")
    @classmethod
    def _parse_eog(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return value or "off"
        word = str(value).strip().lower()
        if word in ("auto", "frontal"):
            return word
        return "frontal" if word in _YES else "off" if word in _NO else _items(str(value)) or "off"

    @field_validator("physiology", mode="before")
    @classmethod
    def _parse_physiology(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return value
        word = str(value).strip().lower()
        return BODY if word in _YES else () if word in _NO else _items(word)


class RegressionOptions(LogVarianceOptions):
    target: Annotated[str, AfterValidator(str.casefold)] | None = Field(
        None, description="The blocks' number to regress on."
    )


class DifferenceOptions(LogVarianceOptions):
    theta_channel: str = Field("Fz", description="Where theta is read.")
    alpha_channel: str = Field("Pz", description="Where alpha is read.")
    eeg: bool = Field(True, description="False leaves the peripheral measures alone in the model.")


class SpatialOptions(LogVarianceOptions):
    components: int = Field(default=15, ge=1, description="SSD components in each band.")
    filters: int = Field(default=3, ge=1, description="Spatial filters in each band.")


class CspOptions(SpatialOptions):
    bands: Annotated[
        tuple[Band, ...],
        Field(min_length=1, max_length=12),
        BeforeValidator(_parse_bands),
        AfterValidator(_check_bands),
    ] = Field(tuple(PAPER_BANDS.values()), description="In Hz, for filter-bank CSP.")


class SpocOptions(SpatialOptions, RegressionOptions):
    pass
