"""Labels and models that worked with release 0.1, on files that are read differently now."""

import edfio
import numpy as np
import pytest

import pbci
from pbci.api.recording import load, load_all
from pbci.calibration.labels import Labelling
from pbci.dsp.binding import Binding, Montage


def save_bdf(path, idle=0):
    status = np.zeros(1000)
    status[250:260], status[500:510] = 1, 2
    whole = {"physical_range": (-(2**23), 2**23 - 1)}
    signals = [edfio.BdfSignal(np.random.default_rng(0).normal(0, 15, 1000), 250, label="Cz")]
    edfio.Bdf([*signals, edfio.BdfSignal(status + idle, 250, label="Status", **whole)]).write(path)
    return path


def levels(recording, labels):
    labelling = Labelling({marker: level for level, marker in labels.items()})
    (chosen,) = load_all(recording, labelling)
    return [block.level for block in labelling.blocks(chosen)]


def test_labels_may_name_a_bids_files_own_codes(tmp_path):
    path = save_bdf(tmp_path / "sub-01_task-a_eeg.bdf")
    (tmp_path / "sub-01_task-a_events.tsv").write_text("onset\ttrial_type\n1\tlow\n2\tmedium\n")
    with pytest.warns(UserWarning, match="`labels`"):
        recording = pbci.read(path)
    assert levels(recording, {"rest": "1", "high": "2"}) == ["rest", "high"]
    assert levels(recording, {}) == ["low", "medium"]


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_labels_may_name_whole_trigger_words(tmp_path, idle):
    path = save_bdf(tmp_path / "a.bdf", idle=0xFF00)
    assert levels(path, {"rest": str(idle + 1), "high": str(idle + 2)}) == ["rest", "high"]


def test_labels_may_name_the_one_trial_type_of_a_table(tmp_path):
    table = tmp_path / "events.tsv"
    table.write_text("onset\ttrial_type\tvalue\n1\tnback\t7\n2\tnback\t8\n")
    recording = pbci.read(save_bdf(tmp_path / "a.bdf"), events=table)
    assert levels(recording, {"high": "nback"}) == ["high"]  # a run of two trials
    assert levels(recording, {"low": "7", "high": "8"}) == ["low", "high"]
    assert levels(recording, {"low": "1", "high": "2"}) == []


@pytest.mark.parametrize(
    ("header", "known_as"),
    [
        ("EEG 1,EEG 2,EEG 3,EEG 4,EEG 5,EEG 6,EEG 7,EEG 8,Battery Level", ("EEG 3", "EEG 1")),
        ("RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10", ("RAW_AF8", "RAW_TP9")),
    ],
)
def test_a_model_finds_channels_that_have_since_been_placed(tmp_path, header, known_as):
    values = np.random.default_rng(0).normal(0, 15, (500, header.count(",") + 1))
    np.savetxt(tmp_path / "a.csv", values, "%.2f", ",", header=header, comments="")
    recording = load(tmp_path / "a.csv")
    assert Binding.of(Montage(known_as), recording.info).rows == (2, 0)
