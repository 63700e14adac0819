"""From simulated recordings to the page and the table."""

import csv
import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import pbci
from pbci.api.warning import PbciWarning
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model, save_model
from pbci.calibration.verdict import NEEDS_ANCHOR
from pbci.datatypes import Channel, Chunk, Marker, StreamInfo
from pbci.monitor import score_recording
from pbci.recordings.formats.xdf.spec import SCORES_TYPE
from pbci.recordings.formats.xdf.writer import XdfWriter
from pbci.recordings.recorder import Recorder
from pbci.study.cautions import cautions, is_incomparable
from pbci.study.comparisons import compare
from pbci.study.conditions import Conditions
from pbci.study.frontal.time_frequency import t_maps
from pbci.study.report import read_study, report
from pbci.study.request import Analysis, Request
from pbci.study.table import tabulate
from tests.cli.in_process import command
from tests.study.building import FEW_CHANNELS, sitting
from tests.support import write_xdf

A, B = ("Cockpit A", "rest"), ("Cockpit B", "high")


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def table_of(*sources, **request):
    return tabulate(read_study(Request(sources, **request))[0])


def simulated_study(model, effect):
    recordings = [
        sitting(
            [("baseline", "rest"), *([A, B, B, A] if n % 2 else [B, A, A, B])],
            name=f"sub-{n}_eeg.xdf",
            person=n,
            effect=effect,
        )
        for n in range(8)
    ]
    study, _ = read_study(Request(recordings, models=[model], analysis=Analysis(frontal=True)))
    (comparison,), (t_map,) = compare(study), t_maps(study)
    assert str(comparison.main[0].samples) == "8 people"
    assert not [x for x in cautions(study, [comparison]) if x.startswith(("Order", "Muscle"))]
    clear = [each for each in (*comparison.tests, t_map.theta) if each.is_clear]
    return {each.measure.name: each.outcome for each in clear}, t_map


@pytest.mark.slow
def test_planted_differences_are_recovered(model, in_process):
    clear, t_map = simulated_study(model, effect=1)
    assert clear["workload"].interval[0] > 0.3
    assert min(clear[name].mean for name in ("theta", "theta_alpha", "relative_theta")) > 0
    assert max(clear[name].mean for name in ("alpha", "negative_theta")) < 0
    assert t_map.significant[3:6].mean() > 0.5  # 5 to 7 Hz


@pytest.mark.slow
def test_none_is_found_in_a_null_study(model, in_process):
    clear, t_map = simulated_study(model, effect=0)
    assert not clear
    assert not t_map.significant.any()


@pytest.mark.slow
def test_muscle_is_named_where_it_could_explain_a_difference():
    recording = sitting([A, B, B, A, A, B], channels=FEW_CHANNELS, clench=B[0], effect=0)
    study, _ = read_study(Request([recording]))
    assert sum(x.startswith("Muscle could explain") for x in cautions(study, compare(study))) == 1


@pytest.mark.slow
def test_means_are_of_the_scores_within_a_block_from_a_model_or_as_recorded(model, tmp_path):
    recording = sitting([A, (f"{B[0]} rating=7 error_rate=0.25", "high")], 15, seed=5)
    scores = list(score_recording(recording, model, 2))
    recorder = Recorder(tmp_path, "sitting")
    recorder.start(recording.info)
    recorder.samples(recording.samples)
    for marker in recording.markers:
        recorder.marker(marker)
    for score in scores:
        recorder.score(score)
    recorder.close()

    expected = [
        np.mean([s["workload"] for s in scores if start + 4.9 < s["t"] < start + 15])
        for start in (0, 15)
    ]
    for table in (table_of(recording, models=[model]), table_of(*recorder.paths)):
        assert table["workload"] == pytest.approx(expected, abs=1e-4)
        assert table["time_high"] == pytest.approx([0, 1], abs=0.1)
        assert table["scored"].tolist() == [1, 1]
        assert (table["rating"][1], table["error_rate"][1]) == (7, 0.25)


def test_scores_from_labrecorder_and_a_gap_that_counts_as_not_scored(tmp_path):
    recording = sitting([A, B], 25, channels=FEW_CHANNELS)
    stamps = recording.samples.stamps
    is_kept = (stamps < 35) | (stamps >= 45)
    at = stamps[is_kept][::32]
    # Only scores that reach back before their block are 0.9.
    values = np.array([np.where(at % 25 < 4.9, 0.9, 0.2), at > 25, at * 0, at * 0], np.float32)
    with (tmp_path / "lab.xdf").open("wb") as file:
        writer = XdfWriter(file)
        writer.write_text(writer.add_text("Markers"), recording.markers)
        eeg = Chunk(recording.samples.data[:, is_kept], stamps[is_kept])
        writer.write_samples(writer.add_signal(recording.info), eeg)
        channels = tuple(map(Channel, ("workload", "state", "quality", "reason")))
        outlet = writer.add_signal(StreamInfo("pbci-default", 0, channels), SCORES_TYPE)
        writer.write_samples(outlet, Chunk(values, at))
    study, _ = read_study(Request([tmp_path / "lab.xdf"]))
    assert tabulate(study)["workload"] == pytest.approx([0.2, 0.2])
    assert tabulate(study)["scored"] == pytest.approx([1, 0.5], abs=0.02)
    assert study.sittings[0].timeline.gaps == [pytest.approx((0.7, 0.9), abs=0.001)]


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    names = ['=HYPERLINK("x") <script>a</script>', "@</style></svg><img src=x> $\\frac$ {{7*7}} 高"]
    blocks = [(names[n], "low") for n in (0, 1, 1, 0, 0, 1, 1, 0)]
    recording = sitting(blocks, 9, channels=FEW_CHANNELS, name="+<video>.xdf")
    report(recording, tmp_path / "r.html", people=["-<audio>"], frontal=True)
    page, rows = Page(tmp_path / "r.html"), rows_of(tmp_path / "r.csv")
    assert not page.tags & {"script", "img", "video", "audio"}
    assert {"svg", "image"} <= page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert all(name in page.text for name in names)
    assert [row["condition"] for row in rows] == [f"'{name}" for name in names]
    assert (rows[0]["recording"], rows[0]["person"]) == ("'+<video>.xdf", "'-<audio>")
    assert rows[0]["workload"] == ""
    assert float(rows[0]["negative_theta"]) < 0


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.1, 3, 12])
@pytest.mark.parametrize("gain", [1, 0])
@pytest.mark.filterwarnings("ignore::pbci.api.warning.PbciWarning")
def test_a_brief_or_flat_recording_without_markers_has_a_report(model, tmp_path, seconds, gain):
    recording = sitting([A], seconds)
    samples = replace(recording.samples, data=gain * recording.samples.data)
    recording = replace(recording, samples=samples, markers=())
    table = report(recording, tmp_path / "r.html", model=pbci.Model(model))
    assert table["condition"].tolist() == ["whole recording"]
    assert np.isfinite(table["workload"][0]) == (seconds == 12 and gain == 1)
    assert f"riemann pipeline ({model.pipeline.citation}), whose" in Page(tmp_path / "r.html").text


@pytest.mark.slow
def test_a_model_that_does_not_fit_leaves_the_features(model, tmp_path):
    with pytest.warns(PbciWarning, match="It was not scored. The model needs channels"):
        table = report(
            sitting([A], channels=FEW_CHANNELS), tmp_path / "r.html", model=pbci.Model(model)
        )
    assert np.isnan(table["workload"][0])
    assert table["theta"][0] > 0


@pytest.mark.slow
def test_a_group_model_says_that_it_needs_a_baseline_and_who_has_none(in_process, tmp_path):
    rest, blocks = ("baseline", "rest"), [("low", "low"), ("high", "high")] * 2
    group = [sitting([rest, *blocks], seed=seed) for seed in (1, 2)]
    assert NEEDS_ANCHOR not in calibrate(group[:1]).model.validation.warnings
    save_model(calibrate(group).model, tmp_path / "group.pbci")
    model = load_model(tmp_path / "group.pbci")
    assert NEEDS_ANCHOR in model.validation.warnings
    people = [
        sitting([rest, A, B], name="sub-1.xdf", seed=3),
        sitting([A, B], name="sub-2.xdf", seed=4),
        sitting([A, ("was low duration=12", "low"), B], name="sub-3.xdf", seed=5),
    ]
    _, warnings = read_study(Request(people, models=[model]))
    assert [text.partition(":")[0] for text in warnings if "had a baseline" in text] == [
        "sub-2.xdf, sub-3.xdf"
    ]
    study, _ = read_study(
        Request(people[1:2], models=[model], analysis=Analysis(score_unanchored=True))
    )
    assert np.isfinite(tabulate(study)["workload"]).all()
    assert "can be far off" in " ".join(cautions(study, []))


@pytest.mark.slow
def test_unfamiliar_people_are_named_and_workload_is_not_compared(model, in_process):
    people = [sitting([A, B], 8, name=f"sub-{n}.xdf", person=n, seed=4) for n in range(3)]
    study, warnings = read_study(Request(people, models=[model]))
    assert [text.partition(":")[0] for text in warnings] == ["sub-1.xdf, sub-2.xdf"]
    assert "as a baseline" in warnings[0]
    (comparison,) = compare(study)
    assert is_incomparable(study, comparison)
    assert all(test.p is not None for test in comparison.others)


@pytest.mark.slow
def test_a_summary_is_far_smaller_than_its_recording():
    recording = sitting([A, B], 30)
    (summary,) = read_study(Request([recording]))[0].sittings
    assert len(pickle.dumps(summary)) < 16_000 < recording.samples.data.nbytes / 30


def test_each_person_gets_their_own_model(model_path, tmp_path):
    for name in ("sub-1", "sub-2", "x", "y"):
        (tmp_path / name).write_bytes(model_path.read_bytes())
    paths = [Path("sub-2_run-1.edf"), Path("sub-1_run-1.edf"), Path("sub-2_run-2.edf")]

    def models(*names, **request):
        jobs = Request(paths, models=[tmp_path / name for name in names], **request).jobs()
        return [job.model.name for job in jobs]

    assert models("sub-{person}") == models("sub-1", "sub-2") == ["sub-2", "sub-1", "sub-2"]
    assert all(job.source.is_absolute() for job in Request(paths).jobs())  # for the workers
    assert models("x", "y") == ["x", "y", "x"]
    assert models("x", "y", people=["a", "a", "b"]) == ["x", "x", "y"]
    with pytest.raises(pbci.PbciError, match="4 --model, but 2 people"):
        models("x", "y", "x", "y")
    with pytest.raises(pbci.PbciError, match="Cannot read the model"):
        models("nobody-{person}")


def test_a_bids_folder_with_a_file_for_each_condition(tmp_path, in_process):
    for task in ("manual", "auto"):
        path = tmp_path / "sub-07" / "eeg" / f"sub-07_task-{task}_eeg.edf"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_xdf(path, replace(sitting([A], channels=FEW_CHANNELS), markers=()))
    table = table_of(tmp_path)
    assert (table["person"].tolist(), table["condition"].tolist()) == (
        ["07"] * 2,
        ["auto", "manual"],
    )


def test_the_tasks_of_a_mixed_run_are_kept_apart():
    blocks = [(f"{level} task={n}", level) for n in (1, 2) for level in ("low", "high")]
    study, _ = read_study(Request([sitting(blocks, 9, channels=FEW_CHANNELS)]))
    assert study.task_contrasts == [
        (f"task {n} low", f"task {n} high", f"task {n}") for n in (1, 2)
    ]
    assert tabulate(study)["condition"].tolist() == ["low", "high"] * 2


def test_doubtful_input_is_named(in_process):
    recording = sitting([A], channels=FEW_CHANNELS, name="monday.xdf")
    copy = replace(recording, info=replace(recording.info, name="copy.xdf"))
    request = Request([recording, copy], conditions=Conditions(("Cockpit A", "Cokpit B")))
    warnings = " ".join(read_study(request)[1])
    for words in ("give --person", "'Cokpit B' never occurs", "hold the same samples"):
        assert words in warnings
    with pytest.raises(pbci.PbciError, match="Choose --condition from: Cockpit A"):
        read_study(Request([recording], conditions=Conditions(("C",))))


def test_the_table_replaces_no_file_that_the_user_did_not_name(tmp_path):
    (tmp_path / "day1.csv").write_text("Fz,Cz\n1,2\n")
    with pytest.raises(pbci.PbciError, match="would replace"):
        report(sitting([A]), tmp_path / "day1.html")
    with pytest.raises(pbci.PbciError, match="one of the inputs"):
        report(tmp_path / "day1.csv", tmp_path / "r.html", table=tmp_path / "day1.csv")


@pytest.mark.slow
def test_the_command_names_an_unreadable_file_and_goes_on(model_path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["report", "--model", model_path, "--out", "study.html"]
    for n in range(4):
        recording = sitting([A, B], 10, seed=n)
        write_xdf(tmp_path / f"{n}.xdf", replace(recording, markers=(Marker(0, "replaced"),)))
        arguments += [f"{n}.xdf", "--person", f"P{n}", "--events", "events.tsv"]
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n0\t10\tA\n10\t10\tB\n")
    (tmp_path / "1.xdf").write_bytes(b"\0\1" * 99)

    result = command(*arguments)

    assert result.exit_code == 0, result.stderr
    assert "Warning: 1.xdf was left out" in result.stderr
    assert "4 of 4" in result.stderr
    rows = rows_of(tmp_path / "study.csv")
    assert [(row["recording"], row["person"], row["condition"]) for row in rows] == [
        (f"{n}.xdf", f"P{n}", condition) for n in (0, 2, 3) for condition in "AB"
    ]
    text = Page(tmp_path / "study.html").text
    for words in (
        "1.xdf was left out",
        "Workload was higher in B than in A",
        "3 people are too few",
    ):
        assert words in text
    assert re.search(rf"Simulated EEG of 3 people .* pbci {pbci.__version__} .* doi:", text)
