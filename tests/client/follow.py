"""Prints what the Python client hears, and each state that it gives, as lines of JSON."""

import json
import sys
from contextlib import suppress

from pbci import PbciError
from pbci.client import Client

url, token, text = sys.argv[1], sys.argv[2], '"é" \\ \n \N{GRINNING FACE}'
shown = marked = None


def say(message):
    print(json.dumps(message), flush=True)


with Client(url, topics=["score", "marker"], token=token) as client:
    while True:
        with suppress(TimeoutError):
            say(client.receive(0.02))
        score = client.current()
        view = {
            "type": "view",
            "state": client.state(),
            "workload": score and score["workload"],
            "is_current": bool(score),
            "connected": client.connected,
        }
        if view != shown:
            say(shown := view)
        if view["state"] == "high" and not marked:
            marked = {"type": "marked", "time": score["time"] - 1, "verdict": client.verdict()}
            marked["agreement"] = client.agreement()["status"]
            marked["stamp"] = client.mark(f"Python {text}", time=marked["time"])
            try:
                client.mark("in milliseconds", time=1000 * score["time"])
            except PbciError as error:
                say({**marked, "refusal": str(error)})
