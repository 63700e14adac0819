from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pbci import PbciError
from pbci.datatypes import Chunk, Contact, Marker
from pbci.monitor import Monitor, play
from pbci.state import StateTracker, Thresholds
from tests.support import column, messages_of, workloads


def restamped(recording, stamps):
    return replace(recording, samples=Chunk(recording.samples.data, stamps))


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(1, 3000))
def test_chunking_never_changes_a_message(model, monitoring_recording, size):
    def messages(size):
        monitor = Monitor(model)
        monitor.topics = frozenset({"features", "quality"})
        monitor.start(monitoring_recording.info)
        chunks = monitoring_recording.samples[:2000].split(size)
        return [message for chunk in chunks for message in monitor.push(chunk)]

    assert messages(size) == messages(2000)


def test_scores_are_causal(model, monitoring_recording):
    cut = replace(monitoring_recording, samples=monitoring_recording.samples[:5000])
    np.testing.assert_array_equal(
        workloads(model, cut), workloads(model, monitoring_recording)[:40]
    )


def test_a_score_rests_on_the_last_five_seconds(model, monitoring_recording):
    data = monitoring_recording.samples.data.copy()
    data[:, :5000] = data[:, 4999::-1] * 1.0
    data[:, :5000] += (data[:, 5000] - data[:, 4999])[:, None]
    other = replace(monitoring_recording, samples=Chunk(data, monitoring_recording.samples.stamps))
    # One more second lets the filters forget.
    np.testing.assert_allclose(
        workloads(model, other)[52:], workloads(model, monitoring_recording)[52:], atol=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.25, 1, 3, 10])
def test_update_rate(model, monitoring_recording, rate):
    t = column(messages_of("score", model, monitoring_recording, rate), "t")
    assert t == pytest.approx(np.arange(1, 40 * rate + 1) / rate, abs=0.01)


def test_warming_up_and_no_model(model, monitoring_recording):
    reasons = [m["reason"] for m in messages_of("score", model, monitoring_recording, rate=1)]
    assert reasons[:6] == ["warming_up"] * 4 + [None] * 2
    assert {m["reason"] for m in messages_of("score", None, monitoring_recording)} == {"no_model"}


@pytest.mark.parametrize(("jump", "last_t"), [(60, 100), (-500, 40)], ids=["gap", "clock reset"])
def test_a_jump_in_the_stamps_starts_a_new_segment(model, monitoring_recording, jump, last_t):
    stamps = monitoring_recording.samples.stamps + 1000
    stamps[5000:] += jump
    scores = messages_of("score", model, restamped(monitoring_recording, stamps))
    assert np.all(np.diff(column(scores, "t")) > 0)
    assert scores[-1]["t"] == pytest.approx(last_t, abs=0.01)
    assert [m["reason"] for m in scores[39:50]] == [None] + ["warming_up"] * 9 + [None]


@pytest.mark.slow
def test_bunched_stamps_change_neither_the_scores_nor_their_spacing(model, monitoring_recording):
    stamps = monitoring_recording.samples.stamps
    bursts = restamped(monitoring_recording, np.floor(stamps * 2) / 2 + 0.5 + stamps % 0.5 / 1000)
    scores = messages_of("score", model, bursts, rate=10)
    assert np.diff(column(scores, "t")) == pytest.approx(0.1, abs=0.02)
    expected = workloads(model, monitoring_recording, rate=10)
    np.testing.assert_array_equal(column(scores, "workload"), expected)


def test_t_follows_the_true_rate(model, monitoring_recording):
    fast = restamped(monitoring_recording, np.arange(10_000) / 251)
    assert messages_of("score", model, fast)[-1]["t"] == pytest.approx(9999 / 251, abs=1e-3)


def test_model_that_does_not_fit_is_refused_and_the_stream_runs_without(
    model, monitoring_recording
):
    info = replace(monitoring_recording.info, channels=monitoring_recording.info.channels[-2:])
    monitor = Monitor(model)
    with pytest.raises(PbciError, match="lacks: Fp1"):
        monitor.start(info)
    samples = monitoring_recording.samples[:100]
    assert {m["reason"] for m in monitor.push(Chunk(samples.data[-2:], samples.stamps))} == {
        "no_model"
    }


@pytest.mark.slow
def test_discard_gives_up_a_baseline_under_way_and_no_other(model, monitoring_recording):
    def after(seconds, *markers):
        return workloads(model, replace(monitoring_recording, markers=markers))[2 * seconds :]

    baseline = Marker(0, "baseline duration=20")
    np.testing.assert_array_equal(after(15, baseline, Marker(12, "discard")), after(15))
    np.testing.assert_array_equal(after(21, baseline, Marker(22, "discard")), after(21, baseline))
    assert not np.array_equal(after(21, baseline), after(21))


def test_a_baseline_of_no_duration_has_the_usual_one(model, monitoring_recording):
    marked = replace(monitoring_recording, markers=(Marker(0, "baseline duration=0"),))
    reasons = [m["reason"] for m in messages_of("score", model, marked, rate=1)]
    assert reasons[:31] == ["baseline"] * 30 + [None]


def test_marker_numbers():
    assert Marker(0, " End  Rating=7 error_rate=0.25").parse() == (
        "end",
        {"rating": 7, "error_rate": 0.25},
    )
    assert Marker(0, "S  12").parse() == ("s 12", {})
    assert Marker(0, "trial side=left").parse() == ("trial side=left", {})


def test_state_needs_both_the_margin_and_the_dwell_time():
    tracker = StateTracker(Thresholds(dwell=1.0))
    course = [0.2, 0.2, 0.58, 0.58, 0.58, 0.9, 0.2, 0.9, 0.9, 0.45, 0.45, None]
    states = [tracker.update(t, workload) for t, workload in enumerate(course)]
    assert states == ["unknown"] + ["low"] * 7 + ["high"] * 3 + ["unknown"]


def test_state_outlives_a_short_artifact_only():
    tracker = StateTracker(Thresholds(dwell=0))
    tracker.update(0, 0.9)
    assert [tracker.update(t, None, passing=True) for t in (1, 2, 3)] == ["high", "high", "unknown"]


def test_a_marker_in_the_future_holds_up_no_other(model, monitoring_recording):
    monitor = Monitor(model, update_rate=1)
    monitor.start(monitoring_recording.info)
    for marker in (Marker(1e6, "late"), Marker(2, "second"), Marker(1, "first")):
        monitor.mark(marker)
    messages = monitor.push(monitoring_recording.samples[:1000])
    assert [m["text"] for m in messages if m["type"] == "marker"] == ["first", "second"]


def test_contact_outlives_a_change_of_model(model, monitoring_recording):
    monitor = Monitor(model, update_rate=1)
    monitor.start(monitoring_recording.info)
    monitor.note_contact(Contact(dict.fromkeys(monitoring_recording.info.eeg_labels, 0.0)))
    monitor.use_model(model)
    assert list(monitor.push(monitoring_recording.samples[:1750]))[-1]["reason"] == "poor_signal"


def test_the_score_is_steady_and_sustained_is_steadier(model, monitoring_recording):
    scores = messages_of("score", model, monitoring_recording, rate=10)[49:]
    workload, sustained = column(scores, "workload"), column(scores, "sustained")
    assert np.abs(np.diff(workload)).max() <= 0.05
    t = column(scores, "t")
    assert t[np.argmax(workload > 0.9)] + 4 < t[np.argmax(sustained > 0.9)] < 40
    assert sustained[t < 25].max() < 0.5


def test_the_state_can_follow_sustained(model, monitoring_recording):
    def turns_high(follow):
        monitor = Monitor(model, update_rate=1, thresholds=Thresholds(follow=follow))
        return next(m["t"] for m in play(monitor, monitoring_recording) if m.get("state") == "high")

    assert turns_high("workload") + 4 < turns_high("sustained")


def test_a_marker_just_before_a_clock_reset_is_not_left_waiting(monitoring_recording):
    stamps = monitoring_recording.samples.stamps[:1000] + 1000
    stamps[400:] -= 500
    monitor = Monitor(update_rate=1)
    monitor.start(monitoring_recording.info)
    monitor.mark(Marker(1001.5, "note"))
    messages = monitor.push(Chunk(monitoring_recording.samples.data[:, :1000], stamps))
    assert [m["text"] for m in messages if m["type"] == "marker"] == ["note"]
