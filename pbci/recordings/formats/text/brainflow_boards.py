"""BrainFlow's files name neither their board nor their columns: the table's shape has to tell."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pbci.datatypes import Channel
from pbci.errors import PbciError
from pbci.util.brainflow_library import load_brainflow

_RATE_TOLERANCE = 0.015
PROFILES = {"cyton": "openbci-cyton", "cyton_daisy": "openbci-cyton-daisy"}
_AUXILIARY = {"eda_channels": "EDA", "ecg_channels": "ECG"}


@dataclass(frozen=True)
class Board:
    name: str
    width: int
    rate: float
    time: int
    marker: int
    channels: dict[int, Channel]  # by column
    device: str | None
    trigger: int | None
    notes: tuple[str, ...] = ()


def find_board(
    path: Path, name: str, width: int, time: int | None, measure_rate: Callable[[], float]
) -> Board:
    fitting = [b for b in _boards() if b.width == width and (name or b.time == time)]
    if not fitting:
        raise PbciError(
            f"{path} has no header, and no BrainFlow board writes EEG in such {width} columns. "
            "Add a first row that names them, such as: time,Fz,Cz,Pz"
        )
    names = ", ".join(board.name for board in fitting)
    if name:
        if found := [board for board in fitting if board.name == plain_name(name)]:
            return found[0]
        raise PbciError(f"{path} was not written by the board {name!r}. It fits: {names}.")
    rate = measure_rate()
    at_rate = [board for board in fitting if abs(rate / board.rate - 1) < _RATE_TOLERANCE]
    first, *others = at_rate or fitting
    remedy = f"Name its board, as in '{path}#board={first.name}'. It fits: {names}."
    if any(board.trigger != first.trigger for board in others):
        first = replace(first, trigger=None)
    if any(board.channels.keys() != first.channels.keys() for board in others):
        raise PbciError(f"{path} could be from boards whose EEG lies in other columns. {remedy}")
    if any(board.rate != first.rate for board in others):
        first = replace(first, rate=0.0)
    if all(board.channels == first.channels for board in others):
        return first
    unnamed = {column: replace(channel, label="") for column, channel in first.channels.items()}
    note = f"The channels are unnamed, since several boards write this layout. {remedy}"
    return replace(first, channels=unnamed, device=None, notes=(note,))


def plain_name(name: str) -> str:
    """`cyton_daisy` for `CYTON_DAISY_BOARD` or `Cyton Daisy`; a number keeps its sign."""
    return re.sub(r"(?<=\w)[\s-]+", "_", name.casefold()).replace("_board", "")


def trigger_row(name: str, description: dict[str, Any]) -> int | None:
    """BrainFlow has no role for a trigger input. ANT's is the first of its other channels."""
    return description.get("other_channels", [None])[0] if name.startswith("ant_neuro") else None


def _boards() -> list[Board]:
    brainflow, boards = load_brainflow(), []
    for board in brainflow.BoardIds:
        with suppress(brainflow.BrainFlowError, KeyError):  # not every id is a board with EEG
            facts, name = brainflow.BoardShim.get_board_descr(board.value), plain_name(board.name)
            labels = facts.get("eeg_names", "").split(",") + [""] * facts["num_rows"]
            pairs = zip(facts["eeg_channels"], labels, strict=False)
            channels = {column: Channel(label, "EEG", "uV") for column, label in pairs}
            for key, kind in _AUXILIARY.items():
                for column in facts.get(key, ()):
                    channels.setdefault(column, Channel(kind, kind))
            boards.append(
                Board(
                    name,
                    facts["num_rows"],
                    float(facts["sampling_rate"]),
                    facts["timestamp_channel"],
                    facts["marker_channel"],
                    channels,
                    "muse" if name.startswith("muse") else PROFILES.get(name),
                    trigger_row(name, facts),
                )
            )
    return boards
