"""Reports on recorded scores. The EEG is simulated, and the scores are made up."""

from dataclasses import replace

import numpy as np
import pytest

import pbci
from pbci.datatypes import Marker
from pbci.recordings import read_recording
from pbci.recordings.formats.xdf.spec import SCORES_TYPE
from pbci.recordings.recorder import Recorder
from pbci.study.reading.recorded import recorded_scores
from tests.recordings.building import Xdf, noise
from tests.study.building import sitting
from tests.study.test_report import Page

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pbci.api.warning.PbciWarning")]

MODEL = {
    "id": "m-7",
    "participant": "P01",
    "digest": "d",
    "pipeline": "riemann",
    "verdict": "unverified",
    "caution": "Rest alone.",
}


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def record(folder, who, markers, workload, *, seconds=40, clock=500.0, time=1.8e9, earlier=()):
    recording = sitting([("", "rest")], seconds, channels=("Pz", "Fz"), seed=int(time) % 999)
    context = {
        "sitting": {"id": f"s-{who}", "participant": who, "started": 1.8e9},
        "model": MODEL,
        "anchor": {"kind": "check", "time": 1.8e9},
        "agreement": {"status": "contradicted"},
    }
    recorder = Recorder(folder, who, lambda: context, earlier)
    recorder.start(recording.info)
    recorder.samples(replace(recording.samples, stamps=recording.samples.stamps + clock))
    for t, text in markers:
        recorder.marker(Marker(clock + t, text))
    for t in np.arange(0.5, seconds, 0.5).tolist():
        reason = "needs_baseline" if workload(t) is None else None
        score = {"lsl_time": clock + t, "time": time + t, "workload": workload(t), "state": "low"}
        recorder.score(score | {"reason": reason})
    recorder.close()
    return recorder.paths


def test_the_page_names_the_participant_and_the_model_though_all_was_withheld(tmp_path):
    paths = record(tmp_path, "P02", [(0, "A condition=1"), (20, "B condition=1")], lambda t: None)
    table = pbci.report(paths, tmp_path / "r.html")
    assert (table["person"][0], table["session"][0]) == ("P02", "s-P02")
    findings = Page(tmp_path / "r.html").text.partition("Findings")[2].partition("Warnings")[0]
    for words in (
        "Workload cannot be compared between A and B",
        "the model had no baseline",
        "m-7 (riemann), whose verdict is unverified. Anchored to a check. Agreement: contradicted.",
        "Rest alone.",
        "another participant's",
    ):
        assert findings.count(words) == 1


def test_a_condition_goes_on_across_a_restart_onto_another_clock(tmp_path):
    first = record(tmp_path, "P01", [(10, "Landing condition=1")], lambda t: 0.2)
    end = [(20, "end tlx=41.7 tlx_mental=55")]
    paths = record(tmp_path, "P01", end, lambda t: 0.8, clock=3.0, time=1.8e9 + 50, earlier=first)
    table = pbci.report(paths[::-1], tmp_path / "r.html")
    assert (table["recording"].tolist(), table["condition"][0]) == ([first[0].name], "Landing")
    assert (table["seconds"][0], table["tlx"][0], table["tlx_mental"][0]) == (60, 41.7, 55)
    assert (table["workload"][0], table["scored"][0]) == pytest.approx((0.47, 45 / 55), abs=0.02)
    assert "own_condition" not in table


def test_workload_around_an_event_and_beside_ratings(tmp_path):
    paths = []
    for n in range(4):
        markers = [
            (0, "A"),
            (15, "note Alarm"),
            (20, f"end tlx={n}"),
            (20, "B"),
            (40, "end tlx=70"),
        ]
        paths += record(
            tmp_path,
            f"P{n}",
            markers,
            lambda t, n=n: 0.2 + (t > 17) * (0.4 + n / 50),
            time=1.8e9 + n,
        )
    found = pbci.report(paths, tmp_path / "r.html", event=["alarm", "bell"], figures=tmp_path)
    (row,) = np.flatnonzero(found.tests["second"] == "after alarm")
    assert found.tests["difference"][row] == pytest.approx(0.43)
    assert (found.tests["n"][row], found.tests["p"][row] < 0.001) == (4, True)
    assert "within-person correlation" in found.tests["test"]
    assert {path.stem for path in tmp_path.glob("*.svg")} == {"conditions", "event-1", "behaviour"}
    assert "The event 'bell' never occurs" in Page(tmp_path / "r.html").text


def test_scores_in_lsl_time_are_aligned_with_eeg_in_unix_time(tmp_path):
    xdf = Xdf()
    eeg, outlet = xdf.stream(), xdf.stream("pbci", SCORES_TYPE)
    for second in range(30):
        xdf.samples(eeg, noise(3, 250)[:, :125], 1.8e9 + second + np.arange(125) / 250)
        xdf.offset(outlet, 700.5 + second, 0.0)
        xdf.samples(eeg, noise(3, 250)[:, 125:], 1.8e9 + second + np.arange(125, 250) / 250)
        xdf.samples(outlet, np.zeros((3, 1)), [701.0 + second])
    scores, _ = recorded_scores(path := xdf.save(tmp_path), read_recording(path))
    assert scores.stamps[[0, -1]] - 1.8e9 == pytest.approx([1, 30], abs=0.5)
