"""A real `pbci serve`, fed over LSL and read over WebSockets, all on this machine."""

import json
import os
import re
import selectors
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from confine import SCRATCH
from pylsl import local_clock
from rigs import DENSE, HEADSET, JOB, PBCI, Rig
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from pbci.acquisition.devices.lsl.outlet import Outlet
from pbci.datatypes import Array, Chunk
from pbci.server.open_files import raise_limit

CHUNK_SECONDS = 0.02
WARM_UP_SECONDS = 12


@contextmanager
def serving(*arguments: object) -> Iterator[tuple[psutil.Process, int]]:
    command = [*PBCI, "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            address = next(filter(None, (re.search(r"://.*:(\d+)/", x) for x in process.stderr)))
            # A full pipe would stop the service at its next line of log.
            threading.Thread(target=process.stderr.read, daemon=True).start()
            yield psutil.Process(process.pid), int(address[1])
        finally:
            process.terminate()


class Subscriber:
    """Notes when bytes arrive and parses them afterwards, to take little CPU from the service."""

    def __init__(self, port: int) -> None:
        self._protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{port}/v1/stream?topics=score"))
        self._protocol.send_request(self._protocol.connect())
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.sendall(b"".join(self._protocol.data_to_send()))
        self._received: list[tuple[float, bytes]] = []

    def receive(self) -> None:
        data = self.socket.recv(1 << 16)
        self._received.append((local_clock(), data))
        if (ping := data.find(b"\x89\x04")) >= 0:  # JSON here is ASCII, so this is no text
            self.socket.sendall(b"\x8a\x84\0\0\0\0" + data[ping + 2 : ping + 6])

    def scores(self) -> Iterator[tuple[float, dict]]:
        self.socket.close()
        for arrival, data in self._received:
            self._protocol.receive_data(data)
            for event in self._protocol.events_received():
                if isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                    message = json.loads(event.data)
                    if message["type"] == "score":
                        yield arrival, message


@dataclass
class Run:
    latency: Array  # ms, from the push of a score's newest sample to its arrival
    missing: int
    cores: float
    megabytes: float

    def __str__(self) -> str:
        median, worst = np.percentile(self.latency if len(self.latency) else np.nan, [50, 99])
        return (
            f"median {median:.1f} ms, 99th percentile {worst:.1f} ms; {self.missing} scores "
            f"missing; {100 * self.cores:.0f} % of a core; {self.megabytes:.0f} MB"
        )


def _config(rig: Rig, names: list[str]) -> Path:
    operators = [{"id": x, "source": f"lsl:{x}", "model": str(rig.model_path)} for x in names]
    path = SCRATCH / "operators.yaml"
    path.write_text(json.dumps({"version": 1, "operators": operators}))
    return path


def run(
    rig: Rig,
    seconds: float,
    *,
    operators: int = 1,
    clients: int = 1,
    rate: int = 10,
    is_staggered: bool = False,
) -> Run:
    """Streams start with the same sample, so their scores are due at once, unless staggered."""
    names = [f"bench{os.getpid()}-{time.time_ns() % 10**6}-{n:02}" for n in range(operators)]
    raise_limit()
    outlets = [Outlet(name, rig.recording.info) for name in names]
    data = np.asfortranarray(rig.recording.samples.data)
    data = np.hstack([data, data[:, ::-1]])  # there and back, so that a loop has no step
    edges = np.arange(0, WARM_UP_SECONDS + seconds + 1, CHUNK_SECONDS)
    edges = np.round(edges * rig.rate).astype(int)
    phases = int(1 / rate / CHUNK_SECONDS) if is_staggered else 1
    begins = {name: edges[number % phases] for number, name in enumerate(names)}
    with serving("--config", _config(rig, names), "--update-rate", rate) as (process, port):
        if not all(outlet.wait_for_consumer(60) for outlet in outlets):
            raise RuntimeError("the service did not connect")
        subscribers = [Subscriber(port) for _ in range(clients)]
        selector = selectors.DefaultSelector()
        for subscriber in subscribers:
            selector.register(subscriber.socket, selectors.EVENT_READ, subscriber)
        start, pushed, usage = local_clock(), [], []
        for first, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            while (wait := start + stop / rig.rate - local_clock()) > 0:
                for key, _ in selector.select(wait):
                    key.data.receive()
            if first >= WARM_UP_SECONDS * rig.rate and not usage:
                usage.append((local_clock(), sum(process.cpu_times()[:2])))
            indices = np.arange(first, stop)
            chunk = Chunk(data[:, indices % data.shape[1]], start + indices / rig.rate)
            pushed.append(local_clock())
            for outlet, begin in zip(outlets, begins.values(), strict=True):
                if first >= begin:
                    outlet.push(chunk)
        usage.append((local_clock(), sum(process.cpu_times()[:2])))
        megabytes = process.memory_info().rss / 1e6

        def pushed_at(score: dict) -> float:
            sample = begins[score["operator"]] + round(score["t"] * rig.rate)
            return pushed[np.searchsorted(edges, sample, "right") - 1]

        latency = [
            arrival - pushed_at(score)
            for subscriber in subscribers
            for arrival, score in subscriber.scores()
            if WARM_UP_SECONDS < score["t"] <= WARM_UP_SECONDS + seconds
            and score["reason"] in (None, "artifact")
        ]
    elapsed, used = np.subtract(usage[1], usage[0])
    missing = round(seconds * rate * operators * clients) - len(latency)
    return Run(1000 * np.array(latency), missing, used / elapsed, megabytes)


def latency() -> Iterator[tuple[str, str]]:
    yield "Chunk to client, 64 channels at 1000 Hz", str(run(JOB, 30))
    yield "The same with 200 subscribers", str(run(JOB, 30, clients=200))


def classroom() -> Iterator[tuple[str, str]]:
    for count in (40, 100):
        result = run(HEADSET, 30, operators=count, rate=4)
        yield f"{count} operators of 14 channels at 256 Hz, four scores a second", str(result)
    result = run(HEADSET, 30, operators=100, rate=4, is_staggered=True)
    yield "The same, started at different moments", str(result)


def dense() -> Iterator[tuple[str, str]]:
    yield "128 channels at 2048 Hz", str(run(DENSE, 30))
