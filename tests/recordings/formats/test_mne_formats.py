import struct
from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from pbci.acquisition.loading import load_recording
from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.recordings import read_recording
from pbci.recordings.formats.mne_formats import from_raw, to_raw
from tests.recordings.building import SITES, events_of, noise, refusal, warned

DATA = noise(3, 1000)


def make_raw(extra=(), first_samp=0):
    """`extra` holds (label, type, values)."""
    labels, kinds, rows = zip(
        *zip(SITES, ["eeg"] * 3, DATA * 1e-6, strict=True), *extra, strict=True
    )
    info = mne.create_info(list(labels), 250, list(kinds))
    raw = mne.io.RawArray(np.array(rows), info, first_samp, verbose="error")
    return raw.set_annotations(mne.Annotations([0.5, 2], [1.25, 0.004], ["rest", "high"]))


def assert_is_the_eeg(recording, events):
    assert (recording.info.eeg_labels, recording.info.rate) == (SITES, 250)
    np.testing.assert_allclose(recording.samples.data[:3], DATA, atol=0.03)
    assert events_of(recording) == events


@pytest.mark.parametrize("name", ["lab_raw.fif", "lab.fif.gz"])
def test_fif_brings_its_types_bads_and_triggers(tmp_path, name):
    line = 7.0 * (np.arange(1000) == 750)
    raw = make_raw(
        [
            ("Oz", "eeg", DATA[0]),
            ("Chest", "ecg", DATA[1] * 1e-6),
            ("MEG 0111", "mag", DATA[1]),
            ("STI 001", "stim", 5 * (line > 0)),
            ("STI 014", "stim", line),
        ],
        first_samp=5000,
    )
    raw.info["bads"] = ["Oz"]
    raw.save(tmp_path / name, verbose="error")
    recording = load_recording(tmp_path / name)
    assert_is_the_eeg(recording, [(0.5, "rest duration=1.25"), (2, "high"), (3, "7")])
    assert recording.info.rows("ecg") == (3,)
    assert {"Oz", "MEG 0111"} <= set(recording.info.left_out)


@pytest.mark.parametrize("date", [None, 1_700_000_000])
def test_annotations_of_a_cropped_raw(date):
    raw = make_raw().set_meas_date(date).crop(1.8)
    assert events_of(from_raw(raw)) == [(0.2, "high")]


def test_joined_raws_are_not_filtered_across_the_join():
    recording = from_raw(mne.concatenate_raws([make_raw(), make_raw()]))
    assert np.diff(recording.samples.stamps)[999] == pytest.approx(1.01)
    assert [m.parse()[0] for m in recording.markers] == ["rest", "high", "rest", "high"]
    assert recording.markers[3].stamp == pytest.approx(recording.samples.stamps[1500])
    assert "2 parts" in warned(recording)


def test_a_recording_survives_the_trip_through_raw():
    roles = zip([*SITES, "Belt"], ["eeg"] * 3 + ["respiration"], strict=True)
    info = StreamInfo("a", 250, tuple(Channel(*each) for each in roles), None, "average", True)
    stamps = 100 + np.arange(1000) / 250 + 10 * (np.arange(1000) >= 500)
    markers = (Marker(100.5, "rest duration=1 rating=2"), Marker(113.0, "high"))
    recording = Recording(info, Chunk(np.float32([*DATA, DATA[0]]), stamps), markers)
    raw = to_raw(recording)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "resp"]
    assert list(raw.annotations.description) == ["rest rating=2", "BAD_ACQ_SKIP", "high"]
    np.testing.assert_allclose(raw.annotations.onset, [0.5, 2, 13])
    np.testing.assert_allclose(raw.get_data("eeg", units="uV")[:, 3000:], DATA[:, 500:])
    back = from_raw(raw)
    np.testing.assert_allclose(back.samples.stamps, stamps - 100)
    np.testing.assert_allclose(back.samples.data, [*DATA * 1e-6, DATA[0]], rtol=1e-6)
    assert [m.parse() for m in back.markers] == [m.parse() for m in markers]
    assert (back.info.reference, back.info.simulated) == ("average", True)
    assert not to_raw(replace(recording, samples=recording.samples[:9], markers=())).annotations


def test_a_was_marker_keeps_its_duration_through_raw():
    info, marker = StreamInfo("a", 250, (Channel("Cz", "eeg"),)), Marker(3.0, "was high duration=3")
    recording = Recording(info, Chunk(DATA[:1], np.arange(1000) / 250), (marker,))
    assert from_raw(to_raw(recording)).markers == (marker,)


def save_eeglab(folder, events, trials=1):
    """`events` holds (type, latency, duration), in samples counted from 1."""
    (folder / "lab.fdt").write_bytes(DATA.T.astype("<f4").tobytes())
    fields = {"nbchan": 3.0, "pnts": 1000.0, "trials": trials, "srate": 250.0, "data": "lab.fdt"}
    fields["chanlocs"] = np.array([(site,) for site in SITES], [("labels", object)])
    fields["event"] = np.array(events, [(key, object) for key in ("type", "latency", "duration")])
    savemat(folder / "lab.set", {"EEG": fields}, appendmat=False)
    return folder / "lab.set"


@pytest.mark.parametrize("suffix", [".set", ".fdt"])
def test_eeglab_with_a_stretch_cut_out(tmp_path, suffix):
    events = [("rest", 126.0, 500.0), ("boundary", 500.5, 375.0), (12.0, 751.0, 1.0)]
    recording = load_recording(save_eeglab(tmp_path, events).with_suffix(suffix))
    assert_is_the_eeg(recording, [(0.5, "rest duration=3.5"), (4.5, "12")])
    assert recording.samples.stamps[[499, 500]] == pytest.approx([1.996, 3.5])


def test_eeglab_in_one_file(tmp_path):
    fields = loadmat(save_eeglab(tmp_path, [("high", 501.0, 0.0)]), appendmat=False)["EEG"][0, 0]
    flat = {name: fields[name] for name in fields.dtype.names} | {"data": DATA}
    savemat(tmp_path / "one.set", flat, appendmat=False)
    assert_is_the_eeg(load_recording(tmp_path / "one.set"), [(2, "high")])


def test_what_mne_refuses_is_one_message(tmp_path):
    assert "continuous data" in refusal(read_recording, save_eeglab(tmp_path, [], trials=4))
    (tmp_path / "lab.fif").write_bytes(bytes(range(200)))
    assert "MNE cannot read" in refusal(read_recording, tmp_path / "lab.fif")


@pytest.mark.parametrize("suffix", [".ahdr", ".eeg", ".amrk"])
def test_a_v_amp_stores_one_channel_more_than_it_lists(tmp_path, suffix):
    (tmp_path / "lab.eeg").write_bytes(np.vstack([DATA, DATA[0]]).T.astype("<f4").tobytes())
    (tmp_path / "lab.ahdr").write_text(
        "Brain Vision V-Amp Data Header File Version 1.0\n[Common Infos]\nDataFile=lab.eeg\n"
        "MarkerFile=lab.amrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        "Ch1=Fz,,1\nCh2=Cz,,1\nCh3=Pz,,1\n"
    )
    (tmp_path / "lab.amrk").write_text(
        "Brain Vision V-Amp Data Marker File Version 1.0\n[Common Infos]\nDataFile=lab.eeg\n"
        "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Stimulus,S 12,501,1,0\n"
    )
    assert_is_the_eeg(load_recording(tmp_path / f"lab{suffix}"), [(2, "Stimulus/S 12")])


def test_nedf(tmp_path):
    montage = "".join(f"<Channel{n}>{site}</Channel{n}>" for n, site in enumerate(SITES, 1))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><EEGSamplingRate>250</EEGSamplingRate>"
        "<TotalNumberOfChannels>3</TotalNumberOfChannels><NumberOfRecordsOfEEG>1000"
        f"</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    counts = np.round(DATA.T * 6 * 8388607 / 2.4e6).astype(int).tolist()
    samples = (
        bytes(6 * (n % 5 == 0))
        + b"".join(count.to_bytes(3, signed=True) for count in row)
        + (5 * (n == 500)).to_bytes(4)
        for n, row in enumerate(counts)
    )
    (tmp_path / "lab.nedf").write_bytes(header.encode().ljust(10240, b"\0") + b"".join(samples))
    assert_is_the_eeg(load_recording(tmp_path / "lab.nedf"), [(2, "5")])


def test_gdf(tmp_path):
    def thrice(form, value):
        return struct.pack(f"<3{form}", *[value] * 3)

    parts = [
        b"GDF 1.25".ljust(168) + b"2026010510000000" + struct.pack("<q", 1024) + bytes(44),
        struct.pack("<q3I", 1, 4, 1, 3),  # one record of 4 s, with three channels
        *(site.encode().ljust(16) for site in SITES),
        b" " * 240 + b"uV      " * 3,
        thrice("d", -4096) + thrice("d", 4096) + thrice("q", -32768) + thrice("q", 32768),
        b" " * 240 + thrice("i", 1000) + thrice("i", 3) + bytes(96),
        (DATA * 8).astype("<i2").tobytes(),
        b"\1" + (250).to_bytes(3, "little") + struct.pack("<IIH", 1, 501, 769),
    ]
    (tmp_path / "lab.gdf").write_bytes(b"".join(parts))
    assert_is_the_eeg(load_recording(tmp_path / "lab.gdf"), [(2, "769")])


def test_a_fif_that_was_cut_between_two_buffers_says_so(tmp_path):
    path = tmp_path / "lab_raw.fif"
    make_raw().set_annotations(None).save(path, verbose="error")
    assert warned(load_recording(path)) == ""
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(struct.pack(">iii", 300, 4, 3000))])
    recording = load_recording(path)
    assert len(recording.samples) == 750
    assert "cut short" in warned(recording)


def test_egis_events_come_by_their_names_alone(tmp_path):
    lines = np.zeros((3, 1000))
    lines[0, 125], lines[1, 500:503], lines[2, 700] = 1, 1, 1
    header = struct.pack(">i6hi5hih", 4, 2026, 1, 5, 10, 0, 0, 0, 250, 3, 1, 0, 0, 1000, 3)
    samples = np.vstack([DATA, lines]).T.astype(">f4").tobytes()
    (tmp_path / "lab.raw").write_bytes(header + b"resthighsync" + samples)
    recording = load_recording(tmp_path / "lab.raw")
    np.testing.assert_allclose(recording.samples.data, DATA, atol=1e-3)
    assert events_of(recording) == [(0.5, "rest"), (2, "high")]


@pytest.mark.slow
def test_egis_mff(tmp_path, capsys):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    data, samples, writer = noise(33, 500), BinWriter(250), Writer(str(tmp_path / "lab.mff"))
    samples.add_block(data.astype(np.float32))
    writer.addxml("fileInfo", recordTime=datetime(2026, 1, 5, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    capsys.readouterr()
    np.testing.assert_allclose(read_recording(tmp_path / "lab.mff").samples.data, data, atol=1e-3)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("suffix", [".lay", ".dat"])
def test_persyst_whose_reader_prints(tmp_path, capsys, suffix):
    (tmp_path / "lab.dat").write_bytes((DATA.T * 8).astype("<i2").tobytes())
    (tmp_path / "lab.lay").write_text(
        "[FileInfo]\nFile=lab.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.125\nWaveformCount=3\nDataType=0\n[ChannelMap]\nFz=1\nCz=2\nPz=3\n"
        "[Patient]\nSex=\nHand=\nBirthDate=//\nTestDate=2026.01.05\nTestTime=10:00:00\n"
        "[Comments]\n2.0,0.0,0,100,high"
    )
    assert_is_the_eeg(load_recording(tmp_path / f"lab{suffix}"), [(2, "high")])
    assert capsys.readouterr().out == ""


def test_eximia_is_in_microvolts(tmp_path):
    data = noise(64, 1450)
    data[:3] = 0
    (tmp_path / "lab.nxe").write_bytes(np.round(data.T / 0.0762951).astype("<i2").tobytes())
    recording = load_recording(tmp_path / "lab.nxe")
    assert (recording.info.rate, warned(recording)) == (1450, "")
    np.testing.assert_allclose(recording.samples.data[1:], data[4:], atol=0.05)


@pytest.mark.parametrize("suffix", [".data", ".head"])
def test_nicolet(tmp_path, suffix):
    (tmp_path / "lab.data").write_bytes((DATA.T * 8).astype("<i2").tobytes())
    (tmp_path / "lab.head").write_text(
        "elec_names=[Fz,Cz,Pz]\nsample_freq=250\nconversion_factor=0.125\nnum_samples=1000\n"
        "start_ts=2026-01-05 10:00:00.000\n"
    )
    assert_is_the_eeg(load_recording(tmp_path / f"lab{suffix}"), [])


@pytest.mark.parametrize(
    ("name", "is_text"), [("lab.dat", True), ("lab.dap", False), ("lab.cdt", False)]
)
def test_curry(tmp_path, name, is_text):
    facts = {
        "FileVersion": 804, "DataFormat": "ASCII" if is_text else 6, "NumSamples": 1000,
        "DataByteOrder": "ASCII" if is_text else "INTEL", "DataSampOrder": "SAMP", "NumTrials": 1,
        "NumChannels": 3, "SampleTimeUsec": 4000, "SampleFreqHz": 250, "TriggerOffsetUsec": 0,
        "AmplifierInfo": "",
        **{f"Start{x}": 1 for x in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")},
    }  # fmt: skip
    header = "".join(f"{key} = {value}\n" for key, value in facts.items())
    header += (
        "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\nDEVICE_PARAMETERS END\n"
    )
    lists = {"SENSORS": "0\t60\t90\n0\t0\t120\n0\t-60\t90", "LABELS": "\n".join(SITES)}
    labels = "".join(
        f"\n{x} START\nListUnits = mm\n{x} END\n\n{x} START_LIST\n{rows}\n{x} END_LIST\n"
        for x, rows in lists.items()
    )
    samples = tmp_path / name.replace(".dap", ".dat")
    np.savetxt(samples, DATA.T, "%.3f", "\t") if is_text else DATA.T.astype("<f4").tofile(samples)
    texts = {".cdt.dpa": header + labels} if ".cdt" in name else {".dap": header, ".rs3": labels}
    for suffix, text in texts.items():
        (tmp_path / f"lab{suffix}").write_text(text)
    assert_is_the_eeg(load_recording(tmp_path / name), [])


def save_neuroscan(folder, width, count, spare=0, events=((1, 0, 125), (2, 0, 500))):
    """`events` holds (code, flags, sample)."""
    header = bytearray(b"Version 3.0".ljust(900 + 3 * 75, b"\0"))
    samples = (DATA.T * 8).astype(f"<i{width}").tobytes() + b"\x7f" * spare
    struct.pack_into("<H4xH", header, 370, 3, 250)
    struct.pack_into("<i", header, 864, count)
    struct.pack_into("<ifi", header, 886, len(header) + len(samples), 0, 1)
    for n, site in enumerate(SITES):
        struct.pack_into("<10s9x2f32xf8xf", header, 900 + 75 * n, site.encode(), n, n * n, 25.6, 1)
    table = b"".join(
        struct.pack("<HxBi11x", code, flags, len(header) + (sample + (code > 0)) * 3 * width)
        for code, flags, sample in events
    )
    (folder / "lab.cnt").write_bytes(
        header + samples + struct.pack("<Bii", 2, len(table), 0) + table
    )
    return folder / "lab.cnt"


@pytest.mark.parametrize(
    ("width", "count", "spare"), [(2, 1000, 0), (2, 0, 0), (4, 0, 0), (4, 1000, 41), (2, 77, 0)]
)
def test_neuroscan_whatever_its_header_counts(tmp_path, width, count, spare):
    recording = load_recording(save_neuroscan(tmp_path, width, count, spare))
    assert_is_the_eeg(recording, [(0.5, "1"), (2, "2")])


def test_neuroscan_paused_or_cut_short(tmp_path):
    path = save_neuroscan(tmp_path, 2, 1000, events=[(0, 0xE0, 250), (2, 0, 500)])
    assert_is_the_eeg(load_recording(path), [(3.006, "2")])
    path.write_bytes(path.read_bytes()[:4000])
    assert "cut short" in refusal(load_recording, path)


@pytest.mark.slow
def test_ant_with_a_pause_and_damaged(tmp_path):
    from antio.libeep import pyeep

    path, channels = tmp_path / "lab.cnt", pyeep.create_channel_info()
    for site in SITES:
        pyeep.add_channel(channels, site, "CPz", "uV")
    handle = pyeep.write_cnt(str(path), 250, channels, 0)
    pyeep.add_samples(handle, DATA.T.ravel().tolist(), 3)
    pyeep.close(handle)
    # The library writes no starting time, so only the second pause has a known length.
    path.with_suffix(".seg").write_text("NumberSegments= 3\n46027.5 0.0 250\n46027.5 21.0 500\n")
    recording = load_recording(path)
    assert_is_the_eeg(recording, [])
    assert np.diff(recording.samples.stamps)[[249, 499]] == pytest.approx([1.01, 20.004])
    path.write_bytes(path.read_bytes()[:900])
    assert "damaged" in refusal(load_recording, path)


@pytest.mark.parametrize(
    ("first_line", "form", "gain"),
    [("", "<i2", "0.125"), ("BCI2000V= 1.1 ", "<f4", "0.000125mV")],
)
def test_bci2000(tmp_path, first_line, form, gain):
    codes = np.repeat([1, 0, 300], [250, 250, 500])
    frames = np.empty(1000, [("values", form, 3), ("states", "<u2")])
    frames["values"], frames["states"] = DATA.T * 8 + 100, codes << 1 | 1
    first_line += "HeaderLen= 600 SourceCh= 3 StatevectorLen= 2"
    header = (
        f"{first_line}{' DataFormat= float32' * (form == '<f4')}\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nStimulusCode 15 0 0 1\r\n"
        "[ Parameter Definition ]\r\nSource:Signal float SamplingRate= 250Hz 256 % %\r\n"
        "Source list ChannelNames= 3 Fz Cz Pz // names\r\n"
        f"Source floatlist SourceChGain= 3 {gain} {gain} {gain} 1 % %\r\n"
        "Source floatlist SourceChOffset= { a b c } 100 100 100 0 % %\r\n"
    )
    (tmp_path / "lab.dat").write_bytes(header.encode().ljust(600) + frames.tobytes())
    assert_is_the_eeg(load_recording(tmp_path / "lab.dat"), [(0, "1"), (2, "300")])
    (tmp_path / "lab.dat").write_text(header.replace("SourceCh= 3", ""))
    assert "header" in refusal(load_recording, tmp_path / "lab.dat")
