"""Pipelines on the accuracy tracks, through pbci's own calibration and streaming path.

Usage: python benchmarks/accuracy.py DATA [--track NAME]... [--pipeline NAME]...
                                          [--option KEY=VALUE]... [--steps]
"""

import argparse
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from datasets import TRACKS, Case, easy_work, rest_alone, stranger_long_check, without_labels
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from pbci.calibration.fitting import calibrate
from pbci.calibration.labels import Labelling
from pbci.datatypes import Recording
from pbci.errors import PbciError
from pbci.monitor import Monitor, play, score_recording
from pbci.pipelines import PIPELINES

_SETTLING_SECONDS = 5.0
_OF_NO_USE = 0.6
_SURE_AT_ONCE = 0.95


@dataclass(frozen=True)
class Result:
    accuracy: float
    auc: float
    brier: float
    given: float
    usable: bool


def graded_scores(monitor: Monitor, recording: Recording) -> dict[str, list[float]]:
    """Each level's workloads, from 5 s into its blocks; NaN where they were withheld."""
    scores = [m for m in play(monitor, without_labels(recording)) if m["type"] == "score"]
    t = np.array([score["t"] for score in scores])
    workload = np.array([score["workload"] for score in scores], float)
    counted: dict[str, list[float]] = {"rest": [], "low": [], "high": []}
    graded = tuple(marker for marker in recording.markers if not marker.text.startswith("was "))
    for block in Labelling().blocks(replace(recording, markers=graded)):
        if not block.is_baseline:
            inside = (t >= block.start + _SETTLING_SECONDS) & (t < block.stop)
            counted[block.level].extend(workload[inside])
    return counted


def read_as_high(workloads: Sequence[float]) -> float:
    """A null counts half."""
    return float(np.where(np.isnan(workloads), 0.5, np.greater(workloads, 0.5)).mean())


def monitor_person(monitor: Monitor, recording: Recording) -> Result:
    """A null is half right, and counts as 0.5 in the AUC and the Brier score."""
    counted = graded_scores(monitor, recording)
    low, high = np.array(counted["rest"] + counted["low"]), np.array(counted["high"])
    said_high = [read_as_high(side) for side in (low, high)]
    given = np.isfinite(np.concatenate([low, high])).mean()
    low, high = np.nan_to_num(low, nan=0.5), np.nan_to_num(high, nan=0.5)
    return Result(
        accuracy=(1 - said_high[0] + said_high[1]) / 2,
        auc=roc_auc_score([0] * len(low) + [1] * len(high), [*low, *high]),
        brier=(np.mean(low**2) + np.mean((1 - high) ** 2)) / 2,
        given=given,
        usable=monitor.model.validation.verdict == "usable",
    )


def run_track(cases: list[Case], pipeline: str, options: dict[str, str], steps: bool) -> str:
    people: dict[object, list[tuple[float, ...]]] = {}
    changes = []
    for case in cases:
        try:
            model = calibrate(case.calibration, pipeline, options).model
        except PbciError as error:
            return f"refused: {error}"
        for recording in case.monitoring:
            result = astuple(monitor_person(Monitor(model, update_rate=1), recording))
            people.setdefault(case.person or len(people), []).append(result)
            if steps:
                scores = score_recording(without_labels(recording), model, update_rate=10)
                changes.append(np.diff(np.array([score["workload"] for score in scores], float)))
    accuracy, auc, brier, given, usable = np.array([np.mean(x, axis=0) for x in people.values()]).T
    trusted = accuracy[usable > 0.5]
    row = (
        f"{accuracy.mean():.3f} ± {accuracy.std(ddof=1):.2f}|"
        f"{accuracy.min():.2f}–{accuracy.max():.2f}|{auc.mean():.3f} ± {auc.std(ddof=1):.2f}|"
        f"{brier.mean():.3f}|{100 * given.mean():.1f} %|"
        f"{len(trusted)} of {len(people)}, {np.sum(trusted < _OF_NO_USE)}"
    )
    if steps:
        row += "|{:.3f}, {:.3f}".format(*np.nanquantile(np.abs(np.concatenate(changes)), [0.99, 1]))
    return row


def print_easy_work(data: Path, pipeline: str, options: dict[str, str]) -> None:
    print(f"\n|`easy-work`, `{pipeline}`, calibrated on|Rest|0-back|3-back|Given|\n|-|-|-|-|-|")
    for levels in (("rest", "low", "high"), ("low", "high"), ("rest", "high")):
        rows = []
        for case in easy_work(data, levels):
            model = calibrate(case.calibration, pipeline, options).model
            counted = graded_scores(Monitor(model, update_rate=1), case.monitoring[0]).values()
            rows.append([*map(read_as_high, counted), np.isfinite(np.hstack([*counted])).mean()])
        print("|{}|{:.2f}|{:.2f}|{:.2f}|{:.1%}|".format(", ".join(levels), *np.mean(rows, axis=0)))


def print_check_status(data: Path, pipeline: str, options: dict[str, str]) -> None:
    found: dict[str, list[str]] = {}

    def note(row: str, monitor: Monitor) -> None:
        found.setdefault(row, []).append(monitor.agreement["status"])

    for case in stranger_long_check(data):
        monitor = Monitor(calibrate(case.calibration, pipeline, options).model, update_rate=1)
        is_good = monitor_person(monitor, case.monitoring[0]).accuracy >= 0.8
        note(
            f"Someone else's model, four blocks; then {'0.8 or more' if is_good else 'less'}",
            monitor,
        )
    for case in rest_alone(data):
        model = calibrate(case.calibration, pipeline, options).model
        for recording in case.monitoring:
            told = [m for m in recording.markers if m.text.startswith("was ")]
            has_stopped = False
            for blocks in (4, 6, 8, 10):
                monitor = Monitor(model, update_rate=1)
                list(play(monitor, replace(recording, markers=tuple(told[:blocks]))))
                if blocks in (4, 10):
                    note(f"Rest alone, labelled as {blocks} blocks", monitor)
                agreement = monitor.agreement  # and the rule of the page's check:
                is_clear = blocks > 4 or (agreement["accuracy"] or 0) >= _SURE_AT_ONCE
                if not has_stopped and (
                    blocks == 10 or (is_clear and agreement["status"] != "unchecked")
                ):
                    has_stopped = True
                    note("Rest alone, until the page would stop", monitor)
    print(f"\n|`check-status`, `{pipeline}`|Cases|`confirmed`|`contradicted`|\n|-|-|-|-|")
    for row, statuses in sorted(found.items()):
        shares = (statuses.count(each) / len(statuses) for each in ("confirmed", "contradicted"))
        print("|{}|{}|{:.0%}|{:.0%}|".format(row, len(statuses), *shares))


_OTHER_TRACKS = {"easy-work": print_easy_work, "check-status": print_check_status}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("--track", action="append", choices=[*TRACKS, *_OTHER_TRACKS])
    parser.add_argument("--pipeline", action="append", choices=PIPELINES)
    parser.add_argument("--option", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--steps", action="store_true", help="also the change within 0.1 s")
    arguments = parser.parse_args()
    options = dict(option.partition("=")[::2] for option in arguments.option)
    head = ["Track", "Pipeline", "Accuracy ± SD", "Range", "AUC ± SD", "Brier", "Given"]
    head += [f"`usable`, then under {_OF_NO_USE}", *["Step: 99 %, largest"] * arguments.steps]
    print(f"|{'|'.join(head)}|\n|{'-|' * len(head)}")
    tracks = arguments.track or [*TRACKS, *_OTHER_TRACKS]
    for track in (track for track in tracks if track in TRACKS):
        cases = list(TRACKS[track](arguments.data))
        if not cases:
            parser.error(f"{arguments.data} holds no data for {track}; see docs/benchmarks.md")
        for pipeline in arguments.pipeline or PIPELINES:
            row = run_track(cases, pipeline, options, arguments.steps)
            print(f"|{track}|`{pipeline}`|{row}|", flush=True)
    for track, pipeline in product(tracks, arguments.pipeline or PIPELINES):
        if track in _OTHER_TRACKS:
            _OTHER_TRACKS[track](arguments.data, pipeline, options)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
