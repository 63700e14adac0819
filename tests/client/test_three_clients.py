"""The Python, JavaScript and C# clients follow one run of `pbci mock`, and must see the same."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.server.serving import http_to, is_a
from tests.support import Processes, program, wait_until

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
SCRIPT = HERE.parents[1] / "examples" / "mock.yaml"
TOKEN = "s3cret+/="
RAMP = [round(0.2 + 0.05 * n, 4) for n in range(15)]
WORKLOADS = [0.2] * 20 + RAMP + [0.9] * 10 + [None] * 10 + [0.8] * 15 + [0.7] * 20 + [0.1] * 30


def python(folder):
    return [sys.executable, HERE / "follow.py"], []


def javascript(folder):
    node = [program("node"), "--experimental-websocket", "--no-warnings"]
    if subprocess.run([*node, "-e", ""], capture_output=True).returncode:
        node = node[:1]
    return [*node, HERE / "follow.mjs"], [folder / "pbci.mjs"]


def csharp(folder):
    sources = folder / "PbciClient.cs", HERE / "Follow.cs"
    compiler, built = program("mcs"), folder / "follow.exe"
    subprocess.run([compiler, "-warnaserror", f"-out:{built}", *sources], check=True)
    return [program("mono"), built], []


CLIENTS = {"Python": python, "JavaScript": javascript, "C#": csharp}


def lines_of(follower):
    assert follower.process.poll() is None, follower.output
    return [json.loads(line) for line in follower.output.split("\n")[:-1] if line.startswith("{")]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """For each client, what it printed, or why it could not start."""
    folder = tmp_path_factory.mktemp("clients")
    processes, followers, results = Processes(folder), {}, {}
    try:
        options = "--port", 0, "--token", TOKEN, "--clients", len(CLIENTS)
        mock = processes.start("mock", SCRIPT, *options)
        with http_to(mock.url) as http:  # as a user gets them
            for name in ("pbci.mjs", "PbciClient.cs"):
                (folder / name).write_bytes(http.get(f"/static/clients/{name}").content)
        for name, prepare in CLIENTS.items():
            try:
                command, more = prepare(folder)
            except (pytest.skip.Exception, pytest.fail.Exception) as missing:
                results[name] = missing
                command, more = python(folder)  # a stand-in, since the mock waits for three
            followers[name] = processes.start(mock.url, TOKEN, *more, command=command)
        wait_until(lambda: "has ended" in mock.output, timeout=120)
        for name, follower in followers.items():
            wait_until(lambda f=follower: views(lines_of(f))[-2:] == ["low", "unknown"])
            results.setdefault(name, lines_of(follower))
        assert "Traceback" not in mock.output
        yield results
    finally:
        processes.end_all()


@pytest.fixture(params=CLIENTS)
def name(request):
    return request.param


@pytest.fixture
def lines(run, name):
    if isinstance(run[name], BaseException):
        raise run[name]
    return run[name]


def views(lines):
    """What a program would have acted on, in turn."""

    def word(view):
        return view["state"] if view["is_current"] else "stale" if view["connected"] else "away"

    return [key for key, _ in itertools.groupby(map(word, filter(is_a("view"), lines)))]


def test_it_gets_each_score_once_through_a_silence_and_a_restart(lines):
    scores = [each for each in filter(is_a("score"), lines) if each["reason"] != "no_signal"]
    assert [score["workload"] for score in scores] == WORKLOADS
    assert {score["reason"] for score in scores} == {None, "poor_signal"}
    assert (scores[70]["t"], scores[90]["t"]) == (14, 0)
    assert [gap["reason"] for gap in filter(is_a("gap"), lines)] == ["restart"]


def test_its_state_is_unknown_when_the_score_is_withheld_or_stale(lines, name):
    seen = views(lines)
    # The state, as each step of the script changes it. Other words may come between.
    remaining = iter(seen)
    expected = ["low", "high", "unknown", "high", "stale", "high", "away", "low", "unknown"]
    assert all(word in remaining for word in expected), seen
    # It expires at 2 s, long before a connection is given up.
    last = max(n for n, line in enumerate(lines) if is_a("view", workload=0.8)(line))
    assert views(lines[last + 1 :])[0] == "stale"
    view = next(filter(is_a("view", is_current=False), lines[last:]))
    assert (view["state"], view["workload"]) == ("unknown", None)
    assert name == "C#" or any(map(is_a("stale", operator="default"), lines[last:]))


def test_it_replaces_a_connection_that_has_gone_silent(lines, name):
    # Python asks with pings, which the mock still answers; the others go by the heartbeat.
    assert sum(map(is_a("hello"), lines)) == (2 if name == "Python" else 3)


def test_its_marker_keeps_its_text_and_time(lines, name):
    (marked,) = filter(is_a("marked"), lines)
    (marker,) = filter(is_a("marker", text=f'{name} "é" \\ \n \N{GRINNING FACE}'), lines)
    assert marker["time"] == pytest.approx(marked["time"], abs=1e-3)
    near = next(filter(is_a("score", workload=0.9), lines))
    assert marked["stamp"] - near["lsl_time"] == pytest.approx(
        marker["time"] - near["time"], abs=0.1
    )
    assert "Unix seconds" in marked["refusal"]
    assert (marked["verdict"], marked["agreement"]) == ("usable", "unchecked")


def test_all_that_the_mock_sends_is_dated_and_marked_as_simulated(lines):
    sent = [line for line in lines if line["type"] not in ("view", "marked", "stale")]
    assert {line["type"] for line in sent} == {"hello", "score", "marker", "gap"}
    assert all(line["simulated"] is True and line["time"] > 0 for line in sent)
