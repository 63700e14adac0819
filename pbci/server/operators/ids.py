"""Operators' ids and participants' codes. They also name folders, and subjects on a broker."""

import re

from pbci.errors import PbciError

_SAFE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def check_operator_id(name: str) -> None:
    check_id(name, "an operator's id")


def check_id(name: str, what: str) -> None:
    if not _SAFE.fullmatch(name):
        raise PbciError(
            f"{name[:80]!r} cannot be {what}. Use 1 to 64 letters (A to Z), digits, "
            "hyphens and underscores, and start with a letter or a digit."
        )
    if _WINDOWS_DEVICE.fullmatch(name):
        raise PbciError(f"Windows keeps the name {name!r} for a device. Choose another id.")
