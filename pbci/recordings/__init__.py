"""Recordings on disk. Readers give channels and units as the file declares them."""

from pathlib import Path

from pbci.errors import PbciError
from pbci.streams import Recording


def read_recording(path: Path) -> Recording:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise PbciError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not start:
        raise PbciError(f"{path} is empty. Check that the recording was saved.")
    if start != b"XDF:":
        raise PbciError(f"{path} is not a recording that pbci reads. Give an XDF file.")
    from pbci.recordings.xdf import read_xdf

    return read_xdf(path)
