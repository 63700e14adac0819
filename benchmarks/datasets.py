"""The accuracy tracks, built from public data sets in their publishers' own layout."""

import io
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import permutations
from pathlib import Path

import mne
import numpy as np
from scipy.io import loadmat

from pbci.acquisition.loading import load_recording
from pbci.datatypes import Array, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.electrodes import standard_label

SAM40_CHANNELS = (
    "Cz", "Fz", "Fp1", "F7", "F3", "FC1", "C3", "FC5", "FT9", "T7", "CP5", "CP1", "P3", "P7",
    "PO9", "O1", "Pz", "Oz", "O2", "PO10", "P8", "P4", "CP2", "CP6", "T8", "FT10", "FC6", "C4",
    "FC2", "F4", "F8", "Fp2",
)  # fmt: skip
UNICORN_CHANNELS = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
EPOC_CHANNELS = (
    "AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4",
)  # fmt: skip
MUSE_CHANNELS = ("TP9", "AF7", "AF8", "TP10")
THINKGEAR_MICROVOLTS = 0.2197
_FADE_SECONDS = 0.25

Piece = tuple[str, Array]  # a level, and its (channels, samples) in microvolts


@dataclass(frozen=True)
class Case:
    """One calibration, and the people to be monitored with it: one recording each."""

    calibration: list[Recording]
    monitoring: list[Recording]
    person: str = ""  # where several recordings, or cases, are of one person


def splice(pieces: Sequence[Piece], labels: Sequence[str], rate: float) -> Recording:
    """Remove each piece's means and cross-fade, so that no seam gives a block away."""
    fade = round(_FADE_SECONDS * rate)
    ramp = np.linspace(0, 1, fade)
    parts: list[Array] = []
    markers, length = [], 0
    for level, piece in pieces:
        piece = piece - piece.mean(axis=1, keepdims=True)
        markers.append(Marker(max(0, length - fade / 2) / rate, level))
        if parts:
            parts[-1][:, -fade:] = parts[-1][:, -fade:] * (1 - ramp) + piece[:, :fade] * ramp
            piece = piece[:, fade:]
        parts.append(piece)
        length += piece.shape[1]
    info = StreamInfo("track", rate, tuple(Channel(x, "eeg", "microvolts") for x in labels))
    data = np.concatenate(parts, axis=1).astype(np.float32)
    return Recording(info, Chunk(data, np.arange(length) / rate), tuple(markers))


def without_labels(recording: Recording) -> Recording:
    """What a monitor may see: baselines, and what a block was once it is over."""
    seen = tuple(m for m in recording.markers if m.text.startswith(("baseline", "was ")))
    return replace(recording, markers=seen)


def with_feedback(recording: Recording, check: int | None = None) -> Recording:
    """A `was` after every block; or after the first `check` only, which are then not graded."""
    opening = recording.markers
    stops = [*(marker.stamp for marker in opening[1:]), float(recording.samples.stamps[-1])]
    told = [
        Marker(stop, f"was {marker.text} duration={stop - marker.stamp}")
        for marker, stop in zip(opening[:check], stops, strict=False)
    ]
    markers = sorted(
        [*told, *opening[check:]] if check else [*told, *opening], key=lambda m: m.stamp
    )
    return replace(recording, markers=tuple(markers))


def same_task(data: Path) -> Iterator[Case]:
    return _sam40_cases(data, [("Relax", 3), ("Arithmetic", 3)])


def new_task(data: Path) -> Iterator[Case]:
    return _sam40_cases(data, [("Stroop", 3), ("Relax", 3), ("Mirror_image", 3)])


def wrong_person(data: Path) -> Iterator[Case]:
    return _with_next_person(list(same_task(data)))


def stranger_check(data: Path, checked: int = 2, graded: int = 3) -> Iterator[Case]:
    trials = [(task, trial) for trial in (checked, graded) for task in ("Relax", "Arithmetic")]
    for case in _with_next_person(list(_sam40_cases(data, trials))):
        yield replace(case, monitoring=[with_feedback(case.monitoring[0], check=2)])


def stranger_any_check(data: Path) -> Iterator[Case]:
    """Each of a person's three trials as the check, and each other one as the test."""
    orders = [stranger_check(data, *pair) for pair in permutations((1, 2, 3), 2)]
    for number, cases in enumerate(zip(*orders, strict=True)):
        yield Case(cases[0].calibration, [case.monitoring[0] for case in cases], str(number))


def stranger_long_check(data: Path) -> Iterator[Case]:
    """Four blocks of check, from two of the next person's trials; the third is the test."""
    for graded in (1, 2, 3):
        order = [*(trial for trial in (1, 2, 3) if trial != graded), graded]
        trials = [(task, trial) for trial in order for task in ("Relax", "Arithmetic")]
        for number, case in enumerate(_with_next_person(list(_sam40_cases(data, trials)))):
            yield Case(case.calibration, [with_feedback(case.monitoring[0], check=4)], str(number))


def wrong_label(data: Path, own: bool) -> Iterator[Case]:
    """A check of four blocks, each of which in turn is given the other level.

    The person's own model is calibrated on trial 1 and checked on the halves of trial 2.
    """
    people = _sam40_people(data)
    for number, person in enumerate(people):
        first, second, third = (_sam40_trial(data, person, trial) for trial in (1, 2, 3))
        halves = [
            (x, piece[:, part]) for part in (slice(1600), slice(1600, None)) for x, piece in second
        ]
        other = [x for trial in (1, 2) for x in _sam40_trial(data, people[number - 1], trial)]
        calibration, check = (first, halves) if own else (other, [*first, *second])
        told = with_feedback(splice([*check, *third], SAM40_CHANNELS, 128), check=4)
        monitoring = [_mislabelled(told, {wrong}) for wrong in range(4)]
        yield Case([splice(calibration, SAM40_CHANNELS, 128)], monitoring, str(number))


def wrong_feedback(data: Path) -> Iterator[Case]:
    """One `was` in five, at random, names the other level."""
    rng = np.random.default_rng(0)
    for case in feedback(data):
        wrong = set(np.flatnonzero(rng.random(100) < 0.2).tolist())
        yield replace(case, monitoring=[_mislabelled(case.monitoring[0], wrong)])


def rest_alone(data: Path) -> Iterator[Case]:
    """A group model, and a new person's rest as ten blocks that `was` calls rest and high."""
    rests = sorted((data / "eegmat").glob("Subject*_1.edf"))
    for fold, case in enumerate(new_person(data)):
        monitoring = []
        for path in (path for path in rests if int(path.name[7:9]) % 4 == fold):
            labels, rate, resting = _eegmat_signal(path)
            pieces = [*np.split(resting[:, : 150 * rate], 10, axis=1), resting[:, 150 * rate :]]
            for order in (["rest", "high"], ["high", "rest"]):
                spliced = splice(list(zip(order * 6, pieces, strict=False)), labels, rate)
                monitoring.append(with_feedback(spliced, check=10))
        yield Case(case.calibration, monitoring)


def easy_work(data: Path, levels: Sequence[str] = ("rest", "low", "high")) -> Iterator[Case]:
    """Calibrated on these levels of two runs, and monitored through all of the third."""
    for person in sorted({path.name.split("_")[0] for path in (data / "nback").glob("*.edf")}):
        runs = [_nback_run(path) for path in sorted((data / "nback").glob(f"{person}_*.edf"))]
        for run in runs:
            others = [[x for x in each if x[0] in levels] for each in runs if each is not run]
            spliced = [splice(pieces, EPOC_CHANNELS, 128) for pieces in [*others, run]]
            yield Case(spliced[:-1], spliced[-1:], person)


def new_person(data: Path) -> Iterator[Case]:
    rests = sorted((data / "eegmat").glob("Subject*_1.edf"))
    people = {int(path.name[7:9]): _eegmat_person(path) for path in rests}
    for fold in range(4):
        yield Case(
            [recording for number, recording in people.items() if number % 4 != fold],
            [recording for number, recording in people.items() if number % 4 == fold],
        )


def one_channel(data: Path) -> Iterator[Case]:
    for path in sorted((data / "so2017").glob("*.zip")):
        rounds = _so2017_rounds(path)
        practice = [piece for number, piece in rounds if number == 1]
        later = [piece for number, piece in rounds if number > 1]
        yield Case([splice(practice, ["Fp1"], 512)], [splice(later, ["Fp1"], 512)])


def feedback(data: Path) -> Iterator[Case]:
    for case in one_channel(data):
        yield replace(case, monitoring=[with_feedback(case.monitoring[0])])


def next_recording(data: Path, check: bool = False) -> Iterator[Case]:
    people: dict[str, list[list[Piece]]] = {}
    for path in sorted((data / "unicorn").glob("*_R1_*.npz"), key=_number):
        rest, task = np.load(path), np.load(path.with_name(path.name.replace("_R1_", "_T1_")))
        pieces = [("rest", rest["data"].astype(float)), ("high", task["data"].astype(float))]
        people.setdefault(str(rest["subject"]), []).append(pieces)
    for person, sittings in people.items():
        whole = [splice(pieces, UNICORN_CHANNELS, 250) for pieces in sittings]
        for number, pieces in enumerate(sittings):
            later = whole[number]
            if check:
                parts = slice(15 * 250), slice(15 * 250, None)
                cut = [(level, piece[:, part]) for part in parts for level, piece in pieces]
                later = with_feedback(splice(cut, UNICORN_CHANNELS, 250), check=2)
            yield Case([*whole[:number], *whole[number + 1 :]], [later], person)


def span(data: Path) -> Iterator[Case]:
    for path in sorted((data / "span").glob("user_*.zip"), key=_number):
        turns = _span_turns(path)
        early = [piece for number, piece in turns if number <= 16]
        late = [piece for number, piece in turns if number > 16]
        if len({level for level, _ in late}) == 2:
            yield Case([splice(early, MUSE_CHANNELS, 220)], [splice(late, MUSE_CHANNELS, 220)])


TRACKS: dict[str, Callable[[Path], Iterator[Case]]] = {
    "same-task": same_task,
    "new-task": new_task,
    "new-person": new_person,
    "one-channel": one_channel,
    "next-recording": next_recording,
    "span": span,
    "wrong-person": wrong_person,
    "stranger+check": stranger_check,
    "stranger+any-check": stranger_any_check,
    "next-recording+check": partial(next_recording, check=True),
    "feedback": feedback,
    "stranger+long-check": stranger_long_check,
    "wrong-label": partial(wrong_label, own=True),
    "stranger+wrong-label": partial(wrong_label, own=False),
    "wrong-feedback": wrong_feedback,
}


def _number(path: Path) -> int:
    return int(re.findall(r"\d+", path.name)[0])


def _with_next_person(cases: list[Case]) -> Iterator[Case]:
    for case, following in zip(cases, [*cases[1:], *cases[:1]], strict=True):
        yield Case(case.calibration, following.monitoring)


def _mislabelled(recording: Recording, wrong: Collection[int]) -> Recording:
    """With the other level in these `was` markers, by their number."""
    markers = list(recording.markers)
    low = next(marker.text for marker in markers if marker.text in ("rest", "low"))
    told = [index for index, marker in enumerate(markers) if marker.text.startswith("was ")]
    for index in (index for number, index in enumerate(told) if number in wrong):
        _, level, duration = markers[index].text.split()
        other = low if level == "high" else "high"
        markers[index] = replace(markers[index], text=f"was {other} {duration}")
    return replace(recording, markers=tuple(markers))


def _nback_run(path: Path) -> list[Piece]:
    """Rest, 0-back, the rests before and after 2-back, and 3-back."""
    run = load_recording(path)
    data = run.samples.data[[run.info.eeg_rows_by_name[x.casefold()] for x in EPOC_CHANNELS]]
    first = run.samples.stamps[0]
    easy, middle, hard = (m.stamp - first for m in run.markers if m.text == "task__end")
    spans = [
        ("rest", max(easy - 72, 0), easy - 42),
        ("low", easy - 40, easy),
        ("rest", easy + 1, middle - 41),
        ("rest", middle + 1, hard - 41),
        ("high", hard - 40, hard),
    ]
    return [(x, data[:, round(a * 128) : round(b * 128)].astype(float)) for x, a, b in spans]


def _span_turns(path: Path) -> list[tuple[int, Piece]]:
    """A turn is listening and then answering. Sequences of 3 and 5 are low, of 7 and 9 high."""
    turns = []
    with zipfile.ZipFile(path) as archive:
        files = {Path(name).name: name for name in archive.namelist() if "session_1/" in name}
        for line in filter(str.strip, archive.read(files["logfile"]).decode().splitlines()):
            number, length = map(int, line.split()[:2])
            parts = [files.get(f"{who}_{number}") for who in ("robot", "user")]
            lines = [x for name in parts if name for x in archive.read(name).decode().splitlines()]
            rows = [x.split()[1:5] for x in lines if x.startswith("eeg")]
            if rows:
                turns.append((number, ("high" if length > 5 else "low", np.array(rows, float).T)))
    return turns


def _sam40_people(data: Path) -> list[int]:
    return sorted(
        int(x.name.split("_")[2]) for x in (data / "sam40").glob("Relax_sub_*_trial1.mat")
    )


def _sam40_piece(data: Path, person: int, task: str, trial: int) -> Piece:
    samples = loadmat(data / "sam40" / f"{task}_sub_{person}_trial{trial}.mat")["Clean_data"]
    return "rest" if task == "Relax" else "high", samples * 1.0


def _sam40_trial(data: Path, person: int, trial: int) -> list[Piece]:
    return [_sam40_piece(data, person, task, trial) for task in ("Relax", "Arithmetic")]


def _sam40_cases(data: Path, monitored: list[tuple[str, int]]) -> Iterator[Case]:
    for person in _sam40_people(data):
        first = [piece for trial in (1, 2) for piece in _sam40_trial(data, person, trial)]
        later = [_sam40_piece(data, person, *trial) for trial in monitored]
        yield Case([splice(first, SAM40_CHANNELS, 128)], [splice(later, SAM40_CHANNELS, 128)])


def _eegmat_signal(path: Path) -> tuple[list[str], int, Array]:
    """The labels, the rate, and the samples less the flat 2 s that end each file."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    labels = {name: label for name in raw.ch_names if (label := standard_label(name))}
    rate = round(raw.info["sfreq"])
    return list(labels.values()), rate, raw.get_data(list(labels))[:, : -2 * rate] * 1e6


def _eegmat_person(rest_path: Path) -> Recording:
    labels, rate, resting = _eegmat_signal(rest_path)
    working = _eegmat_signal(rest_path.with_name(rest_path.name.replace("_1.", "_2.")))[-1]
    pieces = [
        ("baseline", resting[:, : 30 * rate]),
        ("rest", resting[:, -45 * rate :]),
        ("high", working),
    ]
    return splice(pieces, labels, rate)


def _so2017_rounds(path: Path) -> list[tuple[int, Piece]]:
    """The low and high rounds with their numbers, in recorded order."""
    rounds = []
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            level = {"_Ll": "low", "_Lh": "high"}.get(name[-9:-6])
            if level is None:
                continue
            file = loadmat(io.BytesIO(archive.read(name)), simplify_cells=True)
            saved = datetime.strptime(file["__header__"].decode()[-24:], "%a %b %d %H:%M:%S %Y")
            onsets = np.atleast_1d(file["Data"]["imageT_i"]).astype(int)
            raw = file["Data"]["EEG"]["raw"]
            recorded = sum(np.size(time) for time in raw["time"])  # zeros pad the rest
            counts = raw["value"][onsets[0] : min(recorded, onsets[-1] + round(2.5 * 512))]
            rounds.append((saved, int(name[-5]), (level, counts[None] * THINKGEAR_MICROVOLTS)))
    return [(number, piece) for _, number, piece in sorted(rounds, key=lambda each: each[0])]
