"""Chooses the channels that a model may read as EEG."""

import re

from pbci.acquisition.channels.naming import OTHER, is_laid_out, is_typed_as_eeg
from pbci.acquisition.channels.profiles import BANK_PIN, Profile, matches
from pbci.acquisition.channels.screening import screen
from pbci.acquisition.channels.units import microvolts_per
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import ROLES, Array, Channel, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.formats.text.layouts import UNKNOWN_COLUMN

_NUMBERED_ELECTRODE = re.compile(r"\w*[ _-]?\d+")  # such as EGI's E12
_ELECTRODE_TITLE = re.compile(
    r"(eeg|exg)([\W_\d].*)?|(eeg|exg)?(ch|chn|chan|channel|kanal|canal|e|el|electrode)?[\W_]*\d+",
    re.I,
)


def chosen_eeg(declared: StreamInfo, named: list[Channel], wanted: tuple[str, ...]) -> list[int]:
    """The rows that `--channels` names, by declared label, alias or standard label."""
    eeg = [row for row, channel in enumerate(named) if channel.role == "eeg"]
    usable = [*(row for row, channel in enumerate(named) if channel.role in ROLES[1:]), *eeg]
    rows = {declared.channels[row].label.casefold(): row for row in usable}
    rows |= {named[row].alias.casefold(): row for row in usable}
    rows |= {named[row].label.casefold(): row for row in usable}
    found = [rows.get((standard_label(label) or label).casefold()) for label in wanted]
    unknown = [label for label, row in zip(wanted, found, strict=True) if row is None]
    if unknown or not set(found) & set(eeg):
        raise PbciError(
            f"--channels names what is no EEG channel of {declared.name}: "
            f"{', '.join(unknown or wanted)}. Choose from {_listed(named, eeg)}, "
            "with commas between."
        )
    return [row for row in eeg if row in found]


def _unknown_columns(
    declared: StreamInfo, named: list[Channel], profile: Profile | None, options: ReadOptions
) -> tuple[list[int], list[str]]:
    """The rows, from a table of no known layout, that nothing shows to be EEG; and a warning."""
    eeg = [row for row, channel in enumerate(named) if channel.role == "eeg"]
    if options.device and profile and len(eeg) == len(profile.labels):
        return [], []
    known = [*profile.labels, *profile.roles] if profile else []
    needed = {label.casefold() for label in options.model_channels}
    unknown = [
        row
        for row in eeg
        if declared.channels[row].role == UNKNOWN_COLUMN
        and not (_is_electrode(named[row]) or matches(named[row].label, known))
        and named[row].label.casefold() not in needed
    ]
    if unknown == eeg:
        raise PbciError(
            f"No column of {declared.name} is named as an electrode is, so pbci cannot tell which "
            f"are EEG. Choose them with --channels, from: {_listed(named, eeg)}."
        )
    warning = (
        f"Left out, since they are not named as electrodes are: {_listed(named, unknown)}. "
        "To use them, list all wanted channels in --channels."
    )
    return unknown, [warning] if unknown else []


def _is_electrode(channel: Channel) -> bool:
    """By a site in its title, as in `Fp1-F7`, by a channel's number, or by its microvolts."""
    label = channel.label.partition("#")[0].removeprefix("Pin")
    has_site = any(map(standard_label, re.split(r"[\W_]+", label)))
    is_numbered = _ELECTRODE_TITLE.fullmatch(label) or BANK_PIN.fullmatch(label)
    return bool(has_site or is_numbered or microvolts_per(channel.unit) == 1)


def likely_eeg(
    declared: StreamInfo,
    named: list[Channel],
    profile: Profile | None,
    options: ReadOptions,
    data: Array,
    rate: float,
) -> tuple[list[int], list[str]]:
    """The rows of EEG, and a warning for each guess. A scalp site's label is always believed."""
    unknown, warnings = _unknown_columns(declared, named, profile, options)
    eeg = [row for row, channel in enumerate(named) if channel.role == "eeg" and row not in unknown]
    placed = [row for row in eeg if standard_label(named[row].label.partition("#")[0])]
    unplaced = [row for row in eeg if row not in placed]
    if unplaced and 2 * len(unplaced) < len(eeg) and not is_laid_out(declared):
        warnings.append(
            f"Left out, since they name no scalp site: {_listed(named, unplaced)}. "
            "To use them, list all wanted channels in --channels."
        )
        eeg = placed
    elif unplaced and not (profile and profile.labels):
        found = {row: kind for row, kind in screen(data, eeg, rate).items() if row in unplaced}
        eeg = [row for row in eeg if row not in found]
        words = [row for row in unplaced if not _NUMBERED_ELECTRODE.fullmatch(named[row].label)]
        if found:
            kinds = ", ".join(f"{named[row].label} ({kind})" for row, kind in found.items())
            warnings.append(
                f"Left out, since their samples do not look like EEG: {kinds}. Are "
                f"{_listed(named, eeg)} the electrodes? If not, list those in --channels."
            )
        elif placed and words and not is_laid_out(declared):
            warnings.append(
                f"{_listed(named, words)} name no scalp site, but are used as EEG. If they are no "
                "electrodes, list those that are in --channels."
            )
    typed = [row for row, channel in enumerate(declared.channels) if is_typed_as_eeg(channel)]
    if not profile and (by_label := [row for row in typed if named[row].role == OTHER]):
        warnings.append(
            f"Left out, since their labels say that they are not EEG: {_listed(named, by_label)}. "
            "To use one, give it the role eeg in a profile for --device."
        )
    return eeg, warnings


def also_needed(named: list[Channel], eeg: list[int], needed: tuple[str, ...]) -> dict[int, str]:
    """Rows beyond `eeg` that a model was calibrated with, each under the model's name for it."""
    rows: dict[str, int] = {}
    for row in [*eeg, *range(len(named))]:
        for name in (standard_label(named[row].label) or named[row].label, named[row].alias):
            rows.setdefault(name.casefold(), row)
    found = {rows.get(name.casefold()): name for name in needed}
    return {row: name for row, name in found.items() if row is not None and row not in eeg}


def _listed(named: list[Channel], rows: list[int]) -> str:
    return ", ".join(named[row].label for row in rows)
