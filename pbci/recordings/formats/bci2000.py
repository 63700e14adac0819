"""Reads BCI2000's .dat.

MNE's reader is not used: it ignores the channels' names, gains and offsets.
"""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from pbci.datatypes import Array, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Format
from pbci.recordings.limits import BLOCK_VALUES, MAX_FILE_BYTES, check_size
from pbci.util.textfiles import decode, open_binary

_VALUE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CODES = ("StimulusCode", "TargetCode")  # the states that say what the task shows
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\w*)", re.I)
_FACTORS = {"": 1.0, "Hz": 1.0, "kHz": 1e3, "muV": 1.0, "uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}


def _read_bci2000(path: Path, _: Choices) -> Recording:
    try:
        return _read(path)
    except (LookupError, ValueError, TypeError) as error:
        raise PbciError(
            f"The header of {path} is damaged ({error!r:.80}). Copy it again, or export it as EDF."
        ) from error


def _read(path: Path) -> Recording:
    with open_binary(path, MAX_FILE_BYTES) as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", decode(file.readline(4096)).casefold()))
        start, count = int(sizes["headerlen"]), int(sizes["sourcech"])
        header = decode(file.read(max(min(start, 2**26) - file.tell(), 0)))
        value_type = _VALUE_TYPES[sizes.get("dataformat", "int16")]
        frame = np.dtype(
            [("values", value_type, (count,)), ("states", "u1", (int(sizes["statevectorlen"]),))]
        )
        samples, spare = divmod(max(path.stat().st_size - start, 0), max(frame.itemsize, 1))
        states = re.findall(rf"(?m)^({'|'.join(_CODES)}) +(\d+) +\d+ +(\d+) +(\d+)", header)
        check_size(path, count, samples)
        gains, offsets = (
            _numbers(header, name, count, usual)
            for name, usual in (("SourceChGain", 1.0), ("SourceChOffset", 0.0))
        )
        data, codes = np.empty((count, samples), np.float32), np.empty((len(states), samples), int)
        step = BLOCK_VALUES // max(count, 1)
        for first in range(0, samples, step):
            span = slice(first, min(first + step, samples))
            frames = np.frombuffer(file.read((span.stop - first) * frame.itemsize), frame)
            with np.errstate(over="ignore", invalid="ignore"):
                data[:, span] = ((frames["values"] - offsets) * gains).T
            for row, (_, *place) in enumerate(states):
                codes[row, span] = _state(frames["states"], *map(int, place))
    if not 0 < (rate := _quantity(_parameter(header, "SamplingRate")[0])) < math.inf:
        raise ValueError("SamplingRate")
    labels = [*_entries(header, "ChannelNames"), *[""] * count][:count]
    onsets = np.argwhere((np.diff(codes, prepend=0) != 0) & (codes != 0)).tolist()
    return assemble(
        StreamInfo(path.name, rate, tuple(Channel(label, "", "uV") for label in labels)),
        Chunk(data, np.arange(samples) / rate),
        [Marker(sample / rate, str(codes[row, sample])) for row, sample in onsets],
        ["The file is cut short. Every whole sample was read."] if spare else [],
    )


def _parameter(header: str, name: str) -> list[str]:
    """The words after `name=`: its values, then their default and range."""
    line = re.search(rf"(?mi)^\S+ +\S+ +{name}= *(.*?)(//.*)?$", header)
    return line[1].split() if line else []


def _entries(header: str, name: str) -> list[str]:
    """A list begins with its length, or with a label for each entry in braces."""
    words = _parameter(header, name) or ["0"]
    end = words.index("}") if words[0] == "{" else 0
    length = end - 1 if end else int(words[0])
    return [unquote(word) if word != "%" else "" for word in words[end + 1 :][:length]]


def _numbers(header: str, name: str, count: int, usual: float) -> Array:
    given = [_quantity(word) for word in _entries(header, name) if word != "auto"]
    return np.array([*given, *[usual] * count][:count])


def _quantity(word: str) -> float:
    """In microvolts or hertz."""
    if not (match := _QUANTITY.fullmatch(word)):
        raise ValueError(word)
    return float(match[1]) * _FACTORS[match[2]]


def _state(states: Array, length: int, byte: int, bit: int) -> Array:
    bits = np.unpackbits(states[:, byte : byte + 5], axis=1, bitorder="little")[:, bit:][:, :length]
    value: Array = bits @ 2 ** np.arange(bits.shape[1])
    return value


FORMAT = Format(
    "BCI2000", lambda _, start: start.startswith((b"BCI2000V=", b"HeaderLen=")), _read_bci2000
)
