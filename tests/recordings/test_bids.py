from pathlib import Path

import edfio
import numpy as np
import pytest

from pbci.acquisition.loading import load_recording
from pbci.recordings.bids import recordings_in
from tests.recordings.building import events_of, noise, refusal, warned

EVENTS = "onset\tduration\ttrial_type\n0.5\t1\trest\n3\tn/a\thigh\n"
CHANNELS = (
    "name\ttype\tunits\tstatus\nFz\tEEG\tuV\tgood\nCz\tEEG\tuV\tn/a\nPz\tEEG\tuV\tbad\n"
    "Fp1\tVEOG\tuV\tgood\nOz\tMISC\tn/a\tgood\nX1\tECG\tuV\tgood\nStatus\tTRIG\tn/a\tgood\n"
)


def save(root, person="01", events=EVENTS):
    folder = root / f"sub-{person}" / "ses-a" / "eeg"
    folder.mkdir(parents=True)
    rows = [*noise(6, 1000), 5.0 * (np.arange(1000) == 250)]
    labels = ["Fz", "Cz", "Pz", "Fp1", "Oz", "X1", "Status"]
    signals = [edfio.EdfSignal(row, 250, label=x) for x, row in zip(labels, rows, strict=True)]
    stem = folder / f"sub-{person}_ses-a_task-load"
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, None, "S 1")]).write(f"{stem}_eeg.edf")
    Path(f"{stem}_eeg.json").write_text("{}")
    Path(f"{stem}_channels.tsv").write_text(CHANNELS)
    if events:
        Path(f"{stem}_events.tsv").write_text(events)
    return Path(f"{stem}_eeg.edf")


@pytest.mark.parametrize("levels_up", range(5))
def test_a_recording_brings_its_events_and_channel_types(tmp_path, levels_up):
    path = save(tmp_path)
    recording = load_recording([path, *path.parents][levels_up])
    roles = {channel.label: channel.role for channel in recording.info.channels}
    assert roles == {"Fz": "eeg", "Cz": "eeg", "Fp1": "eog", "X1": "ecg"}
    assert events_of(recording) == [(0.5, "rest duration=1"), (3, "high")]
    assert "#markers=file" in warned(recording)
    assert [marker.text for marker in recording.plain_markers] == ["5", "S 1"]


def test_the_files_own_markers_or_another_column_can_be_had(tmp_path):
    path = save(tmp_path, events="onset\ttrial_type\tload\n1\ta\tlow\n2\tb\thigh\n")
    assert events_of(load_recording(Path(f"{path}#markers=file"))) == [(1, "5"), (2, "S 1")]
    assert events_of(load_recording(Path(f"{tmp_path}#markers=load"))) == [(1, "low"), (2, "high")]


@pytest.mark.parametrize("events", ["onset\tduration\ttrial_type\n", "onset\tduration\n1\t2\n"])
def test_a_table_that_names_no_event_leaves_the_files_own(tmp_path, events):
    assert events_of(load_recording(save(tmp_path, events=events))) == [(1, "5"), (2, "S 1")]


def test_a_table_higher_up_serves_every_recording_that_it_fits(tmp_path):
    path = save(tmp_path, events=None)
    (tmp_path / "task-other_events.tsv").write_text(EVENTS)
    assert events_of(load_recording(path)) == [(1, "5"), (2, "S 1")]
    (tmp_path / "task-load_events.tsv").write_text("onset\ttrial_type\n1\tlow\n")
    assert events_of(load_recording(path)) == [(1, "low")]


def test_a_folder_must_hold_one_recording(tmp_path):
    assert "holds no BIDS recording" in refusal(load_recording, tmp_path)
    paths = [save(tmp_path, person) for person in ("01", "02")]
    save(tmp_path / "derivatives")
    assert recordings_in(tmp_path) == paths
    assert f"2 recordings, such as {paths[0]}" in refusal(load_recording, tmp_path)


def test_brainvision_onsets_count_stored_samples_across_a_pause(tmp_path):
    stem = tmp_path / "sub-01_task-load"
    Path(f"{stem}_eeg.eeg").write_bytes(noise(1, 1000).astype("<i2").tobytes())
    Path(f"{stem}_eeg.vhdr").write_text("NumberOfChannels=1\nSamplingInterval=4000\nCh1=Cz")
    Path(f"{stem}_eeg.vmrk").write_text(
        "Mk1=New Segment,,1,1,0,20260105100000000000\nMk2=New Segment,,501,1,0,20260105100012000000"
    )
    Path(f"{stem}_events.tsv").write_text(EVENTS)
    assert events_of(load_recording(tmp_path)) == [(0.5, "rest duration=1"), (13, "high")]


def test_types_that_say_nothing_and_onsets_in_milliseconds(tmp_path):
    events = "onset\ttrial_type\tvalue\n1\tSTATUS\t7\n2\tboundary\tn/a\n3000\tresponse\t8\n"
    recording = load_recording(save(tmp_path, events=events))
    assert events_of(recording) == [(1, "7"), (3000, "8")]
    assert "past the end" in warned(recording)


def test_tables_at_the_root_need_no_entities(tmp_path):
    path = save(tmp_path, events=None)
    next(path.parent.glob("*_channels.tsv")).rename(tmp_path / "channels.tsv")
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n1\tlow\n")
    recording = load_recording(path)
    assert (recording.info.eeg_labels, events_of(recording)) == (("Fz", "Cz"), [(1, "low")])
