"""Paces a task by the operator's state, and compares the errors with those at a fixed pace.

    pbci demo --no-browser
    python examples/closed_loop.py

The operator is simulated, and so are the errors: `error_chance` below is an assumption, not a
finding. The loop is real: the task loads the operator, whose EEG goes through the service, and
the pace follows only the state that comes back. It never sees the task's difficulty.
"""

import argparse
import json
import math
import time
from urllib.request import ProxyHandler, Request, build_opener

from pbci.client import Client

STEP_SECONDS = 0.25
FAST, SLOW = 1.3, 0.7  # items a second
EASY, HARD = 0.1, 1.0


def error_chance(demand: float) -> float:
    """Errors are rare until the demand nears what the operator can do."""
    return 0.02 + 0.5 / (1 + math.exp(-20 * (demand - 0.85)))


def expected_errors(difficulties: list[float], paces: list[float]) -> float:
    steps = zip(difficulties, paces, strict=True)
    return sum(pace * STEP_SECONDS * error_chance(difficulty * pace) for difficulty, pace in steps)


def set_load(url: str, operator: str, load: float) -> None:
    body, headers = json.dumps({"load": load}).encode(), {"Content-Type": "application/json"}
    request = Request(f"{url}/v1/operators/{operator}/simulation", body, headers, method="PUT")
    build_opener(ProxyHandler({})).open(request).close()


def run_adaptively(url: str, operator: str, difficulties: list[float]) -> list[float]:
    paces: list[float] = []
    with Client(url, operator=operator) as client:
        set_load(url, operator, 0.0)
        print("Waiting for the operator to be at ease.", flush=True)
        while client.state() != "low":
            client.receive()
        for difficulty in difficulties:
            state = client.state()
            pace = FAST if state == "low" else SLOW  # `unknown` gets the careful pace too
            if paces[-1:] != [pace]:
                print(f"{len(paces) * STEP_SECONDS:5.1f} s: {state}, so {pace} items a second")
            paces.append(pace)
            set_load(url, operator, min(1.0, difficulty * pace))
            time.sleep(STEP_SECONDS)
    return paces


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", default="http://127.0.0.1:8765")
    parser.add_argument("--operator", default="default")
    parser.add_argument("--spells", type=int, default=4, help="easy and hard in turn")
    parser.add_argument("--seconds", type=float, default=20, help="of each spell")
    options = parser.parse_args()

    steps = round(options.seconds / STEP_SECONDS)
    difficulties = [(EASY, HARD)[n % 2] for n in range(options.spells) for _ in range(steps)]
    adaptive = run_adaptively(options.url.rstrip("/"), options.operator, difficulties)
    # The same number of items in the same time, so that merely going slower wins nothing.
    fixed = [sum(adaptive) / len(adaptive)] * len(adaptive)
    for name, paces in (("Adaptive", adaptive), ("Fixed", fixed)):
        items, errors = sum(paces) * STEP_SECONDS, expected_errors(difficulties, paces)
        print(f"{name} pace: {items:.1f} items, {errors:.2f} errors expected (simulated)")


if __name__ == "__main__":
    main()
