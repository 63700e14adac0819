"""Operators share one thread, and none may hold up another."""

import threading

import numpy as np
import pytest

from pbci.acquisition.clock import local_clock
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import Channel, Chunk, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.server.operators import operator as operator_module
from pbci.server.operators.scheduler import Scheduler
from pbci.server.service import Service
from tests.acquisition.support import Scripted
from tests.support import wait_until

INFO = StreamInfo("amp", 250.0, (Channel("Fz", "eeg", "µV"), Channel("Pz", "eeg", "µV")))


def signal(seconds):
    count = round(seconds * INFO.rate)
    data = np.random.default_rng(0).normal(0, 20, (2, count))
    return Chunk(data, local_clock() + np.arange(-count, 0) / INFO.rate)


class Noting:
    """A sink that notes in a shared log whose samples came."""

    def __init__(self, name, log, close=lambda: None):
        self.name, self.log, self.close = name, log, close
        self.count = 0

    def samples(self, chunk):
        self.log.append(self.name)
        self.count += len(chunk)

    start = marker = score = lambda self, _: None


@pytest.fixture
def service(tmp_path, monkeypatch):
    """Its scheduler never takes a new thread, which would hide a step that waits."""
    monkeypatch.setattr(operator_module, "SCHEDULER", Scheduler(longest=600, idle=600))
    standard_label("Fz")  # loads MNE now, or the first samples would grow old meanwhile
    service = Service(data_dir=tmp_path)
    service.start()
    yield service
    service.stop()


def add(service, sink):
    operator = service.add(sink.name, source := Scripted(INFO), ReadOptions())
    operator.attach(sink).result(60)
    return operator, source


def hold(operator):
    """Keeps the operators' thread until the event is set."""
    is_held, released = threading.Event(), threading.Event()
    operator.call(lambda: is_held.set() or released.wait(60))
    assert is_held.wait(60)
    return released


def send(source, chunk):
    source.steps.put(chunk)
    wait_until(source.steps.empty)
    source.ran_dry = False
    wait_until(lambda: source.ran_dry)


def test_a_backlog_is_worked_off_in_turns_with_the_others(service):
    log = []
    (operator, behind), (_, other) = (add(service, Noting(name, log)) for name in "ab")
    released = hold(operator)
    send(behind, signal(20))
    send(other, signal(2))
    released.set()
    wait_until(lambda: len(log) == 22)
    assert "".join(log[:4]) == "abab"


def test_what_comes_during_a_backlog_is_not_left_waiting(service):
    sink = Noting("a", [])
    operator, source = add(service, sink)
    first = iter([PbciError("Fix it.")])
    sink.samples = lambda chunk: [send(source, error) for error in first]
    source.steps.put(signal(5))
    wait_until(lambda: operator.problems.current == "Fix it.")


def test_a_stop_keeps_the_last_samples_and_sinks_close_at_the_same_time(service):
    log, closed, both = [], [], threading.Barrier(2)
    sinks = [Noting(name, log, close=lambda: closed.append(both.wait(60))) for name in "ab"]
    added = [add(service, sink) for sink in sinks]
    for _, source in added:
        send(source, signal(3))
    wait_until(lambda: len(log) == 6)
    for _, source in added:
        send(source, signal(0.02))  # too few to be news
    service.stop()
    wait_until(lambda: len(closed) == 2, timeout=30)
    assert [sink.count for sink in sinks] == [755, 755]


def test_latency_counts_the_wait_for_the_thread(service):
    operator, source = add(service, Noting("a", []))
    send(source, signal(1.5))
    wait_until(lambda: operator.latest and operator.latest["reason"] == "no_model")
    released = hold(operator)
    send(source, signal(0.5))
    before, arrived = operator.latest, local_clock()
    wait_until(lambda: local_clock() > arrived + 0.1)
    released.set()
    wait_until(lambda: operator.latest is not before)
    assert operator.latest["latency_ms"] > 100
