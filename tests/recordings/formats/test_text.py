from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, DataFilter

from pbci.acquisition.loading import load_recording
from pbci.acquisition.source import ReadOptions
from pbci.recordings import read_recording
from tests.recordings.building import EPOC, SITES, events_of, noise, refusal, warned

UNIX = 1_790_000_000.0
DATA = noise(3, 750)
TIMES = np.arange(750) / 250
MARKS = {0: "rest", 500: "high"}


def table(header="time,Fz,Cz,Pz,marker", time=lambda t: f"{t:.3f}", data=DATA, marks=MARKS):
    rows = (
        ",".join([time(t), *(f"{value:.3f}" for value in sample), marks.get(row, "")])
        for row, (t, sample) in enumerate(zip(TIMES, data.T, strict=True))
    )
    return "\n".join([header, *rows, ""])


def untimed():
    return "\n".join(line.partition(",")[2] for line in table().split("\n"))


def quoted(text, decimal="."):
    rows = (line.split(",") for line in text.splitlines())
    return "\n".join(",".join(f'"{cell.replace(".", decimal)}"' for cell in row) for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "lab.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


PLAIN = table()
SAME_TABLES = {
    "plain": PLAIN,
    "excel": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "utf-16 tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "tabs, decimal commas": PLAIN.replace(",", "\t").replace(".", ","),
    "quoted": quoted(PLAIN),
    "quoted decimal commas": quoted(PLAIN, ","),
    "spaces": PLAIN.replace(",", "  "),
    "padded": PLAIN.replace(",", " , "),
    "title": "Pilot 7, Tuesday,,,\n,,,,\n\n" + PLAIN,
    "empty rows": PLAIN.replace("\n1.000", "\n\n,,,,\n# a note\n1.000") + ",,,,\n\n",
    "joined files": PLAIN.replace("\n0.100", "\ntime,Fz,Cz,Pz,marker\n0.100"),
    "letter case": table("TIME,FZ,cz,EEG Pz-REF,Marker"),
    "commented header": "# " + PLAIN,
    "code page": table("Time [s],Fz (µV),Cz (µV),Pz (µV),Event").encode("cp1252"),
    "units in titles": table("Elapsed Time,Fz_uV,Cz uV,Pz_µV,marker"),
    "padded with NUL": PLAIN.replace("rest", "rest\0"),
    "row of units": table("t,Fz,Cz,Pz,marker\nms,uV,uV,uV,", lambda t: f"{1000 * t:.0f}"),
    "milliseconds": table(time=lambda t: f"{1000 * t:.0f}"),
    "unix": table(time=lambda t: f"{UNIX + t:.3f}"),
    "unix milliseconds": table(time=lambda t: f"{1000 * (UNIX + t):.0f}"),
    "dates": table(time=lambda t: str(datetime(2026, 1, 5) + timedelta(seconds=t))),
    "local dates": table(time=lambda t: f"1/5/2026 12:15:{t:06.3f} PM"),
    "times of day": table(time=lambda t: f"10:15:{t:06.3f}"),
    "index column": table(",time,Fz,Cz,Pz,marker", lambda t: f"{250 * t:.0f},{t:.3f}"),
    "text column": table("person,time,Fz,Cz,Pz,marker", lambda t: f"Ann,{t:.3f}"),
    "stated rate": "# Sampling rate: 250 Hz\n" + untimed(),
    "rounded away": "rate=250\n" + table(time=lambda t: "1.79E+12"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME_TABLES)
def test_a_table_however_it_was_saved(saved, name):
    recording = load_recording(saved(SAME_TABLES[name]))
    assert (recording.info.eeg_labels, recording.info.rate) == (SITES, 250)
    np.testing.assert_array_equal(recording.samples.data, DATA)
    stamps = recording.samples.stamps
    np.testing.assert_allclose(stamps - stamps[0], TIMES, atol=1e-6)
    assert events_of(recording) == [(0, "rest"), (2, "high")]


def test_a_table_without_times_needs_a_rate(saved):
    path = saved(untimed())
    assert "#rate=250" in refusal(load_recording, path)
    assert load_recording(Path(f"{path}#rate=128")).info.rate == 128
    assert load_recording(path, ReadOptions(device="muse")).info.rate == 256
    assert "not a sampling rate" in refusal(load_recording, Path(f"{path}#rate=fast"))


def test_missing_cells_are_nan_and_rows_stay_in_place(saved):
    data = DATA.copy()
    data[1, ::50] = data[:, 0] = np.nan
    for spelling in ("nan", "", "#N/A"):
        recording = load_recording(saved(table(data=data).replace("nan", spelling)))
        np.testing.assert_array_equal(recording.samples.data, data)


@pytest.mark.slow
def test_a_long_table_is_read_across_blocks(saved):
    data, rows = noise(3, 30_000), np.arange(30_000)
    lines = [f"{n / 250},{a},{b},{c},{n // 7000}" for n, a, b, c in zip(rows, *data, strict=True)]
    recording = read_recording(saved("\n".join(["time,Fz,Cz,Pz,trigger", *lines])))
    np.testing.assert_array_equal(recording.samples.data, data)
    assert events_of(recording) == [(28, "1"), (56, "2"), (84, "3"), (112, "4")]
    lines[25_000] = "100,1,oops,3,0"
    path = saved("\n".join(["time,Fz,Cz,Pz,trigger", *lines]))
    assert "line 25002: Cz is 'oops', which is not a number" in refusal(read_recording, path)


def test_a_label_on_every_row_makes_blocks(saved):
    marks = dict.fromkeys(range(376), "0") | dict.fromkeys(range(500, 750), "1.0")
    recording = read_recording(saved(table("time,Fz,Cz,Pz,Label", marks=marks)))
    assert events_of(recording) == [(0, "0 duration=1.504"), (2, "1")]


def test_a_last_row_that_was_cut_is_left_out(saved):
    recording = read_recording(saved(PLAIN[:-12]))
    np.testing.assert_array_equal(recording.samples.data, DATA[:, :-1])
    assert "cut short" in warned(recording)


def test_times_that_start_again_become_a_gap(saved):
    recording = read_recording(saved(PLAIN + PLAIN))
    assert events_of(recording, 1) == [(0, "rest"), (2, "high"), (4, "rest"), (6, "high")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.partition("\n")[2], "without a header"),
        (PLAIN.replace(".", ","), "more cells than its header"),
        ("time,Fz,Cz\n", "not a recording"),
        (",".join(["1.5"] * 2000), "limit is 1,024"),
    ],
    ids=["no header", "commas twice over", "no rows", "a row for each channel"],
)
def test_what_cannot_be_read_safely_is_refused(saved, content, words):
    assert words in refusal(read_recording, saved(content))


def test_both_openbci_layouts_give_one_recording(shared_data):
    old, new = map(load_recording, sorted((shared_data / "formats" / "openbci").glob("*.txt")))
    assert (new.info.device, new.info.rate, new.info.warnings) == ("openbci-cyton", 250, ())
    assert new.samples.data.shape == (8, 22_490)
    assert new.samples.data[[0, 7], 0] == pytest.approx([61379.36, 1740.11])
    assert new.samples.stamps[-1] - new.samples.stamps[0] == pytest.approx(89.837)
    np.testing.assert_array_equal(old.samples.data, new.samples.data)
    np.testing.assert_array_equal(old.samples.stamps, new.samples.stamps)


@pytest.mark.slow
def test_physiology_alone_is_read_but_is_no_eeg(shared_data):
    path = shared_data / "formats" / "physiology" / "bio_resting_8min_100hz.csv"
    recording = read_recording(Path(f"{path}#rate=100"))
    expected = np.genfromtxt(path, np.float32, delimiter=",", skip_header=1)
    np.testing.assert_array_equal(recording.samples.data, expected.T)
    assert "no EEG channel, only ECG, RSP, EDA" in refusal(load_recording, Path(f"{path}#rate=100"))


def test_the_openbci_guis_marker_column(saved):
    header = (
        "%OpenBCI Raw EXG Data\n%Number of channels = 3\n%Sample Rate = 250 Hz\nSample Index, "
        "EXG Channel 0, EXG Channel 1, EXG Channel 2, Accel Channel 0, Timestamp, Marker Channel, "
        "Timestamp (Formatted)\n"
    )
    rows = (
        f"{n % 256}, {a}, {b}, {c}, 0.1, {UNIX + n / 250:.9E}, {4.0 * (n == 500)}, 2026-09-21 10:00"
        for n, (a, b, c) in enumerate(DATA.T)
    )
    recording = load_recording(saved(header + "\n".join(rows)))
    np.testing.assert_array_equal(recording.samples.data, DATA)
    assert events_of(recording) == [(2, "4")]


def test_muse_lsl_with_rounded_stamps_and_a_gap(saved):
    data, stamps = noise(5, 5120), UNIX + np.arange(5120) / 256
    stamps[2560:] += 180
    rows = (",".join(f"{cell:.3f}" for cell in row) for row in zip(stamps, *data, strict=True))
    recording = load_recording(saved("\n".join(["timestamps,TP9,AF7,AF8,TP10,Right AUX", *rows])))
    assert (recording.info.device, recording.info.rate) == ("muse", 256)
    np.testing.assert_array_equal(recording.samples.data, data[:4])
    assert "breaks off once, for 180.0 s" in warned(recording)


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["128", "eeg_128;mot_32;pow_8"])
def test_an_emotivpro_export(saved, rate):
    data = noise(14, 384) + 4200
    titles = [
        *("Timestamp", "OriginalTimestamp", "EEG.Counter", "EEG.Interpolated"),
        *(f"EEG.{site}" for site in EPOC),
        *("EEG.RawCq", "EEG.Battery", "MarkerIndex", "MarkerType", "MarkerValueInt"),
        *("EEG.MarkerHardware", "CQ.AF3", "EQ.AF3", "POW.AF3.Theta"),
    ]
    lines = [
        f"title:a, start timestamp:{UNIX}, headset type:EPOCX, channels:27, sampling rate:{rate}, ",
        ",".join(titles),
    ]
    for n, sample in enumerate(data.T):
        marker, slow = "1,1,22" if n == 256 else ",,", "" if n % 16 else "75"
        cells = [UNIX + n / 128, UNIX, n % 128, 0, *sample, 500, 4, marker, 0, 4, slow, slow]
        lines.append(",".join(map(str, cells)))
    path = saved("\n".join(lines))
    recording = load_recording(path)
    assert [channel.label for channel in recording.info.channels] == EPOC
    assert (recording.info.device, recording.info.rate) == ("emotiv-epoc", 128)
    np.testing.assert_array_equal(recording.samples.data, data)
    assert (events_of(recording), recording.info.warnings) == ([(2, "22")], ())
    path.with_name("lab_intervalMarker.csv").write_text("latency,duration,type\n2,0,high\n")
    assert events_of(load_recording(path)) == [(2, "high")]


def brainflow_file(folder, board):
    facts = BoardShim.get_board_descr(board)
    rate, rows = facts["sampling_rate"], noise(facts["num_rows"], 1000)
    rows[facts["timestamp_channel"]] = UNIX + np.arange(1000) / rate
    rows[facts["marker_channel"]] = 3 * (np.arange(1000) == rate)
    DataFilter.write_file(rows, str(folder / "raw.csv"), "w")
    return folder / "raw.csv", rows[facts["eeg_channels"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "first_label", "device"),
    [
        (BoardIds.CYTON_BOARD, "Fp1", "openbci-cyton"),
        (BoardIds.CYTON_DAISY_BOARD, "Fp1", "openbci-cyton-daisy"),
        (BoardIds.MUSE_2_BOARD, "TP9", "muse"),
        (BoardIds.UNICORN_BOARD, "Fz", None),
    ],
)
def test_brainflows_own_files(tmp_path, board, first_label, device):
    path, eeg = brainflow_file(tmp_path, board)
    recording = load_recording(path)
    assert (recording.info.eeg_labels[0], recording.info.device) == (first_label, device)
    assert recording.info.rate == BoardShim.get_sampling_rate(board)
    np.testing.assert_array_equal(recording.samples.data, eeg)
    assert events_of(recording) == [(1, "3")]


@pytest.mark.slow
def test_a_brainflow_layout_that_boards_share_needs_the_boards_name(tmp_path):
    path, eeg = brainflow_file(tmp_path, BoardIds.BRAINBIT_BOARD)
    assert "#board=" in refusal(load_recording, path)
    assert "It fits: brainbit" in refusal(load_recording, Path(f"{path}#board=cyton"))
    recording = load_recording(Path(f"{path}#board=BrainBit"))
    assert recording.info.eeg_labels == ("T7", "T8", "O1", "O2")
    np.testing.assert_array_equal(recording.samples.data, eeg)


@pytest.mark.parametrize("count", [4, 8, 16])
def test_an_early_openbci_file_that_states_no_channel_count(saved, count):
    data = noise(count, 300)
    rows = (
        ", ".join(map(str, [n % 256, *sample, 0.0, 0.0, 1.0, f"18:51:{n / 250:06.3f}"]))
        for n, sample in enumerate(data.T)
    )
    text = "\n".join(["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", *rows])
    np.testing.assert_array_equal(load_recording(saved(text)).samples.data, data)


def test_markers_in_a_guessed_code_page_are_reported(saved, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    text = table(marks={1: "Prüfung"})
    assert warned(read_recording(saved(text))) == ""
    recording = read_recording(saved(text.encode("cp1252")))
    assert recording.markers[0].text == "Prüfung"
    assert "not UTF-8 (line 3)" in warned(recording)


@pytest.mark.slow
def test_an_ant_boards_trigger_input_in_brainflows_file(tmp_path):
    facts = BoardShim.get_board_descr(BoardIds.ANT_NEURO_EE_213_BOARD)
    rows = noise(facts["num_rows"], 1000)
    rows[facts["timestamp_channel"]], rows[facts["marker_channel"]] = (
        UNIX + np.arange(1000) / 2000,
        0,
    )
    rows[facts["other_channels"][0]] = np.repeat([0, 5, 0], [500, 20, 480])
    np.savetxt(tmp_path / "raw.csv", rows.T, "%.6f", "\t")
    recording = load_recording(Path(f"{tmp_path / 'raw.csv'}#board=ant_neuro_ee_213"))
    assert events_of(recording) == [(0.25, "5")]
