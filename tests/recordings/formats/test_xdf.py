from pathlib import Path

import numpy as np
import pytest
import pyxdf

from pbci.acquisition.loading import load_recording
from pbci.datatypes import GAP_SECONDS, Channel
from pbci.recordings import read_recording
from pbci.recordings.auxiliary import DELAY_SECONDS
from pbci.recordings.formats.xdf.stream_xml import parse_stream_xml
from tests.recordings.building import BOUNDARY, SITES, Xdf, events_of, noise, refusal, warned
from tests.support import write_xdf

UNIX = 1_790_000_000.0


def seconds(start, length, rate=250):
    return start + np.arange(round(length * rate)) / rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "samples", "markers"), [("minimal", 9, 9), ("clock_resets", 27_815, 175)]
)
def test_public_files_read_as_pyxdf_reads_them(shared_data, name, samples, markers):
    path = shared_data / "formats" / "xdf" / f"{name}.xdf"
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    eeg, texts = sorted(streams, key=lambda stream: stream["info"]["type"] != ["EEG"])
    recording = read_recording(path)
    assert (len(load_recording(path).samples), len(recording.markers)) == (samples, markers)
    np.testing.assert_array_equal(recording.samples.data, eeg["time_series"].T)
    np.testing.assert_allclose(recording.samples.stamps, eeg["time_stamps"], rtol=0, atol=2e-3)
    assert [[marker.text] for marker in recording.markers] == texts["time_series"]
    stamps = [marker.stamp for marker in recording.markers]
    np.testing.assert_allclose(stamps, texts["time_stamps"], rtol=0, atol=2e-3)


def test_a_file_without_eeg_lists_what_it_has(shared_data):
    path = shared_data / "formats" / "xdf" / "empty_streams.xdf"
    assert "holds no EEG. Its streams are: 3 = 'Empty data" in refusal(read_recording, path)
    assert read_recording(Path(f"{path}#stream=4")).samples.data.tolist() == [list(range(10))]


@pytest.mark.parametrize("form", ["float32", "double64", "int8", "int16", "int32"])
def test_value_formats_and_stamps_that_are_left_out(tmp_path, form):
    xdf, data = Xdf(), np.round(noise(3, 6))
    eeg = xdf.stream(form=form, rate=100, unit="µV")
    xdf.samples(eeg, data[:, :4], [5.0, None, 5.5, None])
    xdf.samples(eeg, data[:, 4:], [None, None])
    recording = read_recording(xdf.save(tmp_path))
    assert recording.samples.data.dtype == np.float32
    assert recording.info.channels[0].unit == "µV"
    np.testing.assert_array_equal(recording.samples.data, data)
    np.testing.assert_allclose(recording.samples.stamps, [5, 5.01, 5.5, 5.51, 5.52, 5.53])


@pytest.mark.slow
def test_a_file_cut_anywhere_keeps_every_whole_chunk(tmp_path):
    xdf, data = Xdf(), noise(3, 12)
    eeg, task = xdf.stream(), xdf.marker_stream()
    ends = []
    for start in (0, 4, 8):
        xdf.samples(eeg, data[:, start : start + 4], seconds(0, 0.048)[start : start + 4])
        ends.append(len(xdf.content))
    whole = set(ends)
    for add in (lambda: xdf.offset(eeg, 0, 0), lambda: xdf.samples(task, ["rest"], [0.0])):
        add()
        whole.add(len(xdf.content))
    xdf.chunk(6, b"\1\0\0\0<info><sample_count>12</sample_count></info>")
    path = tmp_path / "cut.xdf"
    for size in range(4, len(xdf.content)):
        path.write_bytes(xdf.content[:size])
        if size < ends[0]:
            assert "cut.xdf holds no" in refusal(read_recording, path)
            continue
        recording = read_recording(path)
        kept = 4 * sum(end <= size for end in ends)
        np.testing.assert_array_equal(recording.samples.data, data[:, :kept])
        assert ("bytes are lost" in warned(recording)) == (size not in whole)


@pytest.mark.parametrize("damaged_byte", [0, 10], ids=["length", "sample"])
def test_reading_resumes_after_damage(tmp_path, damaged_byte):
    xdf, data, stamps = Xdf(), noise(3, 30), seconds(0, 0.12)
    eeg = xdf.stream()
    xdf.samples(eeg, data[:, :10], stamps[:10])
    position = len(xdf.content)
    xdf.samples(eeg, data[:, 10:20], stamps[10:20])
    xdf.chunk(5, BOUNDARY)
    xdf.samples(eeg, data[:, 20:], stamps[20:])
    xdf.content[position + damaged_byte] = 0x77
    recording = read_recording(xdf.save(tmp_path))
    np.testing.assert_array_equal(recording.samples.data, data[:, np.r_[:10, 20:30]])
    assert "damaged bytes" in warned(recording)


def test_a_marker_stream_that_declares_a_rate_keeps_its_stamps(tmp_path):
    xdf = Xdf()
    xdf.samples(xdf.stream(), noise(3, 1000), seconds(50, 4))
    xdf.samples(xdf.marker_stream(rate=100), ["rest", "high", "end"], [50.0, 50.3, 53.9])
    assert events_of(read_recording(xdf.save(tmp_path))) == [
        (0, "rest"),
        (0.3, "high"),
        (3.9, "end"),
    ]


def test_every_kind_of_trigger_becomes_a_marker(tmp_path):
    xdf, line = Xdf(), np.zeros((1, 1000))
    line[0, 250:260] = 7
    data = np.vstack([np.roll(line, 500) + 2**20, noise(3, 1000)])
    xdf.samples(xdf.stream(labels=["Trig1", *SITES]), data, seconds(0, 4))
    xdf.samples(xdf.stream("Port", "Markers", 1, 250, "int16"), line, seconds(0, 4))
    xdf.samples(xdf.stream("Keys", "Markers", 1, 0, "int32"), [[12, 12]], [2.0, 2.5])
    xdf.samples(xdf.marker_stream("BrainVision RDA Markers"), ["mk4=S 12"], [3.5])
    recording = load_recording(xdf.save(tmp_path))
    assert events_of(recording) == [(1, "7"), (2, "12"), (2.5, "12"), (3, "7"), (3.5, "S 12")]
    assert recording.info.eeg_labels == SITES


def test_clock_offsets_follow_drift_and_ignore_a_slow_measurement(tmp_path):
    xdf = Xdf()
    eeg, task = xdf.stream(rate=10), xdf.marker_stream()
    xdf.samples(eeg, noise(3, 1000), seconds(100, 100, 10))
    xdf.samples(task, ["high"], [7090.009])
    for time in range(0, 101, 5):
        xdf.offset(task, 7000 + time, -6900 - 1e-4 * time + 0.3 * (time == 90))
    xdf.offset(task, 3e9, 12345.0)
    assert events_of(read_recording(xdf.save(tmp_path))) == [(90, "high")]


@pytest.mark.parametrize("is_interleaved", [True, False])
@pytest.mark.parametrize("restart", [0.0, 100.0, 102.0])
def test_a_jump_back_becomes_a_gap_and_markers_move_along(tmp_path, is_interleaved, restart):
    xdf = Xdf()
    eeg, task = xdf.stream(), xdf.marker_stream()
    markers = [("rest", 101.0), ("low", 107.0), ("high", restart + 3)]
    for start in [*range(100, 110), *(restart + n for n in range(10))]:
        xdf.samples(eeg, noise(3, 250), seconds(start, 1))
        if is_interleaved and markers and markers[0][1] == start:
            xdf.samples(task, [markers.pop(0)[0]], [start])
    if markers:
        xdf.samples(task, *zip(*markers, strict=True))
    recording = read_recording(xdf.save(tmp_path))
    stamps = recording.samples.stamps
    assert np.diff(stamps).min() > 0
    assert GAP_SECONDS < stamps[2500] - stamps[2499] < 1.1 * GAP_SECONDS
    assert [marker.stamp for marker in recording.markers] == pytest.approx(
        stamps[[250, 1750, 3250]]
    )
    assert "jumps back once" in warned(recording)


def test_a_wild_stamp_moves_nothing(tmp_path):
    xdf, stamps = Xdf(), seconds(100, 4)
    wild = stamps.copy()
    wild[[10, 500, -1]] = 0.0, np.nan, 9e8
    xdf.samples(xdf.stream(), noise(3, 1000), wild)
    found = read_recording(xdf.save(tmp_path)).samples.stamps
    np.testing.assert_allclose(found, stamps, rtol=0, atol=0.005)


def unix_eeg_with_lsl_markers(folder, *, has_offsets):
    xdf = Xdf()
    eeg, task = xdf.stream(), xdf.marker_stream()
    for half in range(60):
        xdf.samples(eeg, noise(3, 125), seconds(UNIX + half / 2, 0.5))
        if has_offsets and half % 10 == 3:  # the sender's LSL clock is 300 s behind the recorder's
            xdf.offset(eeg, 200.6 + half / 2, 300.0)
    xdf.samples(task, ["high"], [512.0])
    return read_recording(xdf.save(folder))


def test_unix_and_lsl_time_are_aligned_where_the_file_shows_how(tmp_path):
    recording = unix_eeg_with_lsl_markers(tmp_path, has_offsets=True)
    assert recording.samples.stamps[0] == UNIX
    assert events_of(recording) == [(pytest.approx(12, abs=0.25), "high")]
    assert "aligned" in warned(recording)


def test_otherwise_the_two_clocks_are_named(tmp_path):
    recording = unix_eeg_with_lsl_markers(tmp_path, has_offsets=False)
    assert not recording.markers
    assert "EEG is stamped in Unix time and 'Task' in LSL time" in warned(recording)


def test_an_empty_namesake_is_passed_over_and_a_tie_is_refused(tmp_path):
    xdf = Xdf()
    xdf.stream(host="idle")
    xdf.samples(xdf.stream(host="left"), noise(3, 10), seconds(0, 0.04))
    assert len(read_recording(xdf.save(tmp_path)).samples) == 10
    xdf.samples(xdf.stream(host="right"), noise(3, 20), seconds(0, 0.08))
    path = xdf.save(tmp_path)
    message = refusal(read_recording, path)
    assert all(word in message for word in ("'Amp' on left", "'Amp' on right", "#stream=2"))
    assert "idle" not in message
    for choice in ("3", "RIGHT", "amp@right"):
        assert len(read_recording(Path(f"{path}#stream={choice}")).samples) == 20
    assert "no signal named 'other'" in refusal(read_recording, Path(f"{path}#stream=other"))
    assert "#rate= does not apply" in refusal(read_recording, Path(f"{path}#stream=2#rate=500"))


def test_physiology_is_merged_without_looking_ahead(tmp_path):
    xdf, stamps, slow = Xdf(), seconds(10, 6), seconds(11.001, 3, 10)
    xdf.samples(xdf.stream(), noise(3, 1500), stamps)
    belt = xdf.stream("Belt", "Physio", ["ACC", "RESP1", "GSR"], 10, "double64", unit="")
    xdf.samples(belt, [0 * slow, slow, -slow], slow)
    heart = xdf.stream("Polar", "ECG", 1, 130)
    xdf.samples(heart, [seconds(0, 6, 130)], seconds(0, 6, 130))
    xdf.offset(heart, 0.0, 10.0)
    recording = load_recording(xdf.save(tmp_path))
    assert [c.role for c in recording.info.channels[3:]] == ["respiration", "eda", "ecg"]
    age = stamps - recording.samples.data[3]
    assert np.isnan(age[(stamps < 11.5) | (stamps > 15.95)]).all()
    assert np.all((age[376:1125] >= DELAY_SECONDS) & (age[376:1125] < DELAY_SECONDS + 0.1))
    heart_age = (stamps - 10 - recording.samples.data[5])[126:]
    np.testing.assert_allclose(heart_age, DELAY_SECONDS + 0.004, atol=0.00401)


def test_a_heartbeat_that_came_in_bursts_keeps_its_shape(tmp_path):
    xdf, stamps = Xdf(), seconds(0, 4)
    xdf.samples(xdf.stream(), noise(3, 1000), np.repeat(stamps[124::125], 125))
    xdf.samples(xdf.stream("Heart", "ECG", 1), [stamps], np.repeat(stamps[49::50], 50))
    recording = load_recording(xdf.save(tmp_path))
    after_first_burst = slice(175, None)
    expected = stamps[after_first_burst] - DELAY_SECONDS
    np.testing.assert_allclose(recording.samples.data[3, after_first_burst], expected, atol=0.0041)
    assert (recording.info.rate, recording.info.warnings) == (250, ())


def test_the_openbci_gui_over_lsl(tmp_path):
    xdf = Xdf()
    xdf.samples(xdf.stream("obci_eeg1", labels=8), noise(8, 2502), seconds(0, 10, 250.2))
    info = load_recording(xdf.save(tmp_path)).info
    assert (info.device, info.rate, info.warnings) == ("openbci-cyton", 250, ())
    assert info.eeg_labels == ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


@pytest.mark.parametrize("declared_rate", [256, 0])
def test_a_muse_bridge_with_a_dozen_streams(tmp_path, declared_rate):
    xdf, stamps = Xdf(), seconds(0, 10, 257.2)
    for number in range(6):
        xdf.samples(xdf.stream(f"Band{number}", "Bands", 4, 0), noise(4, 2), [1.0, 2.0])
        xdf.marker_stream(f"Elements{number}")
    labels = ["EEG_TP9", "EEG_AF7", "EEG_AF8", "EEG_TP10", "AUX_RIGHT", "AUX_LEFT"]
    eeg = xdf.stream("Muse", labels=labels, rate=declared_rate, unit="")
    xdf.samples(eeg, noise(6, len(stamps)) + 800, stamps)
    xdf.samples(xdf.marker_stream(), ["high"], [stamps[2500]])
    recording = load_recording(xdf.save(tmp_path))
    assert (recording.info.eeg_labels, recording.info.rate) == (("TP9", "AF7", "AF8", "TP10"), 256)
    assert np.searchsorted(recording.samples.stamps, recording.markers[0].stamp) == 2500


def test_a_rate_far_from_the_declared_one_is_reported(tmp_path):
    xdf = Xdf()
    xdf.samples(xdf.stream(rate=500), noise(3, 2500), seconds(0, 10))
    recording = load_recording(xdf.save(tmp_path))
    assert recording.info.rate == 250
    assert "declared rate is 500 Hz" in warned(recording)


def test_a_later_format_is_refused(tmp_path):
    xdf = Xdf()
    xdf.chunk(1, b"<info><pbci_format>2</pbci_format></info>")
    assert "newer pbci" in refusal(read_recording, xdf.save(tmp_path))


def test_a_vaguely_typed_stream_is_eeg_if_its_labels_say_so(tmp_path):
    xdf, data = Xdf(), noise(3, 500)
    xdf.samples(xdf.stream(kind="data"), data, seconds(0, 2))
    xdf.samples(xdf.stream("Contact", kind="Impedance"), data + 1, seconds(0, 2))
    np.testing.assert_array_equal(read_recording(xdf.save(tmp_path)).samples.data, data)


def eeg_xdf():
    xdf = Xdf()
    xdf.samples(xdf.stream(), noise(3, 1000), seconds(0, 4))
    return xdf


def test_two_streams_with_one_code_are_named_and_can_be_chosen(tmp_path):
    xdf = eeg_xdf()
    xdf.samples(xdf.stream("Task", "Markers", 1, 0, "int32"), [[1, 2]], [0.0, 2.0])
    xdf.samples(xdf.stream("Blink", "Markers", 1, 0, "int32"), [[1]], [3.0])
    xdf.samples(xdf.stream("Level", "Game", 1, 0, "int32"), [[7]], [1.0])
    path = xdf.save(tmp_path)
    assert all(word in warned(read_recording(path)) for word in ("'Task'", "'Blink'", "markers="))
    chosen = read_recording(Path(f"{path}#markers=task"))
    assert (events_of(chosen), warned(chosen)) == ([(0, "1"), (2, "2")], "")
    assert events_of(read_recording(Path(f"{path}#markers=Level"))) == [(1, "7")]
    assert "Choose from Task, Blink" in refusal(read_recording, Path(f"{path}#markers=Keys"))


@pytest.mark.parametrize(
    ("form", "data", "expected"),
    [
        ("int32", [[20240103, 20240105]], ["20240103", "20240105"]),
        ("int64", [[2**62 + 1, 5]], [str(2**62 + 1), "5"]),
        ("double64", [[UNIX, UNIX + 2], [1, 20240103], [UNIX, UNIX + 2]], ["1", "20240103"]),
        ("string", [["block", "rest"], ["block", "high"]], ["block/rest", "block/high"]),
    ],
)
def test_codes_are_exact_and_every_column_counts(tmp_path, form, data, expected):
    xdf = eeg_xdf()
    xdf.samples(xdf.stream("Task", "Markers", len(data), 0, form), data, [0.0, 2.0])
    assert [marker.text for marker in read_recording(xdf.save(tmp_path)).markers] == expected


def test_the_only_fast_stream_of_a_vague_type_is_taken_with_a_warning(tmp_path):
    xdf = Xdf()
    xdf.samples(xdf.stream("Hand", "Data", ["x", "y", "z"]), noise(3, 250), seconds(0, 1))
    xdf.samples(xdf.stream("Score", "Data", 1, 10), noise(1, 10), seconds(0, 1, 10))
    assert "holds no EEG" in refusal(read_recording, xdf.save(tmp_path))
    xdf.samples(xdf.stream("UN-2021.05.36", "Data", 17), noise(17, 250), seconds(0, 1))
    assert "'UN-2021.05.36' was taken" in warned(read_recording(xdf.save(tmp_path)))


def test_pyxdf_keeps_our_stamps_and_matlab_does_not_take_them_for_video(tmp_path):
    xdf, stamps = Xdf(), np.r_[seconds(0, 1), seconds(2.5, 1)]
    xdf.samples(xdf.stream(), noise(3, 500), stamps)
    write_xdf(tmp_path / "ours.xdf", read_recording(xdf.save(tmp_path)))
    eeg = pyxdf.load_xdf(tmp_path / "ours.xdf")[0][0]
    np.testing.assert_array_equal(eeg["time_stamps"], stamps)
    # load_xdf.m compares with strcmp.
    assert eeg["info"]["desc"][0]["synchronization"][0]["can_drop_samples"] != ["true"]


def test_channels_may_be_described_without_a_list_around_them():
    channel = "<channel><name>Cz</name><type>EEG</type><unit>nV</unit></channel>"
    info = parse_stream_xml(f"<info><channel_count>1</channel_count><desc>{channel}</desc></info>")
    assert info.channels == (Channel("Cz", "EEG", "nV"),)


def test_0_is_idle_only_in_the_stream_of_an_amplifiers_port(tmp_path):
    xdf = eeg_xdf()
    xdf.samples(xdf.marker_stream("BrainAmpSeries-Markers"), ["1", "0", "2"], [1.0, 1.3, 2.0])
    xdf.samples(xdf.marker_stream(), ["0"], [3.5])
    assert events_of(load_recording(xdf.save(tmp_path))) == [(1, "1"), (2, "2"), (3.5, "0")]
