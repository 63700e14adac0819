"""A pause, a skip, a join or a leap is a gap in every format, and markers keep their samples."""

import edfio
import mne
import numpy as np
import pytest

from pbci.acquisition.loading import load_recording
from tests.recordings.building import SITES, Xdf, events_of, noise, warned
from tests.recordings.formats import test_brainvision as brainvision

DATA = noise(3, 2000) + 4000


def gaps_of(recording):
    """The sample after each, and its seconds."""
    steps = np.diff(recording.samples.stamps)
    return [(n + 1, round(steps[n], 1)) for n in np.flatnonzero(steps > 1)]


def samples_of(recording):
    stamps = recording.samples.stamps
    return [(np.abs(stamps - m.stamp).argmin(), m.text) for m in recording.markers]


def broken_raw():
    """A skip of 2 s that is filled with zeros, and later a join."""
    data = np.insert(DATA, [503] * 500, 0, axis=1) * 1e-6
    raw = mne.io.RawArray(data, mne.create_info(list(SITES), 250, "eeg"), verbose="error")
    names = ["rest", "BAD_ACQ_SKIP", "EDGE boundary", "BAD boundary", "high"]
    return raw.set_annotations(mne.Annotations([1, 2.012, 6, 6, 8], [0, 2, 0, 0, 0], names))


def save_raw(raw, path):
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".bdf", ".vhdr"])
def test_what_mne_exports_keeps_its_skip_and_its_join(tmp_path, suffix):
    recording = load_recording(save_raw(broken_raw(), tmp_path / f"lab_raw{suffix}"))
    assert gaps_of(recording) == [(503, 2.0), (1000, 1.0)]
    np.testing.assert_allclose(recording.samples.data, DATA, atol=0.1)
    found = [(sample, text.removeprefix("Comment/")) for sample, text in samples_of(recording)]
    assert found == [(250, "rest"), (1500, "high")]


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr"])
@pytest.mark.parametrize("knows", ["file", "table", "both"])
def test_bids_onsets_count_the_samples_of_a_skip(tmp_path, suffix, knows):
    raw = broken_raw().set_annotations(None) if knows == "table" else broken_raw()
    breaks = "" if knows == "file" else "2.012\t2\tBAD_ACQ_SKIP\n6\t0\tEDGE boundary\n"
    table = f"onset\tduration\ttrial_type\n{breaks}5\t2\tlow\n8\t0\tmedium\n"
    (tmp_path / "sub-01_task-a_events.tsv").write_text(table)
    recording = load_recording(save_raw(raw, tmp_path / f"sub-01_task-a_eeg{suffix}"))
    assert gaps_of(recording) == [(503, 2.0), (1000, 1.0)]
    assert samples_of(recording) == [(750, "low duration=3.006"), (1500, "medium")]


def test_a_skip_whose_ends_were_rounded_leaves_no_filling(tmp_path):
    raw = broken_raw().set_annotations(mne.Annotations([2.016], [1.992], ["BAD_ACQ_SKIP"]))
    recording = load_recording(save_raw(raw, tmp_path / "lab.edf"))
    np.testing.assert_allclose(recording.samples.data, DATA, atol=0.1)


@pytest.mark.parametrize(
    ("settings", "marker", "gaps"),
    [
        ("", "New Segment,,501,0,0,0", [(500, 1.0)]),
        ("", "New Segment,,501,1,0,20260105100002600000", [(500, 1.0)]),
        ("", "New Segment,,501,1,0,20260105100002000000", []),
        ("SegmentationType=MARKERBASED\nSegmentDataPoints=500", "", [(500, 1.0)]),
    ],
    ids=["undated", "brief", "no pause", "epochs"],
)
def test_brainvisions_segments(tmp_path, settings, marker, gaps):
    markers = brainvision.MARKERS + (marker and f"Mk4={marker}")
    recording = load_recording(brainvision.save(tmp_path, settings, markers=markers))
    assert gaps_of(recording) == gaps
    assert [sample for sample, _ in samples_of(recording)] == [250, 750]


def test_biosemis_status_shows_a_pause(tmp_path):
    status = np.full(2000, 1 << 20, "i4")
    status[:250] |= 1 << 16
    status[1000:1250] |= 1 << 16
    status[1500:1505] |= 2
    signals = [
        edfio.BdfSignal(DATA[0], 250, label="Cz", transducer_type="Active Electrode"),
        edfio.BdfSignal.from_digital(status, 250, label="Status"),
    ]
    edfio.Bdf(signals).write(tmp_path / "lab.bdf")
    recording = load_recording(tmp_path / "lab.bdf")
    assert (gaps_of(recording), samples_of(recording)) == ([(1000, 1.0)], [(1500, "2")])


def jumping_xdf(folder, eeg_error, marker_error=(0, 0), pause=0, has_offsets=True):
    """The errors are those of the two clocks, before and after 18 s."""
    xdf = Xdf()
    eeg, task = xdf.stream(rate=100), xdf.marker_stream()
    for half in range(80):
        part = int(half >= 36)
        now = 1000 + half / 2 + pause * part
        if half % 24 == 2:
            xdf.samples(task, [f"m{half}"], [now + marker_error[part]])
        xdf.samples(eeg, noise(3, 50), now + eeg_error[part] + np.arange(50) / 100)
        if has_offsets and half % 10 == 1:
            xdf.offset(eeg, now + 0.6, 0.0)
    return load_recording(xdf.save(folder))


ON_THEIR_SAMPLES = [(50 * half, f"m{half}") for half in (2, 26, 50, 74)]


@pytest.mark.parametrize("is_shared", [False, True], ids=["the EEG's", "both clocks"])
@pytest.mark.parametrize("errors", [(0, 15), (0, 200_000), (0, -15), (-15, 0)])
def test_markers_keep_their_samples_when_stamps_leap(tmp_path, errors, is_shared):
    recording = jumping_xdf(tmp_path, errors, errors if is_shared else (0, 0))
    assert (gaps_of(recording), samples_of(recording)) == ([(1800, 1.0)], ON_THEIR_SAMPLES)
    assert f"leap by {errors[1] - errors[0]:+.1f} s after 18.0 s" in warned(recording)


def test_a_real_pause_is_no_leap(tmp_path):
    recording = jumping_xdf(tmp_path, (0, 0), pause=15)
    assert (gaps_of(recording), samples_of(recording)) == ([(1800, 15.0)], ON_THEIR_SAMPLES)
    assert "leap" not in warned(recording)


def test_where_a_leap_cannot_be_told_from_a_pause_markers_in_the_gap_are_reported(tmp_path):
    recording = jumping_xdf(tmp_path, (0, 15), has_offsets=False)
    assert "Markers fall in a gap (1 of 4)" in warned(recording)


def test_a_tasks_own_word_boundary_is_a_marker(tmp_path):
    rows = (f"{n / 250},{x},{'boundary' * (n == 250)}" for n, x in enumerate(DATA[0]))
    (tmp_path / "lab.csv").write_text("\n".join(["time,Cz,marker", *rows]))
    recording = load_recording(tmp_path / "lab.csv")
    assert (gaps_of(recording), events_of(recording)) == ([], [(1, "boundary")])
