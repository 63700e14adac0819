"""The Python API, by its public names alone. The recordings are simulated."""

import csv
import json
import subprocess
import sys
from html import unescape

import mne
import numpy as np
import pandas as pd
import pytest

import pbci
from pbci.acquisition.devices.simulator import SimulatedOperator
from tests.cli.in_process import command
from tests.support import write_xdf

CHANNELS = ["Fz", "Cz", "P3", "P4"]
BLOCKS = [(level, 10) for level in ["rest", "high", "high", "rest"] * 3]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    for name, blocks, settings in [
        ("me", BLOCKS, {}),
        ("nothing", BLOCKS, {"effect": 0}),
        ("later", BLOCKS[:4], {"seed": 5}),
    ]:
        recording = SimulatedOperator(CHANNELS, 128, **settings).record(blocks)
        write_xdf(folder / f"{name}.xdf", recording)
    return folder


@pytest.fixture(scope="module")
def calibration(folder):
    return pbci.calibrate(str(folder / "me.xdf"))


@pytest.fixture(scope="module")
def later(folder):
    return pbci.read(folder / "later.xdf")


@pytest.mark.slow
def test_the_names_load_on_first_use():
    code = (
        "import sys, pbci.client; assert 'numpy' not in sys.modules; "
        "assert 'calibrate' in dir(pbci) and not hasattr(pbci, 'fit')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(pbci, name) for name in pbci.__all__)


@pytest.mark.slow
def test_a_recording_shows_its_contents(later):
    assert (later.name, later.channels, later.rate) == ("later.xdf", CHANNELS, 128)
    assert later.data.shape == (4, len(later.times))
    assert later.markers[1] == (pytest.approx(10), "high")
    assert "4 channels at 128 Hz, 40 s" in repr(later)


@pytest.mark.slow
def test_results_are_those_of_the_commands(calibration, folder, tmp_path):
    path, table = tmp_path / "me.pbci", tmp_path / "scores.csv"
    printed = json.loads(command("calibrate", folder / "me.xdf", "--out", path, "--json").stdout)
    assert printed | {"created": ""} == calibration.describe() | {"created": ""}
    assert printed["expected_accuracy"] > 0.8

    command("score", folder / "later.xdf", "--model", path, "--out", table, "--update-rate", 2)
    scores = pd.DataFrame(calibration.score(folder / "later.xdf", update_rate=2))
    pd.testing.assert_frame_equal(scores, pd.read_csv(table)[scores.columns], check_dtype=False)
    assert (np.isnan(scores["workload"][0]), scores["reason"][0]) == (True, "warming_up")
    assert scores["sustained"].notna().any()


@pytest.mark.slow
def test_sustained_comes_after_the_released_columns(folder, tmp_path):
    path, table = tmp_path / "me.pbci", tmp_path / "scores.csv"
    pbci.calibrate(folder / "later.xdf", pipeline="band-power").save(path)
    command("score", folder / "later.xdf", "--model", path, "--out", table, "--update-rate", 1)
    assert ",".join(next(csv.reader(table.read_text().splitlines()))) == (
        "type,operator,seq,t,lsl_time,time,workload,state,quality,reason,latency_ms,"
        "p_rest,p_high,sustained"
    )


@pytest.mark.slow
def test_mne_objects_go_in_and_out(calibration, folder, later):
    raw = pbci.read(folder / "me.xdf").to_raw()
    assert isinstance(raw, mne.io.BaseRaw)
    raw.annotations.rename({"rest": "S 1", "high": "S 2"})
    from_raw = pbci.calibrate(raw, labels={"rest": "S 1", "high": ["S 2"]})
    np.testing.assert_allclose(
        from_raw.score(later.to_raw(), 1)["workload"],
        calibration.score(later, 1)["workload"],
        atol=0.002,
    )
    raw.info["bads"] = ["Cz"]
    assert pbci.read(raw).channels == ["Fz", "P3", "P4"]
    with pytest.raises(pbci.PbciError, match="read already"):
        pbci.read(later, channels=["Fz"])


@pytest.mark.slow
def test_a_notebook_shows_the_verdict_and_the_report(calibration, tmp_path):
    calibration.save(tmp_path / "me.pbci")
    assert repr(pbci.load_model(str(tmp_path / "me.pbci"))).startswith("Verdict   usable")
    frame = calibration._repr_html_()
    assert "<style" not in frame
    assert "<h1>Calibration report</h1>" in unescape(frame)


@pytest.mark.slow
def test_a_usable_model_survives_a_weak_one(calibration, folder, tmp_path):
    path = tmp_path / "me.pbci"
    calibration.save(path)
    calibration.save(path)
    assert list(tmp_path.iterdir()) == [path]
    usable = path.read_bytes()

    result = command("calibrate", folder / "nothing.xdf", "--out", path, "--json")
    assert (result.exit_code, json.loads(result.stdout)["verdict"]) == (0, "weak")
    assert f"kept as {tmp_path / 'me.usable.pbci'}" in result.stderr
    assert (tmp_path / "me.usable.pbci").read_bytes() == usable

    weak = pbci.load_model(path)
    assert weak.verdict == "weak"
    calibration.save(path)
    with pytest.warns(UserWarning, match=r"me\.usable-2\.pbci") as caught:
        weak.save(path)
    assert caught[0].filename == __file__


@pytest.mark.slow
def test_pushed_arrays_score_as_the_file_does(calibration, later):
    monitor = pbci.Monitor(calibration, later.rate, later.channels[::-1], update_rate=2)
    chunks = np.array_split(later.data[::-1], 77, axis=1)
    scores = [score for chunk in chunks for score in monitor.push(chunk)]
    pushed = np.array([score["workload"] for score in scores], float)
    np.testing.assert_array_equal(pushed, calibration.score(later, 2)["workload"])


@pytest.mark.slow
def test_a_monitor_takes_a_baseline_and_learns(calibration, folder, tmp_path):
    data = pbci.read(folder / "me.xdf").data
    monitor = pbci.Monitor(calibration, 128, update_rate=1)
    assert (monitor.agreement["status"], monitor.refined_model()) == ("unchecked", None)
    monitor.mark("baseline duration=10")
    blocks = np.split(data, len(BLOCKS), axis=1)
    assert monitor.push(blocks[0])[7]["reason"] == "baseline"
    for (level, _), block in zip(BLOCKS[1:9], blocks[1:9], strict=True):
        monitor.push(block)
        monitor.mark(f"was {level} duration=10")
    assert (monitor.agreement["status"], monitor.agreement["blocks"]) == ("confirmed", 5)
    with pytest.warns(UserWarning, match="'sleepy' is not a level"):
        monitor.mark("was sleepy duration=10")
    monitor.refined_model().save(tmp_path / "refined.pbci")
    assert pbci.load_model(tmp_path / "refined.pbci").verdict == "usable"


def test_a_marker_before_the_first_samples_lies_at_their_start(calibration, later):
    monitor = pbci.Monitor(calibration, 128, "Fz,Cz,P3,P4", update_rate=1)
    monitor.mark("baseline")
    monitor.mark(12)
    assert monitor.push(later.data[:, :1280], 5000 + later.times[:1280])[-1]["reason"] == "baseline"


@pytest.mark.slow
def test_a_bad_channel_that_the_model_reads_is_interpolated(calibration, later):
    raw = later.to_raw().apply_function(lambda x: 1e3 * x, picks=["Cz"])
    raw.info["bads"] = ["Cz"]
    with pytest.warns(UserWarning, match="interpolated: Cz"):
        workload = calibration.score(raw, 1)["workload"]
    assert workload[5:10].mean() < 0.3 < 0.7 < workload[15:30].mean()


def test_times_show_a_monitor_the_gaps(calibration, later):
    monitor = pbci.Monitor(calibration, 128, update_rate=1)
    times = 1000 + later.times + 60 * (later.times >= 20)
    scores = monitor.push(later.data, times)
    assert [scores[n]["reason"] for n in (18, 21, 30)] == [None, "warming_up", None]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: pbci.calibrate([]), "no recordings"),
        (lambda model: pbci.read(np.zeros((4, 9))), "ndarray is not a recording"),
        (lambda model: pbci.read("any.xdf", events=np.ones((3, 3))), "path of a file"),
        (lambda model: pbci.calibrate("any.xdf", labels=["low=1"]), "Give a dict"),
        (lambda model: pbci.report("any.xdf", "any.xdf"), "not a page"),
        (lambda model: pbci.Model("me.pbci"), "pbci.load_model"),
        (lambda model: pbci.Monitor(model, CHANNELS, 128), "samples a second"),
        (lambda model: pbci.Monitor(model, 128).mark("baseline", np.nan), "time is nan"),
        (lambda model: pbci.load_model("absent.pbci"), "Cannot read the model"),
        (lambda model: model.score("any.xdf", update_rate=0), "update_rate is 0"),
        (lambda model: model.score("any.xdf", update_rate="2"), "update_rate is '2'"),
        (lambda model: pbci.Monitor("me.pbci", 128), "pbci.load_model"),
        (lambda model: pbci.Monitor(model, 128, thresholds={"treshold": 1}), "treshold"),
        (lambda model: pbci.Monitor(model, 128).push(np.zeros((32, 4))), "transpose"),
        (lambda model: pbci.Monitor(model, 128).push(np.zeros((4, 9)), [0]), "one time"),
    ],
)
def test_mistakes_are_refused(call, words, calibration):
    with pytest.raises(pbci.PbciError, match=words):
        call(calibration)


def test_a_list_of_pipelines_is_refused_where_one_is_fitted(folder):
    with pytest.raises(pbci.PbciError, match="Choose from riemann"):
        pbci.calibrate(folder / "me.xdf", pipeline=["csp"])


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"unit": "mikrovolt"}, "not a unit of voltage"),
        ({"device": "no-such-cap"}, "no-such-cap"),
        ({"rate": "128"}, "samples a second"),
    ],
)
def test_a_monitor_refuses_wrong_settings_at_once(calibration, settings, said):
    with pytest.raises(pbci.PbciError, match=said):
        pbci.Monitor(calibration, **{"rate": 128} | settings)


def test_a_monitor_refuses_times_that_do_not_advance(calibration, folder):
    monitor, data = pbci.Monitor(calibration, 128), pbci.read(folder / "later.xdf").data
    with pytest.raises(pbci.PbciError, match="leave times out"):
        for start in range(0, 640, 32):
            monitor.push(data[:, start : start + 32], np.full(32, 7.0))
    restarting = pbci.Monitor(calibration, 128)
    with pytest.raises(pbci.PbciError, match="has not advanced"):
        [restarting.push(chunk, np.arange(32) / 128) for chunk in np.split(data[:, :640], 20, 1)]
    with pytest.raises(pbci.PbciError, match="no array of numbers"):
        monitor.push([["a"]] * 4)


@pytest.mark.parametrize("marker", [["baseline"], b"baseline", np.array([b"baseline"])])
def test_a_marker_is_obeyed_as_pylsl_gives_it(calibration, folder, marker):
    monitor = pbci.Monitor(calibration, 128)
    monitor.mark(marker)
    scores = monitor.push(pbci.read(folder / "later.xdf").data[:, :1280])
    assert scores[-1]["reason"] == "baseline"


@pytest.mark.slow
@pytest.mark.parametrize("given", [str, pbci.read])
def test_a_model_is_not_saved_onto_its_recording(folder, tmp_path, given):
    path, content = tmp_path / "me.xdf", (folder / "me.xdf").read_bytes()
    path.write_bytes(content)
    model = pbci.calibrate(given(path))
    for save in (model.save, model.save_report):
        with pytest.raises(pbci.PbciError, match="one of the inputs"):
            save(path)
    assert path.read_bytes() == content


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*E7")
def test_a_channel_that_read_leaves_out_still_reaches_the_model(tmp_path):
    recording = SimulatedOperator([*CHANNELS, "Oz"], 128).record(BLOCKS)
    path = tmp_path / "me.csv"
    columns = dict(zip([*CHANNELS, "E7"], recording.samples.data, strict=True))
    marks = dict(zip(range(0, 10**5, 1280), (level for level, _ in BLOCKS), strict=False))
    table = pd.DataFrame({"time": recording.samples.stamps, **columns})
    table.assign(marker=table.index.map(marks)).to_csv(path, index=False)
    model = pbci.calibrate(pbci.read(path, channels=[*CHANNELS, "E7"]))
    assert "E7" not in pbci.read(path).channels
    np.testing.assert_array_equal(
        model.score(pbci.read(path))["workload"], model.score(path)["workload"]
    )


def test_a_raw_comes_with_its_montage(later):
    raw = later.to_raw()
    places = raw.get_montage().get_positions()["ch_pos"]
    assert places["P3"][0] < 0 < places["P4"][0]
    assert places["Fz"][1] > places["Cz"][1] > places["P3"][1]

    raw.rename_channels({"Fz": "EEG FZ-REF"})
    raw.info["chs"][0]["loc"][0] = 0.01  # as digitised
    assert pbci.read(raw).to_raw().get_montage().get_positions()["ch_pos"]["Fz"][0] == 0.01

    nameless = mne.io.RawArray(raw.get_data(), mne.create_info(4, 128, "eeg"), verbose="error")
    assert pbci.read(nameless).to_raw().get_montage() is None
