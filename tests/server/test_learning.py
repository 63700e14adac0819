"""`was`, `unlearn`, `agreement` and `sustained`, as clients meet them."""

import json
import math

import pytest

from pbci import PbciError
from pbci.client import Client
from pbci.server.operators.operator import Operator
from tests.server.serving import is_a, metric, playing
from tests.support import has_workload, receive_until, wait_until

pytestmark = pytest.mark.slow
OPERATOR = "/v1/operators/default"


@pytest.fixture
def served(tmp_path, monitoring_recording, model):
    """20 s of rest and 20 s of high load in turn."""
    with playing(tmp_path, monitoring_recording, model, speed=10, update_rate=2) as served:
        yield served


def pushed(socket, **fields):
    """Waits for the `operators` message that shows these fields."""
    return receive_until(
        socket, lambda m: is_a("operators")(m) and fields.items() <= m["operators"][0].items()
    )[-1]["operators"][0]


def test_was_and_unlearn_come_by_websocket_and_by_http_and_their_effect_is_pushed(served):
    with served.stream("topics=score,operators") as socket:

        def wait_for_clean_signal():
            start = receive_until(socket, has_workload)[-1]["t"]
            receive_until(socket, lambda m: m.get("t", 0) > start + 8)

        wait_for_clean_signal()
        socket.send(json.dumps({"type": "was", "level": " Rest", "duration": 8, "id": 1}))
        receive_until(socket, is_a("ack", id=1, text="was rest duration=8"))
        assert pushed(socket, learnt=1)["agreement"]["blocks"] == 0  # it has seen one side

        wait_for_clean_signal()
        sent = served.http.post(f"{OPERATOR}/was", json={"level": "high", "duration": 7.5})
        assert sent.json()["text"] == "was high duration=7.5"
        pushed(socket, learnt=2)
        assert served.http.post(f"{OPERATOR}/unlearn").json()["text"] == "unlearn"
        pushed(socket, learnt=1)
        socket.send(json.dumps({"type": "unlearn", "all": True}))
        receive_until(socket, is_a("ack", text="unlearn all"))
        assert pushed(socket, learnt=0)["agreement"]["blocks"] == 0

    for body, status, words in [
        ({"level": "hihg", "duration": 9}, 400, "Name one of rest, low, medium, high"),
        ({"level": "high duration=9", "duration": 9}, 422, "name alone"),
        ({"level": "high", "duration": 0}, 422, "duration should be greater than 0"),
        ({"level": "high"}, 422, "duration is missing"),
    ]:
        response = served.http.post(f"{OPERATOR}/was", json=body)
        assert (response.status_code, words in response.text) == (status, True)


def test_the_client_labels_and_gives_the_verdict_and_the_agreement(served, model):
    with Client(served.url) as client:
        assert client.verdict() == model.validation.verdict
        assert client.agreement()["status"] == "unchecked"
        next(m for m in client if has_workload(m) and m["t"] > 14)
        client.was("rest", 10)
        for level in ("high", "rest"):
            until = wait_until(client.current)["t"] + 12
            next(m for m in client if has_workload(m) and m["t"] > until)
            client.was(level, 10)
        wait_until(lambda: client.agreement()["blocks"] == 1)
        client.unlearn()
        wait_until(lambda: client.agreement()["blocks"] == 0)
        with pytest.raises(PbciError, match="not a level"):
            client.was("tough", 10)
    assert (client.verdict(), client.agreement()) == (None, None)


def test_to_a_service_of_version_0_1_the_client_sends_a_plain_marker(tmp_path, monkeypatch, model):
    describe = Operator.describe
    monkeypatch.setattr(
        Operator, "describe", lambda op: {k: v for k, v in describe(op).items() if k != "agreement"}
    )
    with playing(tmp_path, None, None, ()) as served:
        served.http.post("/v1/operators", json={"id": "a", "source": "sim:"})
        served.service.operators["a"].use_model(model).result(60)
        with Client(served.url, topics=["marker"]) as client:
            assert (client.verdict(), client.agreement()) == (model.validation.verdict, None)
            client.was("tough", 10)  # which a `was` request would refuse
            assert next(filter(is_a("marker"), client))["text"] == "was tough duration=10"


def test_the_state_can_follow_sustained(served):
    settings = {"threshold": 0.5, "hysteresis": 0, "dwell": 0}
    summary = served.http.put(f"{OPERATOR}/thresholds", json={**settings, "follow": "sustained"})
    assert (summary.json()["thresholds"], summary.json()["follow"]) == (settings, "sustained")
    with served.stream("topics=score") as socket:
        *_, score = receive_until(
            socket, lambda m: has_workload(m) and m["sustained"] < 0.5 < m["workload"]
        )
    assert score["state"] == "low"
    name = 'pbci_sustained{operator="default"}'
    wait_until(lambda: not math.isnan(metric(served.http, name)))
