"""Any board that the BrainFlow library drives."""

import time
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from brainflow.board_shim import BoardIds

from pbci.acquisition.channels.profiles import Profile
from pbci.acquisition.clock import local_clock
from pbci.acquisition.devices._brainflow_process import BoardError, BoardProcess
from pbci.acquisition.registry import ANY, SERIAL_PORT, Address, Device, SourceOptions
from pbci.acquisition.sample_clock import SampleClock
from pbci.acquisition.source import Source, SourceEvent, SourceUnavailable
from pbci.acquisition.transport import SILENCE_SECONDS
from pbci.datatypes import Array, Channel, Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.formats.text.brainflow_boards import PROFILES, plain_name, trigger_row
from pbci.util.brainflow_library import load_brainflow

_POLL_SECONDS = 0.01
_BUFFER_SECONDS = 60
_RELAYS = (BoardIds.PLAYBACK_FILE_BOARD, BoardIds.STREAMING_BOARD)
_COUNT_TO_256 = (BoardIds.SYNTHETIC_BOARD, BoardIds.CYTON_BOARD)  # others' counters vary
_USER_FAULTS = ("INVALID_ARGUMENTS_ERROR", "UNSUPPORTED_BOARD_ERROR")

_readers: dict[str, "BrainFlowSource"] = {}  # two readers of one port would each get half its bytes


class BrainFlowOptions(SourceOptions):
    """All but `config` are BrainFlowInputParams; BrainFlow's docs say which a board needs."""

    serial_port: str = ""  # of the board or its dongle
    mac_address: str = ""  # of a Bluetooth board
    ip_address: str = ""  # of a network board
    ip_port: int = 0  # the port that goes with it
    ip_protocol: int = 0  # 1 for UDP, 2 for TCP
    other_info: str = ""  # the board's own settings
    timeout: int = 0  # seconds to look for the board
    serial_number: str = ""  # chooses among boards of one kind
    file: str = ""  # what the playback board plays
    master_board: str = ""  # the board that gave a played or relayed stream
    config: str = ""  # commands for config_board, with `;` between


def make(address: Address, profile: Profile | None) -> Source:
    return BrainFlowSource(_board(address.target), address.options(BrainFlowOptions))


DEVICE = Device(
    "brainflow",
    "brainflow:BOARD",
    make,
    safe_target=ANY,
    safe_options={
        "serial_port": SERIAL_PORT,
        "mac_address": ANY,
        "serial_number": ANY,
        "timeout": ANY,
    },
)


def _board(name: str) -> Any:
    boards = {plain_name(board.name): board for board in BoardIds if board != BoardIds.NO_BOARD}
    aliases = {str(board.value): board for board in boards.values()} | {"playback": _RELAYS[0]}
    key = plain_name(name)
    if key in boards | aliases:
        return (boards | aliases)[key]
    choices = ", ".join(get_close_matches(key, boards) or sorted(boards))
    raise PbciError(
        f"BrainFlow has no board {name!r}. Write brainflow:BOARD with one of {choices}."
    )


class BrainFlowSource(Source):
    def __init__(self, board: Any, options: BrainFlowOptions) -> None:
        if board in _RELAYS and not options.master_board:
            raise PbciError("Name the board that gave the data, as in ?master_board=cyton.")
        if board == BoardIds.PLAYBACK_FILE_BOARD and not Path(options.file).is_file():
            raise PbciError(f"There is no file {options.file!r}. Name one with ?file=PATH.")
        self._master = _board(options.master_board) if board in _RELAYS else board
        self._commands = list(filter(None, options.config.split(";")))
        self._board = board.value
        self._parameters = options.model_dump(exclude={"master_board", "config"})
        if board in _RELAYS:
            self._parameters["master_board"] = self._master.value
        self._identity = repr((self._board, self._parameters))
        self._description = load_brainflow().BoardShim.get_board_descr(self._master.value)
        self._rows, self._info = _describe(self._master, self._description)
        self._process: BoardProcess | None = None

    def open(self) -> None:
        if _readers.setdefault(self._identity, self) is not self:
            raise PbciError(
                f"Another operator reads {self._info.name} with the same options. "
                "Tell the boards apart, as with ?serial_port= or ?serial_number=."
            )
        process = self._process = BoardProcess(self._board, self._parameters)
        try:
            process.call("prepare_session")
            for command in self._commands:
                process.call("config_board", command)
            if self._commands:  # they may have changed the rate
                rate = float(process.call("get_board_sampling_rate"))
                self._info = replace(self._info, rate=rate)
            process.call("start_stream", round(_BUFFER_SECONDS * self._info.rate))
        except BoardError as error:
            raise self._failure(error) from error
        self._clock = SampleClock(self._info.rate)
        self._counter: float | None = None
        self._announced = False
        self._last_sample = local_clock()

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        assert self._process
        if not self._announced:
            self._announced = True
            yield self._info
        time.sleep(min(timeout, _POLL_SECONDS))
        try:
            data = self._process.call("get_board_data")
        except BoardError as error:
            raise self._failure(error) from error
        now = local_clock()
        if data.shape[1]:
            self._last_sample = now
            yield from self._events(data, now)
        elif now - self._last_sample > SILENCE_SECONDS:
            raise SourceUnavailable(f"{self._info.name} has stopped sending. Check its battery.")

    def close(self) -> None:
        if self._process:
            self._process.close()
            self._process = None
        if _readers.get(self._identity) is self:
            del _readers[self._identity]

    def _events(self, data: Array, arrival: float) -> Iterator[SourceEvent]:
        if self._master in _COUNT_TO_256:
            counters = data[self._description["package_num_channel"]]
            before = counters[0] - 1 if self._counter is None else self._counter
            self._counter = counters[-1]
            steps = np.diff(counters, prepend=before) % 256
            self._clock.skip(int(np.sum(steps[steps > 1] - 1)))
        stamps = self._clock.stamps(data.shape[1], arrival)
        yield from self._clock.losses()
        codes = data[self._description["marker_channel"]]
        yield from (Marker(float(stamps[i]), f"{codes[i]:.10g}") for i in np.flatnonzero(codes))
        yield Chunk(data[self._rows], stamps)

    def _failure(self, error: BoardError) -> Exception:
        cause = f"{self._info.name} failed with {error}."
        if str(error) in _USER_FAULTS:
            return PbciError(f"{cause} Check the board's options, such as ?serial_port=COM3.")
        return SourceUnavailable(f"{cause} Switch the board on, and check its port.")


def _describe(board: Any, description: dict[str, Any]) -> tuple[list[int], StreamInfo]:
    name, eeg = f"BrainFlow {description['name']}", description.get("eeg_channels")
    if not eeg:
        raise PbciError(f"{name} has no EEG channels. Choose another board.")
    labels = dict(zip(eeg, description.get("eeg_names", "").split(","), strict=False))
    channels = {row: Channel(labels.get(row, ""), "eeg", "µV") for row in eeg}
    # Most boards list their EEG rows under these roles as well.
    for role, unit in (("eog", "µV"), ("ecg", "µV"), ("eda", "")):
        own = [row for row in description.get(f"{role}_channels", ()) if row not in channels]
        channels |= {row: Channel(f"{role.upper()}{n}", role, unit) for n, row in enumerate(own, 1)}
    if (trigger := trigger_row(plain_name(board.name), description)) is not None:
        channels[trigger] = Channel("Trigger", "trigger")
    info = StreamInfo(
        name,
        float(description["sampling_rate"]),
        tuple(channels.values()),
        device=PROFILES.get(plain_name(board.name)),
        simulated=board == BoardIds.SYNTHETIC_BOARD,
    )
    return list(channels), info
