"""What learning costs the other operators, and how soon a sitting is back after a crash."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from confine import SCRATCH
from rigs import ARCHIVE, PBCI, write_xdf
from speed_live import serving
from websockets.sync.client import connect

from pbci.datatypes import Marker

_KEPT, _MEASURED = 32, 12  # blocks
_OTHERS = 4


def _stream(port: int, query: str) -> Iterator[dict]:
    with connect(f"ws://127.0.0.1:{port}/v1/stream?{query}", proxy=None, max_queue=None) as socket:
        yield from map(json.loads, socket)


def learning() -> Iterator[tuple[str, str]]:
    """Four operators score 50 times a second each, so one of them is due early in any refit."""
    recording, name = ARCHIVE.record((_KEPT + _MEASURED) // 2 + 1), f"bench{os.getpid()}-was"
    told = (Marker(m.stamp + 15, f"was {m.text} duration=15") for m in recording.markers)
    write_xdf(path := SCRATCH / "was.xdf", replace(recording, markers=tuple(told)))
    learner = {"id": "learner", "source": f"lsl:{name}", "model": str(ARCHIVE.model_path)}
    others = [
        {"id": f"other{n}", "source": "sim:?channels=2", "update_rate": 50} for n in range(_OTHERS)
    ]
    config = SCRATCH / "learning.yaml"
    config.write_text(json.dumps({"operators": [learner | {"update_rate": 1}, *others]}))
    replay = [*PBCI, "replay", path, "--name", name, "--speed", "10"]
    with (
        serving("--config", config) as (_, port),
        subprocess.Popen(replay, stderr=subprocess.DEVNULL) as sender,
    ):
        ages: list[list[float]] = [[]]  # of the others' scores on arrival, from each `was` on
        for message in _stream(port, "topics=score,marker"):
            if message["type"] == "marker":
                ages.append([])
            elif message["type"] == "score" and message["operator"] != "learner":
                ages[-1].append(1000 * (time.time() - message["time"]))
            if len(ages) > _KEPT + _MEASURED:
                break
        sender.terminate()
    usual, worst = (np.median([max(x) for x in part]) for part in (ages[1:4], ages[_KEPT:-1]))
    result = f"{worst:.0f} ms at {_KEPT} blocks, against {usual:.0f} ms at the first three"
    yield "The others' oldest score from one `was` of an operator to the next", result


def restart() -> Iterator[tuple[str, str]]:
    options = "--source", "sim:?channels=64&rate=500", "--model", ARCHIVE.model_path
    options += "--data-dir", SCRATCH / f"restart-{time.time_ns()}"

    def post(route: str, **body: object) -> None:
        address = f"http://127.0.0.1:{port}/v1/operators/default/{route}"
        request = Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
        build_opener(ProxyHandler({})).open(request).close()

    with serving(*options) as (process, port):
        if "sitting" not in next(_stream(port, ""))["operators"][0]:
            return
        post("sitting", participant="P01")
        post("baseline", duration=15)
        next(m for m in _stream(port, "") if m.get("workload") is not None and m["t"] > 17)
        process.kill()
    begun = time.monotonic()
    with serving(*options) as (_, port):
        messages = _stream(port, "")
        if next(messages)["operators"][0]["anchor"]["kind"] != "baseline":
            raise RuntimeError("the sitting was not resumed")
        next(message for message in messages if message.get("workload") is not None)
        yield (
            "From a restart to a resumed sitting's first score",
            f"{time.monotonic() - begun:.1f} s",
        )
