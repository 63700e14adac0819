"""The file formats that pbci leaves to MNE's readers."""

import io
import re
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pbci.datatypes import Recording
from pbci.errors import PbciError
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Evidence, Format
from pbci.recordings.formats.mne_formats import as_stored
from pbci.recordings.pauses import JOIN
from pbci.util.textfiles import find_beside, text_encoding


@dataclass(frozen=True)
class Reader:
    function: str = "read_raw"  # of mne.io
    options: dict[str, Any] = field(default_factory=dict)
    microvolts: float | None = 1e6  # in one of MNE's units; None keeps the volts that FIF stores
    join: str | None = None  # the annotation that stands at a pause
    remedy: str = "Copy the recording again with all its files, or export it as EDF."


_CURRY = Reader("read_raw_curry")
_READERS = {
    ".set": Reader(
        remedy="Save it from EEGLAB as continuous data, with its .fdt file beside it, or export it "
        "as EDF. A file of MATLAB's version 7.3 needs `pip install pymatreader`."
    ),
    **dict.fromkeys((".fif", ".fif.gz"), Reader(microvolts=None)),
    ".gdf": Reader(join="32766"),
    ".nedf": Reader(remedy="Give the .easy file that NIC writes beside it, or export it as EDF."),
    ".nxe": Reader(microvolts=1.0),  # MNE gives eXimia's microvolts as volts
    **dict.fromkeys((".cdt", ".cdt.dpa", ".cdt.dpo", ".dap", ".rs3", ".cef"), _CURRY),
    **dict.fromkeys((".ahdr", ".mff", ".lay", ".ds", ".sqd", ".con"), Reader()),
}
_READERS_IF_BINARY = {  # people give these endings to tables too
    ".eeg": Reader(remedy="It has no BrainVision header beside it either: give the .vhdr file."),
    ".dat": Reader("read_raw_curry", remedy="Put its .dap, .lay or .vhdr header beside it."),
    ".data": Reader("read_raw_nicolet", {"ch_type": "eeg"}),
    ".raw": Reader("read_raw_egi"),
}
# From any other file of a recording to the one that MNE opens.
_MAIN_FILES = {
    ".fdt": (".set",), ".amrk": (".ahdr",), ".eeg": (".ahdr",), ".dat": (".lay", ".dap"),
    ".head": (".data",),
}  # fmt: skip
# Most of MNE's warnings are about names and positions. These are about what was lost.
_LOSS = re.compile(
    r"invalid tag|truncated|inconsistent file|larger than file|omitted \d+ annot|not scaling|"
    r"could not parse the xml",
    re.I,
)


def read_with_mne(path: Path, reader: Reader, main_file: Path | None = None) -> Recording:
    import mne

    # Some readers print, which would come before a command's own output.
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read = getattr(mne.io, reader.function)
            raw = read(main_file or path, **reader.options, verbose="warning")
            if not isinstance(raw, mne.io.BaseRaw):
                raise PbciError(f"{path} is cut into epochs. Export the continuous recording.")
            recording = as_stored(raw, path.name, reader.microvolts)
        except (PbciError, MemoryError):
            raise
        except Exception as error:  # a damaged file can make MNE's readers raise anything
            cause = _one_line(error) or type(error).__name__
            if isinstance(error, ImportError) or "pip install" in cause:
                raise PbciError(f"Reading {path} needs a further package. {cause}") from error
            raise PbciError(f"MNE cannot read {path} ({cause}). {reader.remedy}") from error
    losses = dict.fromkeys(filter(_LOSS.search, (_one_line(each.message) for each in caught)))
    notes = (
        f"The file is cut short or damaged, and a part may be lost (MNE: {x})." for x in losses
    )
    return Recording(
        replace(recording.info, warnings=(*recording.info.warnings, *notes)),
        recording.samples,
        tuple(replace(m, text=JOIN) if m.text == reader.join else m for m in recording.markers),
    )


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300]


def _main_file(path: Path) -> Path | None:
    suffixes = _MAIN_FILES.get(path.suffix.casefold())
    return find_beside(path, [path.stem + each for each in suffixes]) if suffixes else None


def _is_for_mne(path: Path, start: bytes) -> bool:
    if path.suffix.casefold() in _READERS_IF_BINARY and not text_encoding(start):
        return True
    return path.name.casefold().endswith(tuple(_READERS)) or bool(_main_file(path))


def _read(path: Path, _: Choices) -> Recording:
    main_file = _main_file(path) or path
    readers = (_READERS | _READERS_IF_BINARY).items()
    reader = next(each for suffix, each in readers if main_file.name.casefold().endswith(suffix))
    return read_with_mne(path, reader, main_file)


FORMAT = Format(
    "EEGLAB, FIF, GDF or another that MNE reads", _is_for_mne, _read, Evidence.FILE_NAME
)
