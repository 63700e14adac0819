"""Real LSL streams, with the faults that they have in labs."""

import json
import socket
import threading
import time

import numpy as np
import pytest
from pylsl import StreamInlet, local_clock

from pbci.acquisition.devices.lsl import source as lsl
from pbci.acquisition.devices.lsl.inlet import GONE, Directory, search
from pbci.acquisition.devices.lsl.source import LslSource
from pbci.acquisition.source import ReadOptions, SourceUnavailable, Trouble
from pbci.datatypes import Marker, StreamInfo
from pbci.monitor import Monitor, score_recording
from pbci.server.operators.operator import Operator
from tests.acquisition.support import Events, make_outlet, marker_outlet, reading, sending
from tests.support import has_workload, run_pbci, unique_name, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def name():
    return unique_name()


@pytest.fixture
def scores(name):
    """What an operator publishes for the stream `name`."""
    published = []
    operator = Operator(LslSource(name), ReadOptions(), Monitor(), published.extend)
    operator.start()
    yield operator, published
    operator.stop()


def test_it_waits_for_a_stream_and_follows_it_through_a_restart_at_another_rate(name):
    name += """ it's "odd" """ + "é"
    with reading(LslSource(name)) as events:
        assert not events.until(lambda: events.trouble("Waiting for an LSL stream")).needs_user
        with sending(name):
            events.until(lambda: events.count)
        with sending(name, rate=500, true_rate=500):
            events.until(lambda: len(events.of(StreamInfo)) == 2)
    assert [info.rate for info in events.of(StreamInfo)] == [250, 500]


def test_a_tie_is_refused_with_both_hosts_and_can_be_settled(name):
    with sending(name, source_id="left"), sending(name, ["Pz"], source_id="right"):
        with reading(f"lsl:{name}") as events:
            trouble = events.until(lambda: events.trouble("Several"))
        assert trouble.needs_user
        for side in ("left", "right"):
            assert f"on host {socket.gethostname()}, source_id '{side}'" in trouble.message
        with reading(f"lsl:{name[:-1]}*?source_id=right&host={socket.gethostname()}") as events:
            events.until(lambda: events.count)
        assert events.info.eeg_labels == ("Pz",)


def test_an_empty_twin_is_passed_over_until_it_is_the_one_that_sends(name):
    with sending(name, ["Pz"]) as first, sending(name, ["Oz"], source_id="b") as second:
        second.clear()
        with reading(f"lsl:{name}") as events:
            events.until(lambda: events.count)
            assert events.info.eeg_labels == ("Pz",)
            first.clear()
            second.set()
            events.until(lambda: events.info.eeg_labels == ("Oz",))
    assert not events.trouble("Several")


def test_a_text_stream_is_refused(name):
    outlet = marker_outlet(name)
    with reading(f"lsl:{name}") as events:
        assert events.until(lambda: events.trouble("?markers=")).needs_user
    assert not outlet.have_consumers()


def test_a_wildcard_that_fits_only_the_markers_waits_for_the_eeg(name):
    outlet = marker_outlet(f"{name}-Markers")
    wait_until(lambda: search(0.8, name))
    with pytest.raises(SourceUnavailable, match="Waiting"):
        LslSource(f"{name}*").open()
    assert not outlet.have_consumers()


def test_a_rate_of_zero_is_measured_and_unix_stamps_meet_lsl_markers(name):
    markers = marker_outlet(f"{name}-Markers")
    with sending(name, rate=0, true_rate=257.2, clock=time.time), reading(f"lsl:{name}") as events:
        events.until(lambda: events.count and markers.have_consumers())
        moment = local_clock()
        markers.push_sample(["high"], moment)
        events.until(lambda: events.texts and events.samples.stamps[-1] > moment)
    assert events.info.rate == 256
    assert "No sampling rate" in events.info.warnings[0]
    assert events.samples.stamps[-1] < local_clock()
    assert events.of(Marker)[0].stamp == pytest.approx(moment, abs=0.02)
    assert not [trouble for trouble in events.of(Trouble) if trouble.needs_user]


def test_clocks_that_cannot_be_aligned_are_both_named(name):
    markers = marker_outlet(f"{name}-Markers")
    with sending(name, clock=lambda: time.time() + 3600), reading(f"lsl:{name}") as events:
        events.until(lambda: events.count and markers.have_consumers())
        markers.push_sample(["high"])
        trouble = events.until(lambda: events.trouble("stamped on a Unix clock"))
    assert f"{name}-Markers on the LSL clock" in trouble.message
    assert events.of(Marker)[0].stamp == pytest.approx(events.samples.stamps[-1], abs=30)


def test_markers_come_from_the_vendors_stream_the_users_own_and_a_trigger_channel(name):
    vendor = marker_outlet(f"{name} Markers")
    stranger = marker_outlet(f"{name}-2-Markers")

    def with_trigger(stamps):
        return np.column_stack([20 * np.sin(70 * stamps), 5 * (stamps % 1 < 0.1)])

    with (
        sending(name, ["Fz", "TRIGGER"], signal=with_trigger),
        reading(f"lsl:{name}?markers=task-{name}, codes-{name}") as events,
    ):
        events.until(lambda: events.count)
        task = marker_outlet(f"task-{name}", rate=100)
        codes = marker_outlet(f"codes-{name}", rate=100, form="int32")
        events.until(lambda: all(each.have_consumers() for each in (vendor, task, codes)))
        start = local_clock()
        vendor.push_sample(["mk12=S  3"], start)
        for offset in (0.0, 0.5, 3.7):
            task.push_sample(["rest"], start + offset)
        codes.push_chunk([[0], [7], [7], [0], [7]], (start + np.arange(5) / 100).tolist())
        events.until(
            lambda: "5" in events.texts and len([x for x in events.texts if x != "5"]) >= 6
        )

    def offsets(text):
        return [marker.stamp - start for marker in events.of(Marker) if marker.text == text]

    assert events.info.eeg_labels == ("Fz",)
    assert offsets("S  3") == pytest.approx([0], abs=0.02)
    assert offsets("rest") == pytest.approx([0, 0.5, 3.7], abs=0.02)
    assert offsets("7") == pytest.approx([0.01, 0.04], abs=0.02)
    assert not stranger.have_consumers()


def test_a_marker_stream_with_times_beside_its_value(name):
    labels = ["MarkerTime", "MarkerValue", "CurrentTime"]
    outlet = make_outlet(f"{name}-Markers", labels, 0, "Markers", "double64")
    with sending(name), reading(f"lsl:{name}") as events:
        events.until(lambda: events.count and outlet.have_consumers())
        outlet.push_sample([1.79e9, 12, 1.79e9])
        assert events.until(lambda: events.texts) == ["12"]


def test_a_marker_stream_is_found_again_after_a_restart(name):
    with sending(name), reading(f"lsl:{name}") as events:
        for text in ("first", "second"):
            markers = marker_outlet(f"{name}-Markers")
            events.until(markers.have_consumers)
            markers.push_sample([text])
            events.until(lambda text=text: text in events.texts)
            del markers


def test_a_marker_that_waits_as_the_eeg_ends_is_given_first(name):
    markers, source = marker_outlet(f"{name}-Markers"), LslSource(name)
    with sending(name):
        wait_until(lambda: len(search(0.8, name)) == 2)
        source.open()
        wait_until(lambda: Events(source.read(0.1)).count and markers.have_consumers())
    markers.push_sample(["end"])
    (listener,) = source._markers._listeners.values()
    wait_until(lambda: listener._inlet and listener._inlet.backlog())
    with pytest.raises(GONE):
        wait_until(lambda: source._inlet.pull(0.1, 1024) is None)
    events = Events()
    with pytest.raises(SourceUnavailable, match="has ended"):
        events.extend(source.read(0))
    assert events.texts == ["end"]


def test_sources_share_one_search_and_start_no_thread_for_idle_markers(name):
    outlet = make_outlet(name)
    before = set(threading.enumerate())
    sources = [LslSource(name) for _ in range(2)]
    for source in sources:
        source.open()
    assert outlet.have_consumers()
    assert [x.name for x in set(threading.enumerate()) - before] in ([], ["pbci-directory"])
    assert {source._directory for source in sources} == {Directory.shared()}


def test_missing_samples_are_reported(name):
    outlet = make_outlet(name)
    kept = np.delete(np.arange(2500), np.r_[1000:1024])
    with reading(f"lsl:{name}") as events:
        events.until(outlet.have_consumers)
        stamps = local_clock() + kept / 250
        outlet.push_chunk(np.random.default_rng(0).normal(0, 20, (len(kept), 2)), stamps.tolist())
        events.until(lambda: events.count == len(kept))
    assert (events.lost, events.info.rate) == (24, 250)


def test_a_stream_that_never_starts_is_reported(name, monkeypatch):
    monkeypatch.setattr(lsl, "_SILENCE_SECONDS", 1.0)
    outlet = make_outlet(name)
    with reading(f"lsl:{name}") as events:
        events.until(lambda: outlet.have_consumers() and events.trouble("sends nothing"))


def test_a_carelessly_described_stream_scores_like_a_clean_one(name, model, monitoring_recording):
    """Volts undeclared, an offset, NaN, a counter, and labels reversed and spelt otherwise."""
    clean, published = monitoring_recording, []
    labels = [f"EEG {label.upper()}-REF".replace("T7", "T3") for label in clean.info.eeg_labels]
    data = (clean.samples.data[::-1].T.astype(float) + 60_000) / 1e6
    data[np.random.default_rng(0).random(len(data)) < 0.02] = np.nan
    outlet = make_outlet(name, ["Counter", *labels[::-1]], form="double64")
    operator = Operator(LslSource(name), ReadOptions(), Monitor(model), published.extend)
    operator.start()
    wait_until(outlet.have_consumers)
    stamps = local_clock() + 100 + clean.samples.stamps[:7000]
    outlet.push_chunk(np.column_stack([np.arange(7000), data[:7000]]), stamps.tolist())
    wait_until(lambda: operator.samples_received == 7000 and operator.latest["t"] > 27.9)
    operator.stop()
    expected = {round(s["t"], 1): s["workload"] for s in score_recording(clean, model, 10)}
    live = {round(m["t"], 1): m["workload"] for m in published if has_workload(m)}
    assert len(live) > 150
    assert np.mean([abs(live[t] - expected[t]) for t in live if expected[t] is not None]) < 0.05
    assert "Read in V" in operator.info.warnings[0]


def test_a_clock_that_is_reset_starts_a_new_segment(name, scores):
    operator, published = scores
    outlet = make_outlet(name)
    wait_until(outlet.have_consumers)
    stamps = local_clock() + np.r_[1000 + np.arange(500) / 250, 100 + np.arange(500) / 250]
    outlet.push_chunk(np.random.default_rng(0).normal(0, 20, (1000, 2)), stamps.tolist())
    wait_until(lambda: operator.samples_received == 1000 and operator.latest["t"] > 3.9)
    times = [message["t"] for message in published if message["type"] == "score"]
    assert times == sorted(times) and times[-1] < 60
    assert (operator.samples_lost, operator.info.rate) == (0, 250)


def reasons(published):
    return [message["reason"] for message in published if message["type"] == "score"]


def test_bursts_with_bunched_stamps_are_neither_loss_nor_no_signal(name, scores):
    operator, published = scores
    with sending(name, burst=0.5, bunched=True):
        wait_until(lambda: reasons(published).count("no_model") > 45)
        seen = reasons(published)
    assert set(seen[seen.index("no_model") :]) == {"no_model"}
    assert (operator.samples_lost, operator.info.rate, operator.info.warnings) == (0, 250, ())


def test_a_quiet_source_gives_no_signal_and_its_backlog_never_passes_as_current(name, scores):
    _, published = scores
    outlet, rng = make_outlet(name), np.random.default_rng(0)
    wait_until(outlet.have_consumers)
    next_stamp = local_clock()

    def send_until(moment):
        nonlocal next_stamp
        for stamps in np.array_split(np.arange(next_stamp, moment, 1 / 250), 4):
            if len(stamps):
                outlet.push_chunk(rng.normal(0, 20, (len(stamps), 2)), stamps.tolist())
                next_stamp = stamps[-1] + 1 / 250
        return reasons(published)[-1:] == ["no_model"]

    wait_until(lambda: send_until(local_clock()))
    wait_until(lambda: reasons(published)[-1] == "no_signal" and local_clock() > next_stamp + 4)
    earlier, resumed = len(published), local_clock()
    wait_until(lambda: send_until(local_clock()))
    later = [m for m in published[earlier:] if m["type"] == "score" and m["reason"] == "no_model"]
    assert min(score["lsl_time"] for score in later) > resumed - 2.5


def test_t_does_not_run_ahead_of_a_stream_that_opens_with_a_backlog(name, scores):
    operator, published = scores
    outlet, rng = make_outlet(name), np.random.default_rng(0)
    wait_until(outlet.have_consumers)
    first = local_clock()
    wait_until(lambda: local_clock() > first + 6)
    outlet.push_chunk(rng.normal(0, 20, (750, 2)), (first + np.arange(750) / 250).tolist())
    wait_until(lambda: operator.samples_received == 750)
    earlier = len(published)
    wait_until(lambda: len(published) > earlier)
    score = published[-1]
    assert score["reason"] == "no_signal"
    assert 2.9 < score["t"] <= score["lsl_time"] - first


def test_pbci_devices_lists_profiles_and_streams(name):
    outlet = make_outlet(f"{name}\x1b[2J")
    result = run_pbci("devices")
    assert "biosemi-64" in result.stdout and "Serial ports" in result.stdout
    assert f"{name}?[2J" in result.stdout
    listed = json.loads(run_pbci("devices", "--json").stdout)
    (stream,) = (each for each in listed["lsl_streams"] if each["name"].startswith(name))
    assert (stream["channels"], stream["rate"], stream["type"]) == (
        outlet.channel_count,
        250,
        "EEG",
    )


@pytest.mark.parametrize(
    ("is_our_name", "offset", "is_followed"), [(True, 0, False), (True, 5, True), (False, 0, True)]
)
def test_only_another_machines_clock_is_followed(
    name, monkeypatch, is_our_name, offset, is_followed
):
    """No other machine is at hand, so its name and its clock's offset are stood in for."""
    asked, measure = [], StreamInlet.time_correction

    def time_correction(inlet, timeout):
        asked.append(timeout)
        return round(measure(inlet, timeout)) + offset

    monkeypatch.setattr(StreamInlet, "time_correction", time_correction)
    if not is_our_name:
        monkeypatch.setattr("socket.gethostname", lambda: "another")
    with (
        sending(name, clock=lambda: local_clock() - offset),
        reading(f"lsl:{name}") as events,
    ):
        events.until(lambda: events.count > 600)
        assert abs(events.samples.stamps[-1] - local_clock()) < 2.5
    assert (len(asked) > 1) == is_followed


def inlet_of(name):
    (found,) = wait_until(lambda: search(0.8, name))
    return lsl._open(found)


def test_a_rate_that_is_declared_too_low_does_not_make_it_oversleep(name):
    outlet = make_outlet(name, rate=1)
    inlet = inlet_of(name)
    stamps = local_clock() - 1 + np.arange(20) / 250
    for part in np.split(stamps, 2):
        outlet.push_chunk(np.zeros((10, 2)), part.tolist())
        wait_until(lambda: inlet.backlog() == 10)
        inlet.pull(0, 10)
    assert inlet._sleep_until_due(50, timeout=0.01) == 0  # they were due within 0.2 s, not 50 s


def test_a_backlog_is_taken_whole_though_its_stamps_say_that_nothing_is_due(name):
    """As a fast replay begins. Taking only what is awaited would hold it to real time for good."""
    outlet = make_outlet(name, rate=10)
    inlet = inlet_of(name)
    stamps = local_clock() + np.arange(501) / 10
    outlet.push_chunk(np.zeros((1, 2)), stamps[:1].tolist())
    assert len(inlet.pull(60, 1024)[1]) == 1
    outlet.push_chunk(np.zeros((500, 2)), stamps[1:].tolist())
    wait_until(lambda: inlet.backlog() == 500)
    assert inlet.pull(0.01, 400, least=300)[1] == pytest.approx(stamps[1:401], abs=1e-6)


@pytest.mark.parametrize(("leap", "is_shared"), [(15, False), (-200_000, False), (15, True)])
def test_markers_keep_their_samples_when_the_eegs_stamps_leap(name, leap, is_shared):
    eeg, task = make_outlet(name), marker_outlet(f"{name}-Markers")
    with reading(LslSource(name)) as events:
        wait_until(lambda: eeg.have_consumers() and task.have_consumers())
        start = local_clock() - 1.2
        for error, count in ((0, 300), (leap, 600)):
            stamps = start + error + np.arange(count - 300, count) / 250
            eeg.push_chunk(np.random.default_rng(0).normal(0, 20, (300, 2)), stamps.tolist())
            events.until(lambda: events.count == count)  # noqa: B023
        sent = local_clock()
        task.push_sample(["rest"], sent + leap * is_shared)
        (marker,) = events.until(lambda: events.of(Marker))
    assert marker.stamp == pytest.approx(sent + leap, abs=0.02)
    assert not events.of(Trouble)


def test_a_stream_without_a_rate_keeps_a_backlog_of_a_minute(name):
    outlet = make_outlet(name, rate=0)
    inlet = lsl._open(wait_until(lambda: search(0.8, name))[0])
    wait_until(outlet.have_consumers)
    outlet.push_chunk(np.zeros((60 * 500, 2)))
    wait_until(lambda: inlet.backlog() == 60 * 500, timeout=10)
