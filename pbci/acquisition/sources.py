"""From the text of `--source` to a Source."""

import os
import re
from importlib import import_module
from pathlib import Path

from pbci.acquisition.address import Address
from pbci.acquisition.profiles import Profile, find_profile
from pbci.acquisition.source import ReadOptions, Source
from pbci.acquisition.units import parse_unit
from pbci.errors import PbciError
from pbci.recordings.choices import split_choices

# For each scheme: its module, which has a function `make(address, profile)`, and how it is written.
SCHEMES = {
    "lsl": ("lsl", "lsl:NAME"),
    "brainflow": ("brainflow", "brainflow:BOARD"),
    "rda": ("rda", "rda://HOST:PORT"),
    "actiview": ("actiview", "actiview://HOST:PORT"),
    "cortex": ("cortex", "cortex://HOST:PORT"),
    "thinkgear": ("thinkgear", "thinkgear:SERIAL_PORT, thinkgear://HOST:PORT"),
    "sim": ("simulator_options", "sim:"),
}

_SCHEME = re.compile(r"\s*[a-z][a-z0-9]+:", re.I)  # one letter is a Windows drive


def make_source(spec: str | None, options: ReadOptions) -> Source:
    """Checks what can be checked without connecting. No `spec`: the device's default source."""
    profile = find_profile(options.device) if options.device else None
    if options.unit:
        parse_unit(options.unit)
    main, *seconds = re.split(r"\+(?=lsl:)", spec or "")
    if not main and profile and profile.source:
        main, *own = re.split(r"\+(?=lsl:)", profile.source)
        seconds = [*own, *seconds]
    if not main.strip():
        raise PbciError(
            f"The profile {profile.name} names no source. Give --source."
            if profile
            else "No source is named. Give --source (try --source sim:) or --device."
        )
    source = _make_one(main, profile, options)
    for second in seconds:
        from pbci.acquisition.physiology import WithPhysiology

        source = WithPhysiology(source, _make_one(second, None, options))
    return source


def _make_one(spec: str, profile: Profile | None, options: ReadOptions) -> Source:
    address = Address.parse(spec)
    if _SCHEME.match(spec) and address.scheme in SCHEMES:
        module, _ = SCHEMES[address.scheme]
        source: Source = import_module(f"{__package__}.{module}").make(address, profile)
        return source
    path = Path(spec).expanduser()
    if (_SCHEME.match(spec) or not path.suffix) and not os.path.exists(split_choices(path)[0]):  # noqa: PTH110
        raise PbciError(
            f"{spec!r} is neither a recording nor a known source. "
            f"Give a recording's path, or one of {', '.join(form for _, form in SCHEMES.values())}."
        )
    from pbci.acquisition.loading import load_recording
    from pbci.acquisition.playback import PlaybackSource

    playback = PlaybackSource(load_recording(path, options))
    playback.laid_out = True
    return playback
