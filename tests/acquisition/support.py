"""Helpers for the tests of sources."""

import queue
import socket
import threading
import time
from contextlib import contextmanager

import numpy as np
import pylsl

from pbci.acquisition.emulators.servers import in_background
from pbci.acquisition.reader import Reader
from pbci.acquisition.registry import make_source
from pbci.acquisition.source import ReadOptions, Source, Trouble
from pbci.datatypes import Chunk, Loss, Marker, StreamInfo
from pbci.electrodes import standard_label


class Events(list):
    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    @property
    def info(self):
        return self.of(StreamInfo)[-1]

    @property
    def samples(self):
        return Chunk.join(self.of(Chunk))

    @property
    def count(self):
        return sum(map(len, self.of(Chunk)))

    @property
    def texts(self):
        return [marker.text for marker in self.of(Marker)]

    @property
    def lost(self):
        return sum(loss.samples for loss in self.of(Loss))

    def trouble(self, words):
        return next((each for each in self.of(Trouble) if words in each.message), None)


class Scripted(Source):
    """Gives, or raises, one step at each read."""

    def __init__(self, *steps):
        self.steps = queue.SimpleQueue()
        for step in steps:
            self.steps.put(step)
        self.opened = self.closed = 0
        self.ran_dry = False

    def open(self):
        self.opened += 1

    def read(self, timeout):
        try:
            step = self.steps.get(timeout=0.01)
        except queue.Empty:
            self.ran_dry = True
            return []
        if isinstance(step, Exception):
            raise step
        return [step]

    def close(self):
        self.closed += 1


class Listening(Events):
    def __init__(self, source, options):
        self.news = threading.Event()
        self.reader = Reader(source, options, self.news.set)

    def until(self, condition, timeout=60):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"it never came; the last were {self[-3:]}"
            self.news.wait(0.05)
            self.news.clear()
            self.extend(self.reader.take())
        return result


@contextmanager
def reading(source, **options):
    """A running Reader's events, for a Source or the text of `--source`."""
    options = ReadOptions(**options)
    standard_label("Fz")  # loads MNE now, since a fast replay would fill the buffer meanwhile
    events = Listening(make_source(source, options) if isinstance(source, str) else source, options)
    events.reader.start()
    try:
        yield events
    finally:
        events.reader.stop()


def decoded(decoder, *pieces, arrival=100.0):
    return Events(event for piece in pieces for event in decoder.feed(piece, arrival))


def every_split(data):
    yield [bytes([byte]) for byte in data]
    for offset in range(len(data) + 1):
        yield data[:offset], data[offset:]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def make_outlet(name, labels=("Fz", "Cz"), rate=250, kind="EEG", form="float32", source_id="a"):
    info = pylsl.StreamInfo(name, kind, len(labels), rate, form, source_id)
    if any(labels):
        info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def marker_outlet(name, rate=0, form="string"):
    return make_outlet(name, [""], rate, "Markers", form)


@contextmanager
def sending(
    name,
    labels=("Fz", "Cz"),
    *,
    true_rate=250,
    clock=pylsl.local_clock,
    burst=0.04,
    bunched=False,
    signal=None,
    **described,
):
    """A live LSL stream of noise, or of `signal(stamps)`. Clear `flowing` to silence it."""
    flowing = threading.Event()
    flowing.set()

    def push(stop):
        outlet = make_outlet(name, labels, **described)
        rng, start, sent = np.random.default_rng(0), clock(), 0
        while not stop.wait(burst):
            due = int((clock() - start) * true_rate)
            stamps, sent = start + np.arange(sent, due) / true_rate, due
            data = signal(stamps) if signal else rng.normal(0, 20, (len(stamps), len(labels)))
            if bunched:
                stamps = clock() + np.arange(len(stamps)) * 1e-6
            if flowing.is_set() and len(stamps):
                outlet.push_chunk(data, stamps.tolist())

    with in_background(push):
        yield flowing
