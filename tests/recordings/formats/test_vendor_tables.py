"""Tables in the layouts that vendors' programs write."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.loading import load_recording
from pbci.acquisition.source import ReadOptions
from pbci.recordings import read_recording
from tests.recordings.building import EPOC, events_of, noise, refusal, warned

COUNT = 750
EEG = noise(8, COUNT)
ROWS = np.arange(COUNT)
AFTER_PAUSE = ROWS >= 500
CODES = 7 * (ROWS == 250)
MUSE = ("TP9", "AF7", "AF8", "TP10")
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")


def lines_of(*columns, delimiter=","):
    columns = [np.broadcast_to(column, len(columns[0])) for column in columns]
    return [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]


def clock(seconds, form="%H:%M:%S.%f", start=datetime(2026, 1, 5, 10)):
    return [(start + timedelta(seconds=float(each))).strftime(form)[:-3] for each in seconds]


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="lab.csv"):
        (tmp_path / name).write_text("\n".join([*lines, ""]))
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("%H:%M:%S.%f", datetime(2026, 1, 5, 10)),
        ("%H:%M:%S.%f", datetime(2026, 1, 5, 23, 59, 50)),
        ("%M:%S.%f", datetime(2026, 1, 5, 10, 59, 59)),
    ],
    ids=["by day", "past midnight", "past the hour, from a spreadsheet"],
)
def test_openbcis_time_of_day_shows_a_pause(saved, form, start):
    times = clock(ROWS / 250 + 24 * AFTER_PAUSE, form, start)
    rows = lines_of(ROWS % 256, *EEG, 0.0, 0.0, 0.0, times, delimiter=", ")
    recording = load_recording(saved("%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *rows))
    assert np.ptp(recording.samples.stamps) == pytest.approx(26.996)
    assert "breaks off once, for 24.0 s" in warned(recording)


def mind_monitor(seconds, events):
    """`events` holds a text for each row before which it comes."""
    kinds = ("Delta", "Theta", "Alpha", "RAW")
    titles = ["TimeStamp", *(f"{kind}_{site}" for kind in kinds for site in MUSE), "AUX_RIGHT"]
    titles += ["Accelerometer_X", "HeadBandOn", "HSI_TP9", "Battery", "Elements"]
    times, data = clock(seconds, "%Y-%m-%d %H:%M:%S.%f"), EEG[:4, : len(seconds)]
    rows = lines_of(times, *(data / 30).tolist() * 3, *data + 800, 800, 0.1, 1, 1.0, 90)
    for row in sorted(events, reverse=True):
        rows.insert(row, times[row] + "," * (len(titles) - 1) + events[row])
    return ",".join(titles), *rows


@pytest.mark.parametrize("rate", [256, 220])
def test_mind_monitor(saved, rate):
    events = {0: "/muse/event/connected Muse-1", 9: "/muse/elements/blink"}
    events |= {rate: "/Marker/1", 2 * rate: "/Marker/2"}
    recording = load_recording(saved(*mind_monitor(ROWS / rate, events)))
    info = recording.info
    assert (info.eeg_labels, info.rate, info.device) == (MUSE, rate, "muse")
    np.testing.assert_array_equal(recording.samples.data, EEG[:4] + 800)
    assert events_of(recording) == [(1, "/Marker/1"), (2, "/Marker/2")]
    assert {"Alpha_TP9", "HSI_TP9"} <= set(info.left_out)


@pytest.mark.parametrize("step", [0.5, 1.02, 60])
def test_mind_monitor_at_its_default_interval_is_refused(saved, step):
    blinks = dict.fromkeys(range(120), "/muse/elements/blink")
    path = saved(*mind_monitor(step * ROWS[:120], blinks))
    assert "set Recording Interval to Constant" in refusal(read_recording, path)


@pytest.mark.slow
@pytest.mark.parametrize(("delimiter", "padding"), [(", ", ""), (",", ",,,,,"), (";", ";" * 16)])
def test_emotivs_testbench(saved, delimiter, padding):
    labels = f"COUNTER INTERPOLATED {' '.join(EPOC)} GYROX MARKER TIME_STAMP_s TIME_STAMP_ms CQ_AF3"
    facts = ["title:a", "recorded:05.01.16 10.00.00", "sampling:128", f"labels:{labels}", "chan:21"]
    data, seconds = noise(14, COUNT) + 4200, ROWS / 128 + 24 * AFTER_PAUSE
    columns = (ROWS % 128, 0, *data, 2045, 3 * (ROWS == 256), seconds // 1, seconds % 1 * 1000, 4)
    rows = lines_of(*columns, delimiter=delimiter)
    recording = load_recording(saved(delimiter.join(facts) + padding, *rows))
    assert (list(recording.info.eeg_labels), recording.info.rate) == (EPOC, 128)
    np.testing.assert_array_equal(recording.samples.data, data)
    assert events_of(recording) == [(2, "3")]
    assert "for 24.0 s" in warned(recording)


@pytest.mark.parametrize("sensors", [0, 3, 4])
def test_enobio(saved, sensors):
    nanovolts, unix = (EEG * 1000 + 2e7).astype(int), 1_790_000_000_000 + 4 * ROWS
    rows = lines_of(*nanovolts, *[9800] * sensors, CODES, unix + 5000 * AFTER_PAUSE, delimiter="\t")
    path = saved(*rows, name="lab.easy")
    assert "lab.info is missing" in warned(read_recording(path))
    facts = ["Number of EEG channels: 8", "EEG sampling rate: 250 Samples/second", "EEG units: nV"]
    montage = (f"\tChannel {number}: {site}" for number, site in enumerate(EPOC[:8], 1))
    info = saved(*facts, "EEG montage: ", *montage, name="lab.info")
    for recording in map(load_recording, (path, info)):
        assert (list(recording.info.eeg_labels), recording.info.rate) == (EPOC[:8], 250)
        np.testing.assert_allclose(recording.samples.data, EEG + 2e4, atol=0.01)
        assert events_of(recording) == [(1, "7")]
        assert "for 5.0 s" in warned(recording)
    saved("Number of EEG channels: 20", name="lab.info")
    assert "do not fit 20 EEG channels" in refusal(read_recording, path)


@pytest.mark.parametrize("rate", [256, 250])
def test_neurosity(saved, rate):
    unix, marks = 1_790_000_000_000 + 1000 * ROWS // rate, np.where(rate == ROWS, "high", "")
    recording = load_recording(saved(*lines_of(ROWS % 32, *EEG, marks, unix, delimiter=", ")))
    assert (recording.info.eeg_labels[:3], recording.info.rate) == (("CP3", "C3", "F5"), rate)
    np.testing.assert_array_equal(recording.samples.data, EEG)
    assert events_of(recording) == [(1, "high")]


MOTION, COUNTER = noise(6, COUNT), 9000 + ROWS + 2500 * AFTER_PAUSE
EEG_TITLES = ",".join(f"EEG {number}" for number in range(1, 9))
OLD_TITLES = (
    f"{EEG_TITLES},Accelerometer X,Accelerometer Y,Accelerometer Z,Gyroscope X,Gyroscope Y,"
    "Gyroscope Z,Battery Level,Counter,Validation Indicator,Trigger"
)
NEW_TITLES = f"{EEG_TITLES},ACC X,ACC Y,ACC Z,GYR X,GYR Y,GYR Z,CNT,BAT,VALID,DT,STATUS"


@pytest.mark.slow
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize(
    ("titles", "columns"),
    [(OLD_TITLES, (66.667, COUNTER, 1)), (NEW_TITLES, (COUNTER, 100.0, 1, 4.0))],
    ids=["old", "new"],
)
def test_the_unicorn_recorder_with_all_its_sensors(saved, titles, columns, has_header):
    rows = lines_of(*EEG, *MOTION, *columns, CODES)
    recording = load_recording(saved(*[titles][:has_header], *rows))
    assert (recording.info.eeg_labels, recording.info.rate) == (UNICORN, 250)
    np.testing.assert_array_equal(recording.samples.data, EEG)
    assert events_of(recording) == [(1, "7")]
    assert "for 10.0 s" in warned(recording)


def test_eight_channels_and_a_trigger_need_only_a_rate(saved):
    path = saved(*lines_of(*EEG, CODES))
    assert "#rate=250" in refusal(load_recording, path)
    recording = load_recording(Path(f"{path}#rate=250"))
    np.testing.assert_array_equal(recording.samples.data, EEG)
    assert events_of(recording) == [(1, "7")]
    named = load_recording(path.rename(path.with_name("UnicornRecorder_20260105_100000.csv")))
    assert (named.info.eeg_labels, events_of(named)) == (UNICORN, [(1, "7")])
    timed = saved(*lines_of(ROWS / 250, *EEG[:7], CODES))
    assert "without a header" in refusal(load_recording, Path(f"{timed}#rate=250"))


@pytest.mark.parametrize("above", ["sep=,", "Pilot 7, Tuesday,,,,,,,"])
def test_a_caption_is_no_header(saved, above):
    path = saved(above, *lines_of(*EEG, CODES))
    np.testing.assert_array_equal(load_recording(Path(f"{path}#rate=250")).samples.data, EEG)


def test_a_damaged_first_row_is_no_header(saved):
    path = saved("#DIV/0!," + lines_of(*EEG[1:], CODES)[0], *lines_of(*EEG, CODES))
    assert "a header" in refusal(load_recording, Path(f"{path}#rate=250"))


def test_openvibe(saved):
    events = np.where(ROWS == 250, "769:33025,1.0:1.0,0:1.5", ",,")
    header = "Time:250Hz,Epoch,Fz,Cz,Pz,Event Id,Event Date,Event Duration"
    recording = load_recording(saved(header, *lines_of(ROWS / 250, ROWS // 32, *EEG[:3], events)))
    np.testing.assert_array_equal(recording.samples.data, EEG[:3])
    assert events_of(recording) == [(1, "769"), (1, "33025 duration=1.5")]
    assert (recording.info.rate, warned(recording)) == (250, "")
    assert "Epoch" in recording.info.left_out


def test_openvibe_1_gives_the_rate_in_one_cell(saved):
    rows = lines_of(ROWS / 250, *EEG[:2], np.where(ROWS, "", "250"), delimiter=";")
    recording = load_recording(saved("Time (s);Channel 1;Channel 2;Sampling Rate", *rows))
    np.testing.assert_array_equal(recording.samples.data, EEG[:2])
    assert (recording.info.rate, warned(recording)) == (250, "")


@pytest.mark.parametrize(
    "counter",
    [ROWS % 256, ROWS + 9000 * (ROWS == 300), 1000 * EEG[0], 4 * ROWS + 9e3 * AFTER_PAUSE],
)
def test_a_counter_that_is_no_clock_makes_no_pause(saved, counter):
    recording = read_recording(saved("# rate: 250", "Counter,Cz", *lines_of(counter, EEG[0])))
    np.testing.assert_allclose(recording.samples.stamps, ROWS / 250)


def test_the_marker_column_can_be_chosen(saved):
    task = np.where(AFTER_PAUSE, "high", "rest")
    path = saved("time,Cz,trigger,Task", *lines_of(ROWS / 250, EEG[0], CODES, task))
    assert events_of(read_recording(Path(f"{path}#markers=task"))) == [(0, "rest"), (2, "high")]
    assert "time, Cz, trigger, Task" in refusal(read_recording, Path(f"{path}#markers=load"))


@pytest.mark.parametrize(("words", "choice"), [(CODES + 0xFF00, ""), (CODES + 512, "#mask=255")])
def test_a_column_of_trigger_words(saved, words, choice):
    path = saved("time,Fz,Cz,trigger", *lines_of(ROWS / 250, *EEG[:2], words))
    assert events_of(load_recording(Path(f"{path}{choice}"))) == [(1, "7")]


def test_a_markdown_fence_is_no_sample(saved):
    path = saved("```csv", "name,time,Fz,Cz", *lines_of(["a"] * COUNT, ROWS / 250, *EEG[:2]), "```")
    np.testing.assert_array_equal(load_recording(path).samples.data, EEG[:2])


def test_a_table_of_events_is_no_recording(saved):
    assert "--events" in refusal(load_recording, saved("onset,duration,value", "1,0,1", "5,0,2"))


def test_a_code_that_a_marker_column_passes_through_is_none(saved):
    codes = np.repeat([0, 1, 3, 2, 0, 1, 0], [250, 1, 9, 1, 239, 1, 249])
    path = saved("time,Cz,trigger", *lines_of(ROWS / 250, EEG[0], codes))
    assert events_of(load_recording(path), 1) == [(1, "3"), (2, "1")]


STEPS = (EEG[0] * 8).astype(int)


def mindwavelsl():
    rows = lines_of(["nan"] * COUNT, STEPS, "nan", "nan")
    rows.insert(512, "nan,nan,0,50")
    return "rawEegMulti.ch1,rawEeg,poorSignalLevel,eSense.attention", *rows


def brainwaveosc():
    frames = np.split(STEPS, np.arange(1, 44) * 512 // 30)
    times = np.cumsum([len(frame) for frame in frames]) / 512
    rows = lines_of(times.round(5), 0, 40, 60, 9000, ["|".join(map(str, x)) for x in frames])
    return "Time elapsed,Signal,Attention,Meditation, EEG delta,Raw,Blink strength", *rows


def eegid():
    columns = (1_790_000_000_000 + ROWS // 16 * 125 // 4, 0, STEPS, STEPS * 2.197e-7, 50, "unknown")
    return "timestampMs,poorSignal,eegRawValue,eegRawValueVolts,attention,location", *lines_of(
        *columns
    )


def own_script():
    return "time,raw_value,attention,meditation", *lines_of(ROWS / 512, STEPS, 40, 60)


@pytest.mark.parametrize("program", [mindwavelsl, brainwaveosc, eegid, own_script])
def test_neuroskys_programs(saved, program):
    recording = load_recording(saved(*program()))
    assert (recording.info.eeg_labels, recording.info.rate, warned(recording)) == (
        ("Fp1",),
        512,
        "",
    )
    np.testing.assert_allclose(recording.samples.data, [STEPS * 1.8e6 / 4096 / 2000], rtol=1e-6)
    assert np.ptp(recording.samples.stamps) == pytest.approx(COUNT / 512, abs=0.04)


@pytest.mark.parametrize("start", [500_000_000, 2_200_000_000])
@pytest.mark.parametrize("kept", [16, 6], ids=["whole", "lossy"])
def test_bitbrain(saved, start, kept):
    packets, data = np.arange(688) // 8, EEG[:4, :688] - 30_000
    rows = lines_of(start + 31_250 * packets, 6000 + packets, 1, packets % 3, *data)
    header = "timestamp,sequence,battery,flags,EEG-ch1,EEG-ch2,EEG-ch3,EEG-ch4"
    has_come = packets % 16 < kept
    recording = load_recording(saved(header, *np.array(rows)[has_come]))
    assert recording.info.rate == 256
    np.testing.assert_array_equal(recording.samples.data, np.where(has_come, data, np.nan))
    np.testing.assert_allclose(np.diff(recording.samples.stamps), 1 / 256, rtol=1e-3)
    assert ("400 of 688 samples" in warned(recording)) == (kept == 6)


def test_microseconds_that_look_like_unix_time(saved):
    path = saved("time,Cz", *lines_of(2_200_000_000 + 4000 * ROWS, EEG[0]))
    assert load_recording(path).info.rate == 250


def test_imotions_gives_each_sensor_rows_of_its_own(saved):
    titles = ["StimulusName", "EventSource", "Timestamp"]
    titles += [f"{x} ({kind})" for kind in ("Decon", "Raw") for x in ("Epoc", "ECG", "Fz", "Cz")]
    times, task = clock(ROWS / 256, "%Y%m%d_%H%M%S%f"), np.where(ROWS < 512, "rest", "high")
    raw = lines_of(task, "ABMRawEEG", times, *[""] * 4, 1, *EEG[:3], delimiter="\t")
    other = lines_of(task, "ABMDeconEEG", times, 1, *EEG[3:6], 1, 0, 0, 0, delimiter="\t")
    rows = [row for n in range(0, COUNT, 128) for x in (raw, other) for row in x[n : n + 128]]
    recording = load_recording(saved("#Study : a", "", "\t".join(titles), *rows))
    assert (recording.info.eeg_labels, recording.info.rate) == (("Fz", "Cz"), 256)
    np.testing.assert_array_equal(recording.samples.data, EEG[:3])
    assert events_of(recording) == [(0, "rest"), (2, "high")]


@pytest.mark.parametrize("first", [0, 12, 190, 240])
def test_muse_lsl_begins_a_marker_column_without_a_title(saved, first):
    rows = lines_of(1_790_000_000 + ROWS / 256, *EEG[:5])
    rows[first:] = (f"{row},{2 * (n == 256)}" for n, row in enumerate(rows[first:], first))
    recording = load_recording(saved("timestamps,TP9,AF7,AF8,TP10,Right AUX", *rows))
    np.testing.assert_array_equal(recording.samples.data, EEG[:4])
    assert events_of(recording) == [(1, "2")]


def test_a_layout_is_known_in_any_order_of_its_columns(saved):
    rows = (",".join(line.split(",")[::-1]) for line in eegid())
    assert load_recording(saved(*rows)).info.eeg_labels == ("Fp1",)


def test_a_galeas_titles_say_what_is_eeg(saved):
    kinds = ["EMG", "EMG", "EOG", "EOG", "EEG", "EEG", "EEG", "EEG"]
    titles = ", ".join(["Sample Index", *(f"{x} Channel {n}" for n, x in enumerate(kinds))])
    facts = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n%Board = Galea"
    recording = load_recording(saved(facts, titles, *lines_of(ROWS % 256, *EEG)))
    assert [channel.role for channel in recording.info.channels] == ["eog"] * 2 + ["eeg"] * 4
    np.testing.assert_array_equal(recording.samples.data, EEG[2:])


def test_columns_that_are_no_electrodes_by_name_are_asked_about(saved):
    path = saved("time,flags,left,right", *lines_of(ROWS / 250, *EEG[:3]))
    assert "--channels, from: flags, left, right." in refusal(load_recording, path)
    assert "--channels" in refusal(load_recording, path, ReadOptions(device="neurosky"))
    for options in (ReadOptions(channels=("left",)), ReadOptions(model_channels=("left",))):
        assert load_recording(path, options).info.eeg_labels == ("left",)
    titles = ("Ch1", "EEG 2", "Fp1-F7", "Channel_4", "ear")
    path = saved(f"time,flags,{','.join(titles)} (uV)", *lines_of(ROWS / 250, *EEG[:6]))
    recording = load_recording(path)
    assert recording.info.eeg_labels == titles
    assert "not named as electrodes are: flags." in warned(recording)
    path = saved("Time,Value", *lines_of(ROWS / 512, STEPS))
    assert len(load_recording(path, ReadOptions(device="neurosky")).info.eeg_labels) == 1
