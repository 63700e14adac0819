"""BIDS events tables."""

import csv
from pathlib import Path

from pbci.streams import Marker


def read_events(path: Path, first_stamp: float) -> tuple[Marker, ...]:
    """Each row becomes a marker that carries the row's numbers, `duration` among them."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    markers = []
    for row in rows:
        onset, name = float(row.pop("onset")), row.pop("trial_type")
        numbers = [f"{key}={value}" for key, value in row.items() if value not in ("", "n/a")]
        markers.append(Marker(first_stamp + onset, " ".join([name, *numbers])))
    return tuple(sorted(markers, key=lambda marker: marker.stamp))
