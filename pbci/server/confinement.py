"""Keeps an operator that a client adds from opening files outside the data folder."""

import re
from pathlib import Path, PureWindowsPath
from urllib.parse import parse_qsl

from pbci.errors import PbciError
from pbci.server.config import OperatorSpec, is_profile_name, is_recording

_SERIAL_PORT = r"COM\d+|/dev/(tty(USB|ACM|S)\d+|rfcomm\d+|(cu|tty)\.[\w.-]+)"
_ADDRESS = r"//([\w.-]+|\[[\da-fA-F:]+\])?(:\d+)?/?(\?.*)?"
_AFTER_SCHEME = {
    "lsl": r".*",
    "sim": r".*",
    "rda": _ADDRESS,
    "actiview": _ADDRESS,
    "thinkgear": f"{_ADDRESS}|{_SERIAL_PORT}",
    # Cortex is sent the lab's credentials, so it must be on this machine.
    "cortex": r"//(localhost|127\.0\.0\.1)(:\d+)?/?",
}
# BrainFlow's other options name files to read or write, or addresses to send to.
_BRAINFLOW_OPTIONS = {
    "serial_port": _SERIAL_PORT,
    "mac_address": r"[\w:-]+",
    "serial_number": r"[\w -]+",
    "timeout": r"\d+",
}


def confine(spec: OperatorSpec, data_dir: Path) -> OperatorSpec:
    """The same settings with their paths resolved, or a PbciError."""
    if spec.device and (not is_profile_name(spec.device) or Path(spec.device).is_file()):
        raise PbciError(
            "A client can name only the profiles that `pbci devices` lists. "
            "Name a profile file of your own in --config."
        )
    source = spec.source
    if source and is_recording(source):
        source = _inside(data_dir, source)
    elif source and not _opens_no_file(source):
        raise PbciError(f"A client cannot name the source {source!r}. List it in --config.")
    model = _inside(data_dir, spec.model) if spec.model else None
    return spec.model_copy(update={"source": source, "model": model})


def _opens_no_file(source: str) -> bool:
    scheme, _, rest = source.partition(":")
    if scheme == "brainflow":
        board, _, query = rest.partition("?")
        return bool(re.fullmatch(r"[\w-]+", board)) and all(
            key in _BRAINFLOW_OPTIONS and re.fullmatch(_BRAINFLOW_OPTIONS[key], value)
            for key, value in parse_qsl(query, keep_blank_values=True)
        )
    return scheme in _AFTER_SCHEME and bool(re.fullmatch(_AFTER_SCHEME[scheme], rest))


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
