import edfio
import mne
import numpy as np
import pytest

from pbci.acquisition.loading import load_recording
from pbci.recordings import read_recording
from tests.recordings.building import EPOC, SITES, events_of, noise, refusal, warned

DATA = noise(3, 1000)


def save(path, signals, annotations=None):
    """`signals` holds (label, values, rate)."""
    kind, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    made = [
        signal(values, rate, label=label, physical_dimension="uV")
        for label, values, rate in signals
    ]
    kind(made, annotations=annotations).write(path)
    return path


def eeg():
    return [(site, row, 250) for site, row in zip(SITES, DATA, strict=True)]


def patched(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, 1))
    return path


@pytest.mark.parametrize(
    ("name", "channels", "device"), [("test", 64, "biosemi-64"), ("test_bdf_stim_channel", 3, None)]
)
def test_public_bdf_reads_as_mne_reads_it(shared_data, name, channels, device):
    path = shared_data / "formats" / "biosemi" / f"{name}.bdf"
    raw, recording = mne.io.read_raw_bdf(path, verbose="error"), load_recording(path)
    info = recording.info
    assert (info.rate, info.device) == (raw.info["sfreq"], device)
    assert info.reference == ("average" if device else "device")
    assert list(info.eeg_labels) == raw.ch_names[:channels]
    expected = raw.get_data(list(info.eeg_labels), units="uV")
    np.testing.assert_allclose(recording.samples.data[:channels], expected, rtol=1e-6, atol=1e-3)
    events = mne.find_events(raw, consecutive=True, shortest_event=1, verbose="error")
    assert [(round(m.stamp * info.rate), int(m.text)) for m in recording.markers] == [
        (sample, code) for sample, _, code in events
    ]


def test_a_clinical_edf(shared_data):
    path = shared_data / "eegmat" / "Subject00_2.edf"
    recording = load_recording(path)
    labels = recording.info.eeg_labels
    assert (len(labels), labels[6:8], labels[10:12]) == (19, ("T7", "T8"), ("P7", "P8"))
    assert len(recording.info.rows("ecg")) == 1
    expected = mne.io.read_raw_edf(path, verbose="error").get_data(range(19), units="uV")
    np.testing.assert_allclose(recording.samples.data[:19], expected, atol=1e-4)
    assert "last 2.0 s are flat padding" in warned(recording)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_samples_and_annotations(tmp_path, suffix):
    notes = [edfio.EdfAnnotation(0.5, 1.5, "rest"), edfio.EdfAnnotation(2.25, None, "Übung 2")]
    recording = load_recording(save(tmp_path / f"lab{suffix}", eeg(), notes))
    assert (recording.info.eeg_labels, recording.info.rate) == (SITES, 250)
    np.testing.assert_allclose(recording.samples.data, DATA, atol=0.01)
    assert events_of(recording) == [(0.5, "rest duration=1.5"), (2.25, "Übung 2")]
    assert not recording.info.warnings


def test_slower_physiology_is_held_and_the_rest_left_out(tmp_path):
    slow = [("Resp belt", np.arange(40.0), 10), ("Position", np.arange(4.0), 1)]
    recording = load_recording(save(tmp_path / "lab.edf", [*slow, *eeg()]))
    assert [channel.role for channel in recording.info.channels] == ["respiration", *["eeg"] * 3]
    np.testing.assert_allclose(recording.samples.data[0], np.arange(1000) // 25, atol=0.01)
    assert "Position" in warned(recording)


def test_a_discontinuous_file_keeps_its_gap(tmp_path):
    path = save(tmp_path / "lab.edf", eeg(), [edfio.EdfAnnotation(0, None, "rest")])
    patched(patched(path, b"EDF+C", b"EDF+D"), b"+3\x14\x14", b"+9\x14\x14")
    assert read_recording(path).samples.stamps[[749, 750]] == pytest.approx([2.996, 9])


@pytest.mark.parametrize("count", [b"4       1", b"-1      1"])
def test_a_file_that_was_cut_short(tmp_path, count):
    path = patched(save(tmp_path / "lab.edf", eeg()), b"4       1", count)
    path.write_bytes(path.read_bytes()[:-100])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples.data, DATA[:, :750], atol=0.01)
    assert "3 whole records" in warned(recording)


def test_a_damaged_header_is_refused(tmp_path):
    path = patched(save(tmp_path / "lab.edf", eeg()), b"250     ", b"fast    ")
    assert "'fast' stands where a number should" in refusal(read_recording, path)
    path.write_bytes(path.read_bytes()[:300])
    assert "ends early" in refusal(read_recording, path)


def test_biosemi_pins_get_their_sites(tmp_path):
    pins = [(f"A{n + 1}", row, 256) for n, row in enumerate(noise(32, 512))]
    info = load_recording(save(tmp_path / "cap.bdf", [*pins, ("Status", np.zeros(512), 256)])).info
    assert (info.device, info.reference) == ("biosemi-32", "average")
    assert info.eeg_labels[:3] == ("Fp1", "AF3", "F7")


def test_an_emotivpro_export_and_its_marker_file(tmp_path):
    labels = [
        *("TimestampS", "TimestampMs", "OrTimestampS", "OrTimestampMs", "Counter", "Interpolated"),
        *EPOC,
        *("RawCq", "Battery", "BatteryPercent", "MarkerHardware", "CQ.Overall", "EQ.OVERALL"),
        *(f"{kind}.{site}" for kind in ("CQ", "EQ") for site in EPOC),
        "EQ.SampleRateQua",
    ]
    data = noise(55, 512) + 4300
    data[labels.index("MarkerHardware")] = 0
    path = tmp_path / "Ann_EPOCX_2026.01.05T10.00.00.md.edf"
    save(path, [(label, row, 128) for label, row in zip(labels, data, strict=True)])
    (tmp_path / "Ann_EPOCX_2026.01.05T10.00.00_intervalMarker.csv").write_text(
        "latency,duration,type,marker_value,key,timestamp,marker_id\n"
        "0.5,1.25,rest,1,-1,1767607200.5,1\n"
        "2,0.00,serial,21,-1,1767607202,2\n"
        "3,0.00,serial,22,-1,1767607203,3\n"
    )
    recording = load_recording(path)
    assert [channel.label for channel in recording.info.channels] == EPOC
    assert (recording.info.device, recording.info.warnings) == ("emotiv-epoc", ())
    np.testing.assert_allclose(recording.samples.data, data[6:20], atol=0.01)
    assert events_of(recording) == [(0.5, "rest duration=1.25"), (2, "serial/21"), (3, "serial/22")]


def pulses(codes):
    line = np.zeros(1000)
    for number, code in enumerate(codes):
        line[125 + 250 * number :][:10] = code
    return line


@pytest.mark.parametrize("name", ["lab.edf", "lab.bdf"])
@pytest.mark.parametrize("label", ["Trigger", "Status", "STI 014", "MARKER"])
def test_a_scaled_trigger_channel_gives_its_codes(tmp_path, name, label):
    path = save(tmp_path / name, [*eeg(), (label, pulses([11, 12, 12, 99]), 250)])
    assert [marker.text for marker in load_recording(path).markers] == ["11", "12", "12", "99"]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_status_channel_whose_range_means_nothing_gives_its_counts(tmp_path, suffix):
    is_bdf = suffix == ".bdf"
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    counts = pulses([255, 255] if is_bdf else [1, 2]).astype("i4" if is_bdf else "i2")
    limit = 262144 if is_bdf else 1024
    status = signal.from_digital(counts, 250, label="Status", physical_range=(-limit, limit - 1))
    kind([signal(DATA[0], 250, label="Cz"), status]).write(tmp_path / f"lab{suffix}")
    np.testing.assert_array_equal(read_recording(tmp_path / f"lab{suffix}").samples.data[1], counts)


def test_a_duration_of_one_sample_is_none(tmp_path):
    notes = [edfio.EdfAnnotation(0, 0.004, "rest"), edfio.EdfAnnotation(2, 0.004, "high")]
    recording = read_recording(save(tmp_path / "lab.edf", eeg(), notes))
    assert events_of(recording) == [(0, "rest"), (2, "high")]


def test_a_file_that_calls_itself_continuous_may_show_a_pause(tmp_path):
    path = save(tmp_path / "lab.edf", eeg(), [edfio.EdfAnnotation(0, None, "rest")])
    assert "for 6.0 s" in warned(read_recording(patched(path, b"+3\x14\x14", b"+9\x14\x14")))
    assert not warned(read_recording(patched(path, b"+9\x14\x14", b"+0\x14\x14")))


def save_emotiv(path, notes=None, clock=None):
    extra = {"COUNTER": np.arange(512.0) % 128, "INTERPOLATED": np.zeros(512)}
    if clock is not None:
        extra |= {"TIME_STAMP_s": clock // 1, "TIME_STAMP_ms": 1000 * (clock % 1)}
    signals = [*extra.items(), *zip(EPOC, noise(14, 512) + 4200, strict=True)]
    return save(path, [(label, row, 128) for label, row in signals], notes)


def test_emotivs_annotations_are_named_as_in_its_marker_file_and_not_doubled(tmp_path):
    rows = [(0, 1.5, "rest,1,-1,1"), (2, None, "port,21,-1,2"), (3, None, "port,22,-1,3")]
    notes = [edfio.EdfAnnotation(*row) for row in [*rows, (3.5, None, "a note")]]
    path = save_emotiv(tmp_path / "lab.edf", notes)
    expected = [(0, "rest duration=1.5"), (2, "port/21"), (3, "port/22"), (3.5, "a note")]
    assert events_of(load_recording(path)) == expected
    (tmp_path / "lab_intervalMarker.csv").write_text(
        "latency,duration,type,marker_value\n0,1.5,rest,1\n2,0,port,21\n3,0,port,22\n"
    )
    assert events_of(load_recording(path)) == expected


def test_an_emotiv_file_with_a_date_for_its_version(tmp_path):
    path = patched(save_emotiv(tmp_path / "lab.edf"), b"0       ", b"20170101")
    info = load_recording(path).info
    assert (list(info.eeg_labels), info.rate) == (EPOC, 128)


def test_emotivs_time_channels_show_a_pause(tmp_path):
    clock = 5 + np.arange(512) / 128 + 24 * (np.arange(512) >= 256)
    notes = [edfio.EdfAnnotation(3, None, "high,1,-1,1")]
    recording = load_recording(save_emotiv(tmp_path / "lab.edf", notes, clock))
    assert "breaks off once, for 24.0 s" in warned(recording)
    assert events_of(recording, 1) == [(27, "high")]


def test_asa_names_the_reference_in_every_label(tmp_path):
    rows = zip(["Fz", "M1", "Cz", "Pz", "HEOG"], noise(5, 500), strict=True)
    path = save(tmp_path / "lab.edf", [(f"EEG {x}-M1Ref", row, 250) for x, row in rows])
    info = load_recording(path).info
    assert (info.eeg_labels, info.rows("eog")) == (SITES, (3,))
    assert info.eeg_rows_by_name["eeg cz-m1ref"] == 1  # as an earlier model knows it
