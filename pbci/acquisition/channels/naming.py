"""Recognises a device, and gives each channel its label and role."""

import re
from collections import Counter
from collections.abc import Iterable

from pbci.acquisition.channels.profiles import BANK_PIN, Profile, matches, shipped_profiles
from pbci.acquisition.channels.screening import is_counter
from pbci.acquisition.channels.units import MICROVOLTS
from pbci.datatypes import ROLES, Array, Channel, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.formats.text.layouts import UNKNOWN_COLUMN

TRIGGER = "trigger"
OTHER = "other"
BAD = "Bad"  # a role that readers give to a channel which the file itself rules out

_TYPES = {
    "": "eeg", "eeg": "eeg", "eog": "eog", "veog": "eog", "heog": "eog", "ecg": "ecg", "ekg": "ecg",
    "resp": "respiration", "respiration": "respiration", "breathing": "respiration",
    "eda": "eda", "gsr": "eda", "trigger": TRIGGER, "trig": TRIGGER, "stim": TRIGGER,
    "marker": TRIGGER, "markers": TRIGGER, UNKNOWN_COLUMN.casefold(): "eeg",
}  # fmt: skip
# Labels outrank types, since many programs type every channel as EEG. The first match counts.
_LABELS = {
    OTHER: r"^(cq|eq|mot|pm|pow)\b|^(mkidx|markerindex|markertype|raw ?cq|other|not used)",
    "eog": r"eog|^(loc|roc)\b",
    "ecg": r"e[ck]g",
    "respiration": r"\b(resp(?!ons)|rsp|breath)",
    "eda": r"\b(eda|gsr|scl|scr)(\d|\b)|skin ?cond",
    TRIGGER: r"^(trig|trg|sti ?\d|stim|status$|(hardware ?)?marker|events?$)",
}
# Stems count anywhere in a label; words only whole, so that Temporal is no temperature.
_NOT_EEG_STEMS = (
    "count|time|interpolat|batter|package|packet|sample|index|imped|quality|valid|annotation|emg|"
    "ppg|aux|accel|gyr|analog|digital|photo|diode|pulse|temperat|spo2|sao2|magnet|quat|audio|"
    "delta|theta|alpha|beta|gamma|power|attention|meditation|horseshoe|epoch"
)
_NOT_EEG_WORDS = (
    "acc|acc[xyz]|mag|mag[xyz]|[agm]?[xyz]$|[xyz] dir|q [0-3]$|yaw|pitch|roll|compass|motion|imu|"
    "seq|sequence|cnt|bat|batt|dt|id|row|frame|unnamed|date|duration|rssi|sync|"
    "aib|ple?t|pleth|erg|temp|hr|heart|bvp|gaze|pupil|optics?|mic|microphone|sound|light|"
    "hsi|headband|band|fit|contact|cq|psd|blink|jaw|focus|calm|"
    "response|button|trial|block|run|session|subject|participant|rating|score"
)
_NOT_EEG = re.compile(rf"{_NOT_EEG_STEMS}|\b({_NOT_EEG_WORDS})\b")
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)")


def role_of(channel: Channel, label: str, profile: Profile | None) -> str:
    """One of ROLES, TRIGGER or OTHER. `label` is the channel's name after the profile's pins."""
    if channel.role == BAD:
        return OTHER
    if profile:
        for pattern, role in profile.roles.items():
            if matches(channel.label, [pattern]) or matches(label, [pattern]):
                return role
        if matches(channel.label, profile.leave_out) or matches(label, profile.leave_out):
            return OTHER
    declared = _TYPES.get(channel.role.strip().casefold(), OTHER)
    if declared not in ("eeg", TRIGGER, OTHER):
        return declared
    words = re.sub(r"^eeg\b\W*", "", label.casefold().replace("_", " "))
    for guess, pattern in _LABELS.items():
        if re.search(pattern, words):
            return guess
    if declared == "eeg" and not standard_label(label):
        return OTHER if _NOT_EEG.search(_WORD_BREAK.sub(" ", label).casefold()) else "eeg"
    return declared


def is_typed_as_eeg(channel: Channel) -> bool:
    """Or not typed at all."""
    return _TYPES.get(channel.role.strip().casefold()) == "eeg"


_NUMBERED = re.compile(r"((eeg|exg)?[\W_]*(ch|chan|channel)|eeg)?[\W_]*\d*", re.I)
_UNPLACED = "Pin"
_FEWEST_REFERENCED = 3


def is_laid_out(info: StreamInfo) -> bool:
    """Whether the channels are described as pbci itself describes them."""
    return all(
        channel.label
        and channel.role.casefold() in ROLES
        and (channel.role.casefold() != "eeg" or channel.unit == MICROVOLTS)
        for channel in info.channels
    )


def has_applied(declared: StreamInfo, profile: Profile) -> bool:
    """Whether pbci itself recorded or published the stream under this profile."""
    return declared.device == profile.name and is_laid_out(declared)


def recognise(declared: StreamInfo) -> Profile | None:
    """The shipped profile that a source names itself, or that its name and labels point to."""
    profiles = shipped_profiles()
    if declared.device and declared.device != "biosemi":  # that one leaves the cap open
        return profiles.get(declared.device)
    labels = [c.label for c in declared.channels if role_of(c, c.label, None) == "eeg"]
    sites = [site for label in labels if (site := standard_label(label))]
    banks = _bank_pins(channel.label for channel in declared.channels)
    name = "BioSemi" if banks or declared.device else declared.name
    named = [profile for profile in profiles.values() if matches(name, profile.streams)]
    for profile in named:
        if banks:
            fits = set(profile.pins) == banks
        elif all(_NUMBERED.fullmatch(label) for label in labels):
            spare = len(labels) - len(profile.labels)
            fits = spare >= 0 if profile.extras else spare == 0
        else:
            fits = set(sites) == set(profile.labels)
        if fits and profile.labels:
            return profile
    if general := [profile for profile in named if not profile.labels]:
        return general[0]
    if is_laid_out(declared) or len(sites) < 4:
        return None
    same = (p for p in profiles.values() if p.streams and list(p.labels) == sites)
    return next((p for p in same if p.name != "unicorn"), None)  # many caps have its montage


def recognise_by_counter(declared: StreamInfo, data: Array) -> Profile | None:
    """For unnamed channels under any stream name: by their rate, count and counter's place."""
    if declared.device or not all(_NUMBERED.fullmatch(c.label) for c in declared.channels):
        return None
    for profile in shipped_profiles().values():
        names = profile.names_for(len(declared.channels))
        is_alike = declared.rate == profile.rate and "Counter" in names
        if is_alike and is_counter(data, names.index("Counter"), declared.rate):
            return profile
    return None


def name_channels(declared: StreamInfo, profile: Profile | None) -> tuple[list[Channel], list[str]]:
    """Every declared channel, with a standard label where it has one; and warnings."""
    pinned = _apply_pins(declared, profile)
    labels = _without_shared_reference([_without_named_reference(label) for label in pinned])
    pairs = list(zip(declared.channels, labels, strict=True))
    roles = [role_of(channel, label, profile) for channel, label in pairs]
    if "eeg" not in roles:  # the types may be of the maker's own invention
        untyped = (role_of(_untyped(channel), label, profile) for channel, label in pairs)
        roles = [new if old == OTHER else old for old, new in zip(roles, untyped, strict=True)]
    warnings = []
    eeg = [row for row, role in enumerate(roles) if role == "eeg"]
    is_numbered = all(_NUMBERED.fullmatch(labels[row]) for row in eeg)
    labels = [x if re.sub(r"(?i)eeg|\W", "", x) else f"Ch{n}" for n, x in enumerate(labels, 1)]
    aliases = [
        channel.alias or (label if _without_named_reference(label) != label else "")
        for channel, label in zip(declared.channels, pinned, strict=True)
    ]
    if profile and profile.labels and is_numbered:
        aliases = list(labels)
        warnings += _label_in_order(declared, profile, eeg, labels, roles)
    for row in eeg:
        labels[row] = standard_label(labels[row]) or labels[row]
    warnings += _number_duplicates(labels, roles)
    units = [channel.unit for channel in declared.channels]
    return list(map(Channel, labels, roles, units, aliases)), warnings


def _untyped(channel: Channel) -> Channel:
    return channel if channel.role == BAD else Channel(channel.label)


def _bank_pins(labels: Iterable[str]) -> set[str]:
    """BioSemi's A1 … H32, if that is how the channels are labelled."""
    pins = set(filter(BANK_PIN.fullmatch, labels))
    return pins if {"A3", "A4"} <= pins else set()


def _apply_pins(declared: StreamInfo, profile: Profile | None) -> list[str]:
    labels = [channel.label.strip() for channel in declared.channels]
    if not profile or not profile.pins:
        banks = _bank_pins(labels)  # pin C3 does not lie at the site C3
        return [_UNPLACED + label if label in banks else label for label in labels]
    bare = [label.removeprefix(_UNPLACED) for label in labels]
    if banks := _bank_pins(bare):
        labels = bare
        if banks != set(filter(BANK_PIN.fullmatch, profile.pins)):
            raise PbciError(
                f"{declared.name} has {len(banks)} electrodes, but the profile {profile.name} is "
                f"for {len(profile.pins)}, and would misplace them. Name the cap's own with "
                "--device."
            )
    pairs = zip(profile.pins, profile.labels, strict=True)
    # Outside the banks, A1 and A2 are the ears.
    names = {pin.casefold(): label for pin, label in pairs if banks or pin not in ("A1", "A2")}
    # A name can be both a pin and a label, and must not be moved a second time.
    present = {label.casefold() for label in labels}
    old, new = present & set(names), present & {label.casefold() for label in profile.labels}
    if old <= new and (old < new or has_applied(declared, profile)):
        return labels
    return [names.get(label.casefold(), label) for label in labels]


def _without_named_reference(label: str) -> str:
    """`Fz` for ASA's `EEG Fz-M1Ref`."""
    match = re.fullmatch(r"(?i)(.+)-\w+ ?ref", label)
    return (match and standard_label(match[1])) or label


def _without_shared_reference(labels: list[str]) -> list[str]:
    """`Fp1` for `Fp1-Cz`, if all that are written so name one reference; else they are bipolar."""
    pairs = {
        row: (site, reference)
        for row, (first, _, last) in enumerate(label.rpartition("-") for label in labels)
        if (site := standard_label(first)) and (reference := standard_label(last))
    }
    if len(pairs) < _FEWEST_REFERENCED or len({reference for _, reference in pairs.values()}) > 1:
        return labels
    return [pairs[row][0] if row in pairs else label for row, label in enumerate(labels)]


def _label_in_order(
    declared: StreamInfo, profile: Profile, eeg: list[int], labels: list[str], roles: list[str]
) -> list[str]:
    names = profile.names_for(len(eeg))
    count = len(names)
    if len(eeg) < count:
        raise PbciError(
            f"{declared.name} has {len(eeg)} unnamed EEG channels, but the profile {profile.name} "
            f"has {count} labels. Give --device a profile that fits."
        )
    for row, label in zip(eeg, names, strict=False):
        labels[row] = label
        roles[row] = role_of(Channel(declared.channels[row].label), label, profile)
        if roles[row] == "eeg" and label not in profile.labels:
            roles[row] = OTHER
    for row in eeg[count:]:
        roles[row] = OTHER
    if len(eeg) == count:
        return []
    return [f"Only the first {count} of {len(eeg)} channels are used, as in {profile.name}."]


def _number_duplicates(labels: list[str], roles: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    renamed = []
    for row, label in enumerate(labels):
        if roles[row] in ROLES:
            seen[label.casefold()] += 1
            if (number := seen[label.casefold()]) > 1:
                labels[row] = f"{label}#{number}"
                renamed.append(labels[row])
    return [f"Labels occur twice; the later ones are now {', '.join(renamed)}."] if renamed else []
