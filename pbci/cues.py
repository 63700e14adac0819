"""What one marker asks for. A marker that is nearly a command comes with its right spelling."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from typing import Literal

from pbci.datatypes import Marker
from pbci.levels import LEVELS

Action = Literal["open", "end", "discard", "finish", "check", "was", "unlearn", "unlearn all"]
_BARE: tuple[Action, ...] = ("end", "discard", "finish", "check", "unlearn", "unlearn all")
_MISTYPABLE = ("baseline", "discard", "check", "unlearn", "unlearn all")
_TEXT_PAIR = re.compile(r"[ ,;]+(?!duration\b)[^ ,;=]+ ?= ?[^\d ,;=.+-][^ ,;=]*")
_FOR_DURATION = ("duration", "dur", "seconds", "secs", "sec", "length", "time")
_IMPLAUSIBLE_SECONDS = 3600.0  # milliseconds, most likely


@dataclass(frozen=True)
class Cue:
    action: Action
    stamp: float
    level: str = ""  # of `open` and `was`
    duration: float = 0.0  # 0 where none is given
    values: dict[str, float] = field(default_factory=dict)
    advice: str = ""  # why it cannot be obeyed, and what to write


def spellings(name: str) -> list[str]:
    """The name, then its parts: `Stimulus/S 12` is known as `S 12`, and `2/17` as `2`.

    After a number, further numbers are other columns of the marker, and name nothing.
    """
    first, *rest = (part.strip() for part in name.split("/"))
    is_number = partial(re.fullmatch, r"[-+\d.e]+")
    later = [part for part in rest if not (is_number(first) and is_number(part))]
    return [name, first, *later] if rest else [name]


def is_note(marker: Marker) -> bool:
    return bool(re.match(r"\s*(comment/)?note\b[\s:]", marker.text + " ", re.IGNORECASE))


def opens_condition(marker: Marker) -> bool:
    return marker.parse()[1].get("condition") == 1 and not is_note(marker)


def read_cue(marker: Marker, levels: Collection[str] = LEVELS) -> Cue | None:
    """None for a note, and for any other marker that says nothing about blocks."""
    if is_note(marker) or marker.text.endswith(" (ignored)"):
        return None
    # Pairs whose value is no number, such as `eyes=open`, do not change what is asked for.
    readings = [marker.parse(), replace(marker, text=_TEXT_PAIR.sub("", marker.text)).parse()]
    for read in (_exact,) if opens_condition(marker) else (_exact, _nearly):
        for name, values in readings:
            cues = (read(each, marker.stamp, values, levels) for each in spellings(name))
            # `high/end` closes a block, and opens none.
            if cue := min(filter(None, cues), key=lambda cue: cue.action == "open", default=None):
                return cue
    return None


def _exact(name: str, stamp: float, pairs: dict[str, float], levels: Collection[str]) -> Cue | None:
    values = {key: value for key, value in pairs.items() if key != "duration"}
    duration, level = pairs.get("duration", 0.0), name.removeprefix("was ")
    if name == "baseline" or name in levels:
        cue = Cue("open", stamp, name, max(duration, 0.0), values)
    elif level != name and level in levels:
        cue = Cue("was", stamp, level, duration, values)
    else:
        action = next((action for action in _BARE if action == name), None)
        advice = "Write `unlearn all`." if name == "unlearn" and "all" in pairs else ""
        return action and Cue(action, stamp, values=values, advice=advice)
    is_misnamed = not duration and any(get_close_matches(k, _FOR_DURATION, 1, 0.8) for k in values)
    if (
        duration <= 0
        if cue.action == "was"
        else name == "baseline" and (duration < 0 or is_misnamed)
    ):
        return replace(cue, advice=f"It gives no duration. Write `{name} duration=20`.")
    if not duration and any(get_close_matches(key, _FOR_DURATION[:2], 1, 0.8) for key in values):
        return replace(cue, advice=f"Write `{name} duration=20`.")
    if duration > _IMPLAUSIBLE_SECONDS and name not in levels:
        return replace(cue, advice="Its duration is longer than an hour. Give it in seconds.")
    return cue


def _nearly(
    name: str, stamp: float, pairs: dict[str, float], levels: Collection[str]
) -> Cue | None:
    # What is left where a duration could not be read: `baseline 20`, `high duration=long`.
    stem = re.sub(r"[ ,;:=]+(dur\w*\b.*|for \d.*|\d[\d.,]* ?(m?s|secs?|seconds|min)?)$", "", name)
    verb, _, level = " ".join(re.split(r"[ _:=,-]+", stem, maxsplit=1)).partition(" ")
    is_timed = "duration" in pairs or bool(re.search("dur|[sn]$", name[len(stem) :]))
    if verb == "was" and level not in levels and (is_timed or _closest(level, levels)):
        return Cue(
            "was", stamp, advice=f"{level!r} is not a level. Name one of {', '.join(levels)}."
        )
    if level in levels and (verb == "was" or (is_timed and _closest(verb, ["was"], 0.6))):
        return Cue("was", stamp, level, advice=f"Write `was {level} duration=20`.")
    if stem.startswith("was") and stem[3:] in levels:
        return Cue("was", stamp, stem[3:], advice=f"Write `was {stem[3:]} duration=20`.")
    if verb == "unlearn":
        return Cue("unlearn", stamp, advice="Write `unlearn`, or `unlearn all`.")
    meant = _closest(stem, [*_MISTYPABLE, *(levels if is_timed else ())])
    if meant == "baseline" or meant in levels:
        return Cue("open", stamp, meant, advice=f"Write `{meant}`, or `{meant} duration=20`.")
    action = next((action for action in _BARE if action == meant), None)
    return action and Cue(action, stamp, advice=f"Write `{action}`.")


def _closest(word: str, known: Collection[str], cutoff: float = 0.8) -> str:
    """Two letters that changed places count as close, however short the word."""
    swapped = (each for each in known if sorted(each) == sorted(word))
    return next(swapped, None) or next(iter(get_close_matches(word, known, 1, cutoff)), "")
