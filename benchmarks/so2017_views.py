"""The t-maps and task similarity of So et al. 2017 again, by `pbci report` on their recordings.

Usage: python benchmarks/so2017_views.py DATA [--out FILE.html]
"""

import argparse
import io
import zipfile
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from datasets import THINKGEAR_MICROVOLTS
from scipy.io import loadmat

from pbci.calibration.report.page import write_page
from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.dsp.windows import welch
from pbci.statistics import Samples, mean_difference
from pbci.study.comparisons import Tested, correct
from pbci.study.conditions import Conditions
from pbci.study.design import Study
from pbci.study.frontal.similarity import task_similarity
from pbci.study.frontal.spectra import HZ, THETA
from pbci.study.frontal.time_frequency import t_maps
from pbci.study.measures import Measure
from pbci.study.page import draw, render
from pbci.study.reading.sitting import BlockSummary
from pbci.study.report import read_study
from pbci.study.request import Request
from pbci.study.results import Results

TASKS = {"Cal": "Arithmetic", "Fin": "Tapping", "Rot": "Rotation", "Lin": "Lexical"}
LEVELS = {"l": "low", "h": "high"}

_RATE = 512
_LONGEST_TRIAL = 2.5
_PAUSE_SECONDS = 10.0  # between rounds, in place of the true and longer ones


def read_person(path: Path) -> Recording:
    """The low and high rounds but for the practice, in the order in which they were saved."""
    rounds = []
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            stem = Path(name).stem
            if (
                name.endswith(".mat")
                and stem[-3] in LEVELS
                and stem[-2:] > "T1"
                and stem[:3] in TASKS
            ):
                file = loadmat(io.BytesIO(archive.read(name)), simplify_cells=True)
                saved = datetime.strptime(file["__header__"].decode()[-24:], "%a %b %d %H:%M:%S %Y")
                rounds.append((saved, f"{TASKS[stem[:3]]} {LEVELS[stem[-3]]}", file["Data"]))
    chunks, markers, start = [], [], 0.0
    for _, condition, data in sorted(rounds, key=lambda each: each[0]):
        raw = data["EEG"]["raw"]
        count = sum(np.size(time) for time in raw["time"])  # zeros pad the rest
        samples = raw["value"][None, :count] * THINKGEAR_MICROVOLTS
        chunks.append(Chunk(samples.astype(np.float32), start + np.arange(count) / _RATE))
        trials = read_trials(data)
        markers.append(Marker(start + trials[0][0], f"{condition} rating={data['Rating']}"))
        markers += [Marker(start + onset, f"trial duration={length}") for onset, length in trials]
        markers.append(Marker(start + count / _RATE, "end"))
        start += count / _RATE + _PAUSE_SECONDS
    info = StreamInfo(f"sub-{path.stem}", _RATE, (Channel("Fp1", "eeg", "microvolts"),))
    return Recording(info, Chunk.join(chunks), tuple(markers))


def read_trials(data: dict[str, Any]) -> list[tuple[float, float]]:
    """Each onset and response time, in seconds. A missed trial lasts as long as it may."""
    keys = np.hstack([[], *np.atleast_1d(data.get("keyT_i", []))]) / _RATE
    onsets = np.atleast_1d(data["imageT_i"]) / _RATE
    return [(t, (keys[keys > t] - t).min(initial=_LONGEST_TRIAL)) for t in onsets.tolist()]


def absolute_theta(study: Study) -> list[Tested]:
    """As in the paper's figure 9. The report itself shows relative power."""

    def mean(blocks: list[BlockSummary]) -> float | None:
        means = [block.spectra.log_power[:, 0].mean() for block in blocks if block.spectra]
        return float(np.mean(means)) if means else None

    return corrected(study.samples(contrast[:2], mean) for contrast in study.task_contrasts)


def theta_with_blinks(study: Study, recordings: list[Recording]) -> list[Tested]:
    """Absolute theta again, straight from the raw samples."""
    means = []
    for recording in recordings:
        stamps, samples, powers = recording.samples.stamps, recording.samples.data[0], {}
        for block in Conditions().blocks(recording):
            for start in np.searchsorted(stamps, [onset for onset, _ in block.trials]):
                trial = samples[start : start + round(_LONGEST_TRIAL * _RATE)]
                density = welch(trial, _RATE, _RATE)[slice(*THETA)]
                powers.setdefault(block.condition, []).append(np.log(density.sum()))
        means.append({condition: np.mean(each) for condition, each in powers.items()})
    return corrected(
        Samples([np.array([own[name] for own in means]) for name in each[:2]], "people", True)
        for each in study.task_contrasts
    )


def corrected(samples: Iterable[Samples | None]) -> list[Tested]:
    measure = Measure("theta", "Theta", scale="log")
    differences = [Tested(measure, (), each, mean_difference(each)) for each in samples if each]
    correct(differences)
    return differences


def describe(difference: Tested | None) -> str:
    if not difference or not difference.outcome.interval:
        return ""
    mean, low, high = map(
        difference.measure.show_change, (difference.outcome.mean, *difference.outcome.interval)
    )
    return f"{mean} ({low} to {high}), p = {difference.p:.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds so2017")
    parser.add_argument("--out", type=Path, help="also write the report")
    arguments = parser.parse_args()
    paths = sorted((arguments.data / "so2017").glob("*.zip"))
    if len(paths) < 4:
        parser.error(f"{arguments.data} holds no so2017 recordings; see docs/benchmarks.md")
    recordings = list(map(read_person, paths))
    study, warnings = read_study(Request(recordings))
    maps = t_maps(study)
    print(f"{len(paths)} people\n")
    print("|Task|Relative theta|Absolute theta|Absolute theta, blinks left in|\n|-|-|-|-|")
    columns = maps, absolute_theta(study), theta_with_blinks(study, recordings)
    for each, *others in zip(*columns, strict=False):
        print(f"|{each.title}|{'|'.join(map(describe, [each.theta, *others]))}|")
    print()
    is_theta = (THETA[0] <= HZ) & (THETA[1] >= HZ)
    for each in maps:
        print(
            f"{each.title}: t is above zero at {np.mean(each.t[is_theta] > 0):.0%} of theta's "
            f"points; {each.significant.mean():.0%} of the map is in a significant cluster"
        )
    if similarity := task_similarity(study):
        for projection in similarity.projections:
            print(f"{projection.title}: tasks told apart with accuracy {projection.accuracy:.2f}")
    if arguments.out:
        results = Results.of(study)
        write_page(render(results, draw(results), warnings, ""), arguments.out)


if __name__ == "__main__":
    main()
