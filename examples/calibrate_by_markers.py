"""Calibrates from a task of your own, which marks its blocks as it runs.

    pbci serve --source sim:
    python examples/calibrate_by_markers.py

Put your task into `run_block`. A simulated operator follows the markers by itself.
"""

import argparse
import json
import sys
import time
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from pbci.client import Client

ROUND = ("rest", "high", "high", "rest")  # in this order, drift favours neither level


def run_block(level: str, seconds: float) -> None:
    print(f"{level} for {seconds:g} s", flush=True)
    time.sleep(seconds)


def call(method: str, url: str, body: object = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    request = Request(url, data, {"Content-Type": "application/json"}, method=method)
    try:
        with build_opener(ProxyHandler({})).open(request) as response:
            return json.load(response)
    except HTTPError as error:
        sys.exit(json.load(error)["detail"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", default="http://127.0.0.1:8765")
    parser.add_argument("--operator", default="default")
    parser.add_argument("--baseline", type=float, default=30, help="in seconds")
    parser.add_argument("--rounds", type=int, default=3, help="of four blocks")
    parser.add_argument("--seconds", type=float, default=12, help="of each block")
    options = parser.parse_args()
    calibrations = f"{options.url.rstrip('/')}/v1/calibrations"

    with Client(options.url, operator=options.operator) as client:
        print("Waiting for a signal.", flush=True)
        while not (score := client.current()) or score["reason"] == "no_signal":
            client.receive()
        run = call("POST", calibrations, {"operator": options.operator, "protocol": "external"})
        client.baseline(options.baseline)
        run_block("baseline", options.baseline)
        for level in ROUND * options.rounds:
            client.mark(level)
            run_block(level, options.seconds)
        client.mark("end")

    run = call("POST", f"{calibrations}/{run['id']}/finish")
    while run["state"] not in ("done", "failed", "cancelled"):
        time.sleep(0.25)
        run = call("GET", f"{calibrations}/{run['id']}")
    if run["state"] != "done":
        sys.exit(run["message"] or "The calibration was cancelled.")
    print(f"The model {run['model']['id']} is live. Its verdict: {run['model']['verdict']}.")


if __name__ == "__main__":
    main()
