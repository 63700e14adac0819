"""Helpers that tests of every area share."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import uuid

import pytest
from websockets.sync.client import connect

PBCI = (sys.executable, "-m", "pbci")
CALIBRATION_BLOCKS = [("baseline", 30)] + [(x, 12) for x in ("rest", "high", "high", "rest") * 3]


def unique_name():
    """For LSL streams, which every test process on the machine can see."""
    return f"test-{uuid.uuid4().hex[:12]}"


def program(*names):
    """The first of them on the path. Without one the test is skipped, or in CI fails."""
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        stop = pytest.fail if os.environ.get("PBCI_REQUIRE_PROGRAMS") == "1" else pytest.skip
        stop(f"this test needs {names[0]}, and there is none on PATH")
    return found


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def run_pbci(*arguments, command=PBCI, **kwargs):
    return subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, text=True, timeout=200, **kwargs
    )


def assert_refused(result, *words):
    """A user's mistake: a non-zero exit, and one message that holds these words."""
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    assert result.stderr.count("Error:") == 1, result.stderr
    for word in words:
        assert word in result.stderr, result.stderr


def receive_until(socket, condition, timeout=60):
    """Every message up to and including the first that meets the condition."""
    messages = []
    deadline = time.monotonic() + timeout
    while not messages or not condition(messages[-1]):
        assert time.monotonic() < deadline, f"no such message; the last were {messages[-3:]}"
        messages.append(json.loads(socket.recv(timeout)))
    return messages


def has_workload(message):
    return message["type"] == "score" and message["workload"] is not None


class Running:
    """A background command. `output` is its stdout and stderr so far."""

    def __init__(self, command, log, **kwargs):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(command, stdout=file, stderr=file, **kwargs)

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        def found():
            has_ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not has_ended, self.output
            return match

        return wait_until(found)

    @property
    def port(self):
        return int(self.wait_for(r"://[\w.]+:(\d+)")[1])

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def stream(self, query="", **kwargs):
        address = f"ws://127.0.0.1:{self.port}/v1/stream?{query}"
        return connect(address, open_timeout=60, proxy=None, max_queue=None, **kwargs)


class Processes:
    def __init__(self, folder):
        self._folder = folder
        self._running = []

    def start(self, *arguments, command=PBCI, **kwargs):
        log = self._folder / f"process-{len(self._running)}.log"
        self._running.append(Running([*command, *map(str, arguments)], log, **kwargs))
        return self._running[-1]

    def serve(self, *arguments, **kwargs):
        """`pbci serve` on a free port."""
        return self.start("serve", "--port", 0, *arguments, **kwargs)

    def end_all(self):
        for running in self._running:
            running.process.kill()
            running.process.wait()
            print(running.output)


def messages_of(kind, model, recording, rate=2):
    """The messages of one type that a recording causes."""
    from pbci.monitor import Monitor, play

    monitor = Monitor(model, update_rate=rate)
    monitor.topics = frozenset({kind})
    return [message for message in play(monitor, recording) if message["type"] == kind]


def column(messages, key):
    """One field as an array; null becomes NaN."""
    import numpy as np

    return np.array([message[key] for message in messages], float)


def workloads(model, recording, rate=2):
    return column(messages_of("score", model, recording, rate), "workload")


def write_xdf(path, recording):
    from pbci.recordings.formats.xdf.writer import XdfWriter

    with path.open("wb") as file:
        writer = XdfWriter(file)
        eeg, markers = writer.add_signal(recording.info), writer.add_text("Markers")
        writer.write_text(markers, recording.markers)
        for chunk in recording.samples.split(4096):
            writer.write_samples(eeg, chunk)
            writer.write_boundary()
        writer.write_footers()
