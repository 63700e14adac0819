"""An operator's settings: from a `--config` file, or from a client, whose paths are confined."""

import re
from pathlib import Path, PureWindowsPath
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from pbci.acquisition.registry import is_recording, is_safe_for_clients, make_source
from pbci.acquisition.source import ReadOptions
from pbci.calibration.model_file import load_model
from pbci.errors import PbciError
from pbci.server.operators.ids import check_operator_id
from pbci.server.operators.operator import Operator
from pbci.server.service import Service
from pbci.state import Thresholds
from pbci.util.settings import not_newer, validate
from pbci.util.textfiles import read_yaml_as

FORMAT = 1

_PROFILE_NAME = re.compile(r"[\w -]+")


def is_profile_name(device: str) -> bool:
    return bool(_PROFILE_NAME.fullmatch(device))


class OperatorSpec(BaseModel):
    """Each field is like the option of `pbci serve` with its name."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    id: str = Field(description="1 to 64 letters, digits, hyphens and underscores.")
    source: str | None = Field(default=None, description="lsl:NAME, sim:, a recording, ...")
    model: str | None = Field(default=None, description="The path of a model file.")
    device: str | None = Field(default=None, description="A profile that `pbci devices` lists.")
    channels: tuple[str, ...] = Field(default=(), description="The EEG channels to use.")
    unit: str | None = Field(default=None, description="Overrides the stream's declared unit.")
    update_rate: float | None = Field(default=None, ge=0.01, le=50, description="Scores a second.")
    threshold: float | None = Field(default=None, description="Between `low` and `high`.")
    hysteresis: float | None = Field(default=None, description="How far past it the state changes.")
    dwell: float | None = Field(default=None, description="Seconds that it must be that far.")
    follow: Literal["workload", "sustained"] | None = Field(
        default=None, description="The score that the state follows."
    )

    @field_validator("channels", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [label.strip() for label in value.split(",") if label.strip()]
        return value or ()

    def add_to(self, service: Service) -> Operator:
        check_operator_id(self.id)
        own = self.model_dump(include=set(Thresholds.model_fields), exclude_none=True)
        thresholds = validate(service.thresholds.model_dump() | own, Thresholds, "The thresholds")
        model = load_model(Path(self.model)) if self.model else None
        needed = model.pipeline.montage.channels if model else ()
        options = ReadOptions(self.device, self.channels, self.unit, model_channels=needed)
        source = make_source(self.source, options)
        return service.add(
            self.id,
            source,
            options,
            model,
            update_rate=self.update_rate,
            thresholds=thresholds,
            address=self.source or self.device or "",
            model_path=Path(self.model) if self.model else None,
        )

    def relative_to(self, folder: Path) -> Self:
        """With its paths read from this folder."""
        paths = {
            "model": self.model,
            "source": self.source if self.source and is_recording(self.source) else None,
            "device": self.device if self.device and not is_profile_name(self.device) else None,
        }
        found = {
            key: str(folder / Path(path.replace("\\", "/")).expanduser())
            for key, path in paths.items()
            if path
        }
        return self.model_copy(update=found)


class _Config(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: int = Field(default=1, ge=1, description="Of the file's format.")
    operators: list[OperatorSpec] = Field(description="Started in this order.")

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, content: Any) -> Any:
        return not_newer(content, FORMAT)


def add_configured(service: Service, path: Path) -> None:
    for spec in read_yaml_as(path, _Config).operators:
        try:
            spec.relative_to(path.parent).add_to(service)
        except PbciError as error:
            raise PbciError(f"{path}, operator {spec.id!r}: {error}") from error


def confine(spec: OperatorSpec, data_dir: Path) -> OperatorSpec:
    """A client's settings with their paths resolved inside the data folder, or a PbciError."""
    if spec.device and (not is_profile_name(spec.device) or Path(spec.device).is_file()):
        raise PbciError(
            "A client can name only the profiles that `pbci devices` lists. "
            "Name a profile file of your own in --config."
        )
    source = spec.source
    if source and is_recording(source):
        source = _inside(data_dir, source)
    elif source and not is_safe_for_clients(source):
        raise PbciError(f"A client cannot name the source {source!r}. List it in --config.")
    model = _inside(data_dir, spec.model) if spec.model else None
    return spec.model_copy(update={"source": source, "model": model})


def _inside(data_dir: Path, name: str) -> str:
    # Judged as text first: on Windows, merely resolving \\host\share contacts that host.
    written = PureWindowsPath(name)
    if not written.anchor and ".." not in written.parts and ":" not in name:
        try:
            path = data_dir.joinpath(*written.parts).resolve()
            if path.is_relative_to(data_dir.resolve()) and path.is_file():
                return str(path)
        except (OSError, ValueError, RuntimeError):
            pass
    raise PbciError(
        f"{name!r} is not a file in the service's data folder. "
        "Put the file there, and give its path from that folder."
    )
