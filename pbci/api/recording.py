"""Recordings for the Python API: from a path or from MNE, and back to MNE."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from pbci import datatypes
from pbci.acquisition.loading import lay_out, load_recording
from pbci.acquisition.source import ReadOptions
from pbci.api.arguments import StrPath, as_list, as_path, channel_labels
from pbci.api.keywords import names_keywords
from pbci.api.warning import warn
from pbci.calibration.labels import Labelling
from pbci.electrodes import montage_for
from pbci.errors import PbciError
from pbci.recordings.events import GivenTable, annotations_table, with_events
from pbci.recordings.named_table import NamedTable

if TYPE_CHECKING:
    from mne.io import BaseRaw

RecordingLike: TypeAlias = "StrPath | Recording | datatypes.Recording | BaseRaw"
EventsLike: TypeAlias = Any  # a path, a table or `mne.Annotations`


class _Origin(NamedTuple):
    source: "Path | BaseRaw"
    options: ReadOptions


@names_keywords
class Recording:
    """EEG and its markers, under standard channel labels. `read` makes one.

    Examples
    --------
    >>> recording = pbci.read("flight.xdf")
    >>> recording.data.shape == (len(recording.channels), len(recording.times))
    True
    """

    def __init__(self, recording: datatypes.Recording, origin: _Origin | None = None) -> None:
        self._recording, self._origin = recording, origin

    @property
    def name(self) -> str:
        """The file's name."""
        return self._recording.info.name

    @property
    def rate(self) -> float:
        """Samples a second."""
        return self._recording.info.rate

    @property
    def channels(self) -> list[str]:
        """The label of each row of `data`."""
        return [channel.label for channel in self._recording.info.channels]

    @property
    def data(self) -> datatypes.Array:
        """(channels, samples). EEG is in microvolts."""
        return self._recording.samples.data

    @property
    def times(self) -> datatypes.Array:
        """(samples,) seconds from the first sample. They jump where the recording was paused."""
        stamps = self._recording.samples.stamps
        return stamps - float(stamps[0])

    @property
    def markers(self) -> list[tuple[float, str]]:
        """The time and the text of each."""
        first = float(self._recording.samples.stamps[0])
        return [(marker.stamp - first, marker.text) for marker in self._recording.markers]

    def to_raw(self) -> "BaseRaw":
        """Copy the recording for MNE.

        Returns
        -------
        mne.io.Raw
            In volts, with the markers as annotations. Its montage is that of the `Raw` that was
            read, if it had one, or else the 10-05 system's on a sphere.

        Examples
        --------
        >>> raw = pbci.read("flight.xdf").to_raw()
        >>> raw.get_montage().ch_names
        ['Fz', 'Cz', 'P3', 'P4']
        """
        from pbci.recordings.formats.mne_formats import to_raw

        source = self._origin.source if self._origin else None
        own = None if source is None or isinstance(source, Path) else source.get_montage()
        montage = montage_for(self._recording.info.eeg_labels, own)
        return to_raw(self._recording).set_montage(montage, on_missing="ignore", verbose="error")

    def __repr__(self) -> str:
        return (
            f"<pbci.Recording {self.name!r}: {len(self.channels)} channels at {self.rate:g} Hz, "
            f"{self.data.shape[1] / self.rate:.0f} s, {len(self.markers)} markers>"
        )


@names_keywords
def read(
    source: "StrPath | BaseRaw",
    *,
    events: "EventsLike | None" = None,
    device: StrPath | None = None,
    channels: Sequence[str] = (),
    unit: str | None = None,
) -> Recording:
    """Read a recording.

    Parameters
    ----------
    source : path or mne.io.Raw
        XDF, EDF, BDF, BrainVision, a table, or another format that the commands read.
    events : path, DataFrame, dict of columns or mne.Annotations, optional
        Replaces the recording's own markers. A table has BIDS's `onset` and `trial_type`.
    device : str or path, optional
        A profile's name or file, which says what the channels are.
    channels : list of str
        The EEG channels to use. By default all.
    unit : str, optional
        The EEG's true unit, where the file has it wrong: `uV`, `mV`, `V` or `nV`.

    Returns
    -------
    Recording
        For any function that takes a recording.

    Examples
    --------
    >>> pbci.read("flight.xdf", channels=["Fz", "Cz"]).channels
    ['Fz', 'Cz']
    """
    options = ReadOptions(str(device) if device else None, channel_labels(channels), unit)
    table = events_table(events, source)
    if isinstance(source, Recording) and (table or options != ReadOptions()):
        raise PbciError(f"{source.name} has been read already. Give its path or its Raw instead.")
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | PathLike):
        source = as_path(source, "The recording")
    origin = _Origin(source.absolute() if isinstance(source, Path) else source, options)
    return Recording(load(source, options, table), origin)


def events_table(events: "EventsLike | None", source: object) -> Path | NamedTable | None:
    """From anything that the API takes for this recording's events."""
    if events is None or isinstance(events, str | PathLike):
        return None if events is None else as_path(events, "events")
    if not hasattr(events, "orig_time"):
        return GivenTable(events, "events")
    # As in MNE: onsets count from `orig_time` if there is one, and a Raw's own from its origin.
    is_dated = events.orig_time is not None
    is_own = events is getattr(source, "annotations", None)
    first_time = getattr(source, "first_time", 0.0) if is_dated or is_own else 0.0
    if is_dated and (date := getattr(source, "info", {}).get("meas_date")):
        first_time += (date - events.orig_time).total_seconds()
    return annotations_table(events, first_time)


def load(
    source: RecordingLike,
    options: ReadOptions | None = None,
    events: Path | NamedTable | None = None,
) -> datatypes.Recording:
    """The internal recording, from anything that the API takes for one."""
    if isinstance(source, Recording):
        return _with_channels(source, options.model_channels if options else ())
    if isinstance(source, datatypes.Recording):
        return source
    recording = _read(source, options or ReadOptions())
    for warning in recording.info.warnings:
        warn(f"{recording.info.name}: {warning}")
    return _with_events(recording, events) if events else recording


def load_all(
    sources: "RecordingLike | Iterable[RecordingLike]", labelling: Labelling
) -> list[datatypes.Recording]:
    return [labelling.choose_markers(load(source)) for source in as_list(sources)]


def paths_of(sources: Iterable[RecordingLike]) -> list[Path]:
    """The files that these recordings came from, as far as that is known."""
    paths = []
    for source in sources:
        origin = (
            source._origin.source if isinstance(source, Recording) and source._origin else source
        )
        files = [origin] if isinstance(origin, str | PathLike) else getattr(origin, "filenames", ())
        paths += [as_path(file, "The recording").absolute() for file in files if file]
    return paths


def _read(source: object, options: ReadOptions) -> datatypes.Recording:
    if isinstance(source, str | PathLike):
        return load_recording(as_path(source, "The recording"), options)
    return lay_out(_from_mne(source), options, in_place=True)


def _with_channels(source: Recording, needed: tuple[str, ...]) -> datatypes.Recording:
    """Channels that a model needs, and that `read` left out, are read after all."""
    recording, origin = source._recording, source._origin
    left_out = {label.casefold() for label in recording.info.left_out}
    if origin and left_out & {label.casefold() for label in needed}:
        with suppress(PbciError):  # the file is gone: the binding will name what is absent
            again = _read(origin.source, replace(origin.options, model_channels=needed))
            if np.array_equal(again.samples.stamps, recording.samples.stamps):
                return replace(recording, info=again.info, samples=again.samples)
    return recording


def _from_mne(raw: object) -> datatypes.Recording:
    from mne.io import BaseRaw

    from pbci.recordings.formats.mne_formats import from_raw

    if not isinstance(raw, BaseRaw):
        raise PbciError(
            f"This {type(raw).__name__} is not a recording. Give a path, an mne.io.Raw, "
            "or what pbci.read returns."
        )
    return from_raw(raw)


def _with_events(recording: datatypes.Recording, table: Path | NamedTable) -> datatypes.Recording:
    name = table.name if isinstance(table, Path) else table.path
    recording = with_events(recording, table)
    markers, (first, last) = recording.markers, recording.samples.stamps[[0, -1]]
    if late := sum(marker.stamp > last + datatypes.GAP_SECONDS for marker in markers):
        warn(
            f"{name}: {late} of {len(markers)} onsets lie past the end of "
            f"{recording.info.name}, at {last - first:.0f} s. Onsets are seconds from its first "
            "sample; for milliseconds, title the column 'onset (ms)'."
        )
    return recording
