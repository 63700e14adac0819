from dataclasses import replace

import numpy as np
import pytest

from pbci.acquisition.channels.layout import find_layout
from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.source import ReadOptions, SourceUnavailable, Trouble
from pbci.datatypes import Channel, Chunk, Contact, Loss, Marker, StreamInfo
from pbci.errors import PbciError
from tests.acquisition.support import Events, Scripted, reading
from tests.support import wait_until

INFO = StreamInfo("amp", 250.0, (Channel("FZ"), Channel("Trigger"), Channel("T3")))


def signal(seconds, rate=250, start=0):
    data = np.random.default_rng(0).normal(0, 20, (3, round(seconds * rate)))
    data[1] = 0
    return Chunk(data, start + np.arange(data.shape[1]) / rate)


def taken_in(*events):
    live = LiveLayout(ReadOptions())
    return Events(out for event in events for out in live.accept(event))


def test_nothing_is_lost_while_the_first_second_is_held_back():
    sent = signal(2)
    sent.data[1, 100] = 9
    events = taken_in(INFO, Marker(0, "rest"), Contact({"T3": 0.5, "x": 1}), *sent.split(7))
    assert events[:3] == [events.info, Marker(0, "rest"), Contact({"T7": 0.5})]
    assert events.texts == ["rest", "9"]
    assert events.samples.data == pytest.approx(sent.data[[0, 2]])


def test_the_unit_is_judged_once_a_flat_start_is_over():
    volts = Chunk(signal(3).data / 1e6, signal(3, start=2).stamps)
    flat = Chunk(np.zeros((3, 500)), signal(2).stamps)
    events = taken_in(INFO, *flat.split(10), *volts.split(10))
    assert [len(info.warnings) for info in events.of(StreamInfo)] == [0, 1]
    assert events.samples.data[:, -250:] == pytest.approx(1e6 * volts.data[[0, 2], -250:])


def test_a_wrong_rate_that_bursts_hid_at_first_is_corrected():
    sent = signal(20, rate=500)
    events = taken_in(INFO, *Chunk(sent.data, np.floor(sent.stamps * 2) / 2).split(250))
    assert [info.rate for info in events.of(StreamInfo)] == [250, 500]
    assert "declared rate is 250 Hz" in events.info.warnings[0]
    assert events.count == len(sent)


@pytest.mark.parametrize(("size", "is_reported"), [(125, False), (300, True)])
def test_bursts_too_far_apart_to_score_are_reported(caplog, size, is_reported):
    sent = signal(24)
    bunched = Chunk(sent.data, np.repeat(sent.stamps[size - 1 :: size], size))
    taken_in(INFO, *bunched.split(size))
    assert ("bursts 1.2 s apart" in caplog.text) == is_reported
    in_a_file = find_layout(INFO, bunched, ReadOptions()).info.warnings
    assert ["bursts" in warning for warning in in_a_file] == [True] * is_reported


def test_stamps_that_stand_still_are_not_waited_for():
    still = Chunk(signal(50).data, np.ones(12_500))
    assert taken_in(INFO, *still.split(100)).count == len(still)
    events = taken_in(StreamInfo("amp", 0.0, INFO.channels), *still.split(100))
    assert events.trouble("declares no sampling rate").needs_user
    assert not events.count


@pytest.mark.slow
def test_it_reconnects_after_any_error_and_reports_each_cause_once():
    gone = SourceUnavailable("Gone.")
    source = Scripted(
        gone, gone, PbciError("Fix it."), INFO, signal(2), KeyError(), INFO, signal(2)
    )
    with reading(source) as events:
        events.until(lambda: events.count == 1000)
    assert events.of(Trouble) == [
        Trouble("Gone.", needs_user=False),
        Trouble("Fix it.", needs_user=True),
        Trouble("The source failed: KeyError()", needs_user=True),
    ]
    assert source.opened == source.closed == 5


def test_a_stream_that_cannot_be_laid_out_is_reported_once_and_not_reconnected():
    source = Scripted(INFO, *signal(5).split(125))
    with reading(source, channels=("Fx",)) as events:
        events.until(lambda: source.ran_dry and events.trouble("--channels"))
    assert (len(events), source.opened) == (1, 1)


def test_a_consumer_that_falls_behind_gets_the_newest_samples_and_a_count_of_the_rest(caplog):
    source = Scripted(INFO, *signal(160).split(500))
    with reading(source) as events:
        wait_until(lambda: source.ran_dry)
        events.until(lambda: events.count)
    assert events[1] == Loss(70 * 250)
    assert events.samples.stamps[[0, -1]] == pytest.approx([70, 160 - 1 / 250])
    assert "17500 samples were lost" in caplog.text


@pytest.mark.parametrize("laid_out", [False, True])
def test_a_stream_is_never_taken_without_its_first_samples(laid_out):
    source = Scripted(INFO)
    source.laid_out = laid_out
    with reading(source) as events:
        wait_until(lambda: source.ran_dry)
        assert events.reader.take() == []
        source.steps.put(signal(25))
        first = Events(wait_until(events.reader.take))
    assert (first.info.name, first.count) == ("amp", 25 * 250)


def test_samples_are_news_only_once_as_many_have_come_as_were_expected():
    source = Scripted(INFO, signal(2))
    with reading(source) as events:
        events.until(lambda: events.count and source.ran_dry)
        events.reader.expect(samples=10, period=25)
        events.news.clear()
        source.steps.put(signal(9 / 250, start=2))
        wait_until(lambda: source.samples_awaited == 1)
        assert not events.news.is_set()
        source.steps.put(signal(1 / 250, start=2))
        assert events.news.wait(60)
        events.news.clear()
        events.reader.expect(samples=10, period=25)  # they came while the consumer was busy
        assert events.news.is_set()


def test_an_error_in_the_first_second_is_reported():
    with reading(Scripted(INFO, signal(0.5), PbciError("Fix it."))) as events:
        assert events.until(lambda: events.trouble("Fix it.")).needs_user


@pytest.mark.parametrize(("declared", "seconds"), [(1.0, 20), (100.0, 2)])
def test_a_rate_that_is_declared_far_too_low_costs_no_samples(declared, seconds):
    source = Scripted(replace(INFO, rate=declared), signal(seconds, rate=500))
    with reading(source) as events:
        events.until(lambda: events.count)
        source.steps.put(signal(20, rate=500, start=seconds))
        events.until(lambda: events.count + events.lost == (seconds + 20) * 500)
    assert (events.info.rate, events.lost) == (500, 0)


def test_a_chunk_of_other_channels_than_were_declared_is_reported():
    with reading(Scripted(INFO, signal(2), Chunk(np.zeros((5, 9)), np.arange(9.0)))) as events:
        events.until(lambda: events.trouble("5 channels came, but 3 were declared"))
    assert events.count == 500


def test_a_trouble_comes_after_the_stream_that_it_concerns():
    source = Scripted(INFO, signal(2), Trouble("No ECG.", needs_user=False))
    with reading(source) as events:
        wait_until(lambda: source.ran_dry)
        assert list(map(type, events.reader.take())) == [StreamInfo, Chunk, Trouble]


def test_a_layout_that_fails_is_reported_and_found_anew(monkeypatch):
    source = Scripted(INFO, signal(2))
    with reading(source) as events:
        events.until(lambda: events.count)
        with monkeypatch.context() as patch:
            patch.setattr(LiveLayout, "_check_unit", lambda *_: {}["unit"])
            source.steps.put(signal(2, start=2))
            events.until(lambda: events.trouble("KeyError"))
        source.steps.put(signal(2, start=4))
        events.until(lambda: events.count == 1000)
    assert (len(events.of(StreamInfo)), source.opened) == (2, 1)


def test_the_source_keeps_sleeping_from_score_to_score_while_the_consumer_is_busy():
    source = Scripted(INFO, signal(2))
    with reading(source) as events:
        events.until(lambda: events.count)
        events.reader.expect(samples=10, period=25)
        wait_until(lambda: source.samples_awaited == 10)
        for count, awaited in ((4, 6), (6, 25), (30, 20)):
            source.steps.put(signal(count / 250, start=2))
            wait_until(lambda: source.samples_awaited == awaited)  # noqa: B023
