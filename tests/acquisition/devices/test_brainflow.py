import os
import select
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pylsl import local_clock

from pbci.acquisition.emulators.servers import in_background
from pbci.acquisition.registry import make_source
from pbci.acquisition.source import ReadOptions, SourceUnavailable
from pbci.errors import PbciError
from tests.acquisition.support import Events, reading
from tests.support import unique_name, wait_until

pytestmark = pytest.mark.slow
NEEDS_TERMINAL = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")


def test_the_synthetic_board():
    with reading(f"brainflow:Synthetic?other_info={unique_name()}") as events:
        events.until(lambda: events.count > 300)
    info = events.info
    assert (info.rate, info.simulated, info.eeg_labels[:3]) == (250, True, ("Fz", "C3", "Cz"))
    assert [channel.role for channel in info.channels] == ["eeg"] * 16 + ["eda"]
    assert local_clock() - 60 < events.samples.stamps[-1] < local_clock() + 0.25


def test_the_playback_board_gives_a_files_samples_and_loss(tmp_path):
    rows = np.zeros((400, 24))  # a Cyton's
    rows[:, 0] = np.arange(400) % 256
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 20, (400, 8)).round(3)
    rows[:, 22] = 1.7e9 + np.arange(400) / 250
    rows = np.delete(rows, [255, 256, 257], axis=0)
    np.savetxt(tmp_path / "cyton.tsv", rows, "%.6f", "\t")
    spec = f"brainflow:playback?file={tmp_path / 'cyton.tsv'}&master_board=CYTON_BOARD"
    with reading(f"{spec}&config=old_timestamps") as events:
        events.until(lambda: events.count == len(rows))
    assert (events.info.device, events.info.eeg_labels[-1]) == ("openbci-cyton", "O2")
    assert events.samples.data == pytest.approx(rows[:, 1:9].T)
    assert events.lost >= 3


def test_a_board_that_cannot_be_opened_is_reported(tmp_path):
    with reading(f"brainflow:cyton?serial_port={tmp_path / 'absent'}") as events:
        assert not events.until(lambda: events.trouble("UNABLE_TO_OPEN_PORT")).needs_user
    with reading("brainflow:0") as events:
        assert events.until(lambda: events.trouble("serial_port")).needs_user


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("brainflow:citon", "one of cyton"),
        ("brainflow:", "muse_2"),
        ("brainflow:cyton?serial=COM3", "serial_port"),
        ("brainflow:playback-file?file=absent.tsv", "master_board"),
        ("brainflow:playback-file?file=absent.tsv&master_board=-1", "no file"),
        ("brainflow:callibri_emg", "no EEG"),
    ],
)
def test_mistakes_are_refused(spec, words):
    with pytest.raises(PbciError, match=words):
        make_source(spec, ReadOptions())


def test_markers_a_second_reader_and_a_driver_that_crashes():
    spec, events = f"brainflow:synthetic?other_info={unique_name()}", Events()
    with closing(make_source(spec, ReadOptions())) as source:
        source.open()
        for code in (7, 7, 1.5):
            source._process.call("insert_marker", code)
        wait_until(lambda: events.extend(source.read(0.1)) or events.texts == ["7", "7", "1.5"])
        with pytest.raises(PbciError, match="Another operator"):
            make_source(spec, ReadOptions()).open()
        source._process._process.kill()
        with pytest.raises(SourceUnavailable, match="crash"):
            list(source.read(0.1))


@contextmanager
def dongle(answers):
    """A Cyton's serial port. Gives its name, and the list of what it has been sent."""
    ours, theirs = os.openpty()
    heard = []

    def listen(stop):
        while not stop.is_set():
            if select.select([ours], [], [], 0.05)[0]:
                heard.append(os.read(ours, 64))
                os.write(ours, b"$$$" if answers else b"")

    with os.fdopen(ours), os.fdopen(theirs), in_background(listen):
        yield os.ttyname(theirs), heard


@NEEDS_TERMINAL
def test_the_rate_is_the_one_that_the_board_was_configured_to():
    with dongle(answers=True) as (port, _):
        spec = f"brainflow:cyton?serial_port={port}&config=~5"
        with closing(make_source(spec, ReadOptions())) as source:
            source.open()
            assert next(source.read(0.1)).rate == 500


@NEEDS_TERMINAL
def test_an_absent_board_does_not_hold_up_another():
    with (
        reading(f"brainflow:synthetic?other_info={unique_name()}") as present,
        dongle(answers=False) as (port, heard),
        reading(f"brainflow:cyton?serial_port={port}&timeout=600") as absent,
    ):
        wait_until(lambda: heard)  # BrainFlow is now waiting for the answer
        present.extend(present.reader.take())
        before = present.count
        present.until(lambda: present.count > before + 250, timeout=30)
        assert not absent.reader.take()
        absent.reader.source._process._process.kill()


def test_an_ant_boards_trigger_input_gives_markers(tmp_path):
    rows = np.zeros((3000, 22))  # an EE-213's
    rows[:, 1:17] = np.random.default_rng(0).normal(0, 20, (3000, 16))
    rows[500:520, 19], rows[:, 20] = 5, 1.7e9 + np.arange(3000) / 2000
    np.savetxt(tmp_path / "ant.tsv", rows, "%.6f", "\t")
    spec = f"brainflow:playback?file={tmp_path / 'ant.tsv'}&master_board=ant_neuro_ee_213"
    with reading(f"{spec}&config=loopback_true") as events:
        assert events.until(lambda: events.texts)[0] == "5"
