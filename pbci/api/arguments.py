"""The forms in which the Python API takes its arguments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from pbci.calibration.labels import Labelling
from pbci.errors import PbciError
from pbci.recordings.choices import split_choices

StrPath: TypeAlias = str | PathLike[str]
Labels: TypeAlias = Mapping[str, str | int | Sequence[str | int]]  # a level's own markers


def as_path(path: object, name: str) -> Path:
    if not isinstance(path, str | PathLike):
        raise PbciError(f"{name} is of the type {type(path).__name__}. Give the path of a file.")
    return Path(path).expanduser() if Path(path).parts[:1] == ("~",) else Path(path)


def as_list(items: object) -> list[Any]:
    """Wherever the API takes a list, it takes a single item too, and None for no item."""
    # MNE's Epochs can be iterated, but are one thing.
    is_one = isinstance(items, str | Mapping) or hasattr(items, "ch_names")
    if isinstance(items, Iterable) and not is_one:
        return list(items)
    return [] if items is None else [items]


def is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def as_texts(items: object) -> tuple[str, ...]:
    return tuple(map(str, as_list(items)))


def as_dict(items: object, name: str, example: str) -> dict[str, Any]:
    if items is not None and not isinstance(items, Mapping):
        raise PbciError(f"{name} is {items!r}. Give a dict, such as {example}.")
    return dict(items or {})


def channel_labels(channels: Sequence[str] | None) -> tuple[str, ...]:
    """From a list, or from text with commas as in `--channels`."""
    labels = channels.split(",") if isinstance(channels, str) else as_texts(channels)
    return tuple(label.strip() for label in labels if label.strip())


def label_pairs(labels: Labels | None) -> tuple[str, ...]:
    """As `--label` has them."""
    items = as_dict(labels, "labels", '{"high": "S 12"}').items()
    return tuple(f"{name}={marker}" for name, own in items for marker in as_list(own))


def labelling_of(labels: Labels | None) -> Labelling:
    return Labelling.parse(label_pairs(labels))


def options_of(options: Mapping[str, Any] | None) -> dict[str, Any]:
    return as_dict(options, "options", '{"eyes": False}')


def check_output(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse before the work, not after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise PbciError(f"Cannot write {path}. Name a file in a folder that exists.")
    refuse_input(path, inputs)


def refuse_input(path: Path, inputs: Sequence[Path]) -> None:
    files = [split_choices(each)[0] for each in inputs]
    if path.exists() and any(each.exists() and path.samefile(each) for each in files):
        raise PbciError(f"{path} is one of the inputs and would be lost. Write to another file.")
