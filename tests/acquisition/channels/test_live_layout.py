"""What the first second of a stream hides. The EEG is simulated."""

import re

import numpy as np
import pytest
import pyxdf

from pbci.acquisition.channels.layout import Layout
from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.devices.thinkgear import ConnectorDecoder
from pbci.acquisition.loading import lay_out
from pbci.acquisition.source import ReadOptions, Trouble
from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.recordings.recorder import Recorder
from tests.acquisition.support import Events

LABELS = ("Fz", "Cz", "Pz", "Oz")
PER_MICROVOLT = {"uV": 1.0, "mV": 1e-3, "V": 1e-6}


def described(unit="", rate=250.0):
    return StreamInfo("amp", rate, tuple(Channel(label, "EEG", unit) for label in LABELS))


def before_the_cap(kind, eeg):
    """In microvolts, and of the shape of `eeg`."""
    rng, times = np.random.default_rng(1), np.arange(eeg.shape[1]) / 250
    hum = 5000 * np.sin(2 * np.pi * 50.02 * times + rng.uniform(0, 6, (len(eeg), 1)))
    return {
        "hum": hum,
        "noisy hum": hum + rng.normal(0, 30, eeg.shape),
        "clipped hum": np.clip(20 * hum, -50_000, 50_000),
        "shorted": rng.normal(0, 0.1, eeg.shape),
        "shorted, drifting": eeg / 200,
        "handled": eeg * 400,
        "flat": np.full(eeg.shape, 3.0),
    }[kind]


@pytest.fixture(scope="module")
def eeg(monitoring_recording):
    return monitoring_recording.samples.data[4:8].astype(float)


def streamed(info, data, stamps=None, size=25, **options):
    live = LiveLayout(ReadOptions(**options))
    stamps = np.arange(data.shape[1]) / 250 if stamps is None else stamps
    sent = [info, *Chunk(data, stamps).split(size)]
    return Events(out for event in sent for out in live.accept(event))


def recorded(folder, events):
    recorder = Recorder(folder, "pilot")
    for event in events:
        if isinstance(event, StreamInfo):
            recorder.start(event)
        elif isinstance(event, Chunk):
            recorder.samples(event)
    recorder.close()
    (path,) = recorder.paths
    return pyxdf.load_xdf(path)[0][0]["time_series"].T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "declared"), [("uV", "uV"), ("V", "V"), ("uV", ""), ("V", ""), ("mV", "")]
)
@pytest.mark.parametrize(
    "kind", ["hum", "noisy hum", "clipped hum", "shorted", "shorted, drifting", "handled", "flat"]
)
def test_the_cap_goes_on_after_the_start(tmp_path, eeg, kind, unit, declared):
    truth = np.hstack([before_the_cap(kind, eeg[:, :1100]), eeg[:, :2500]])
    events = streamed(described(declared), truth * PER_MICROVOLT[unit])
    np.testing.assert_allclose(events.samples.data[:, -500:], truth[:, -500:], rtol=1e-5)
    np.testing.assert_allclose(recorded(tmp_path, events), truth, rtol=1e-5)
    last_word = [event for event in events if isinstance(event, StreamInfo | Trouble)][-1]
    assert len(last_word.warnings) == (declared == "" and unit != "uV")


@pytest.mark.slow
@pytest.mark.parametrize("declared", ["uV", ""])
@pytest.mark.parametrize("kind", ["hum", "shorted", "shorted, drifting", "handled"])
def test_the_cap_coming_off_changes_nothing(eeg, kind, declared):
    after = before_the_cap(kind, eeg[:, : 6000 if declared else 2500])
    events = streamed(described(declared), np.hstack([eeg[:, :3500], after]))
    assert len(events.of(StreamInfo)) == 1
    assert not events.of(Trouble)


@pytest.mark.parametrize("kind", ["hum", "shorted"])
def test_no_unit_is_guessed_from_noise_alone(eeg, kind):
    sent = before_the_cap(kind, eeg[:, :1500])
    np.testing.assert_allclose(streamed(described(), sent).samples.data, sent, rtol=1e-6)


def test_an_amplitude_that_fits_no_unit_is_reported_once_and_still_passed_on(eeg):
    events = streamed(described(), eeg[:, :1500] * 1000)
    (trouble,) = events.of(Trouble)
    assert trouble.needs_user and "--unit" in trouble.message
    assert events.count == 1500


def test_a_correction_stops_at_a_reconnection(tmp_path, eeg):
    later = np.hstack([eeg[:, :500] / 200, eeg[:, :1500]])
    first = streamed(described(), eeg[:, :500])
    second = streamed(described(), later, 10 + np.arange(2000) / 250)
    assert second.info.correction == (1e-3,) * 4
    np.testing.assert_allclose(recorded(tmp_path, first + second)[:, :500], eeg[:, :500], rtol=1e-6)


def test_a_file_whose_cap_goes_on_late_keeps_its_unit(eeg):
    for kind in ("hum", "shorted", "shorted, drifting", "handled"):
        data = np.hstack([before_the_cap(kind, eeg[:, :6000]), eeg[:, :4000]])
        declared = Recording(described(), Chunk(data, np.arange(10_000) / 250))
        assert lay_out(declared, ReadOptions()).info.warnings == ()


def test_a_mistyped_channel_is_reported_and_no_sample_passes(eeg):
    events = streamed(described(), eeg[:, :1000], channels=("Fx",))
    assert {type(event) for event in events} == {Trouble}
    assert len(set(events)) == 1


@pytest.mark.parametrize("per_second", [1e3, 1e6])
@pytest.mark.parametrize("stamping", ["each sample", "each chunk"])
def test_stamps_that_are_not_in_seconds_are_converted(eeg, per_second, stamping):
    seconds = 5000 + np.arange(1500) / 250
    stamps = seconds * per_second
    if stamping == "each chunk":  # LSL fills in the others, as if all were in seconds
        stamps = (stamps[24::25, None] - np.arange(25)[::-1] / 250).ravel()
    events = streamed(described(), eeg[:, :1500], stamps)
    assert events.info.rate == 250
    assert "were converted" in events.info.warnings[0]
    assert events.samples.stamps == pytest.approx(seconds, abs=0.1)
    declared = Recording(described(), Chunk(eeg[:, :1500], stamps), (Marker(stamps[524], "a"),))
    assert lay_out(declared, ReadOptions()).markers[0].stamp == pytest.approx(seconds[524])


def test_a_rate_that_changes_within_a_stream_is_followed():
    steps = np.r_[np.full(128 * 15, 1 / 128), np.full(96 * 45, 1 / 96), np.full(128 * 30, 1 / 128)]
    data = np.random.default_rng(0).normal(0, 20, (4, len(steps)))
    events = streamed(described(rate=128.0), data, np.cumsum(steps), size=32)
    assert [(i.rate, len(i.warnings)) for i in events.of(StreamInfo)] == [
        (128, 0),
        (96, 1),
        (128, 0),
    ]


def test_one_stretch_of_lost_samples_does_not_change_the_rate():
    steps = np.r_[np.full(128 * 20, 1 / 128), np.full(128 * 9, 1 / 100), np.full(128 * 20, 1 / 128)]
    data = np.random.default_rng(0).normal(0, 20, (4, len(steps)))
    assert len(streamed(described(rate=128.0), data, np.cumsum(steps), size=32).of(StreamInfo)) == 1


def test_steady_eeg_is_measured_seldom_and_a_change_of_scale_at_once(eeg, monkeypatch):
    measured, measure = [], Layout.amplitude
    monkeypatch.setattr(Layout, "amplitude", lambda *x: measured.append(x[1]) or measure(*x))
    data = eeg[:, :3000].copy()
    data[:, 2500:] *= 1000
    streamed(described(), data)
    assert next(int(x.stamps[-1]) for x in measured if x.stamps[0] > 2) == 10


@pytest.mark.parametrize("brought", [30, 100])
def test_a_headset_that_brings_few_of_its_samples_says_so_until_it_recovers(brought):
    live, decoder, rng = LiveLayout(ReadOptions()), ConnectorDecoder(), np.random.default_rng(0)

    def receive(start, rate):
        for tenth in range(10 * start, 10 * start + 200):
            lines = (f'{{"rawEeg":{x}}}\r' for x in rng.integers(-99, 99, rate // 10))
            for event in decoder.feed("".join(lines).encode(), tenth / 10):
                yield from live.accept(event)

    (trouble,) = set(Events(receive(0, brought)).of(Trouble))
    shown = int(re.search(r"only (\d+) samples a second, of 512", trouble.message)[1])
    assert trouble.needs_user and shown == pytest.approx(brought, rel=0.15)
    assert Events(receive(20, 512)).of(Trouble)[-1].message == ""


def test_a_few_dropouts_are_no_shortfall(eeg):
    stamps = np.arange(9000) / 250 + 5 * (np.arange(9000) // 1500)
    assert not streamed(described(), eeg[:, :9000], stamps).of(Trouble)
