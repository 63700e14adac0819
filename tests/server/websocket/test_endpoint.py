import asyncio
import json
import socket as sockets
import time
from contextlib import ExitStack

import jsonschema
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from pbci.server.limits import MAX_BYTES
from pbci.server.listener import listen
from pbci.server.websocket import client_queue
from tests.server.serving import is_a, metric, playing, receive, score_of
from tests.support import has_workload, receive_until, wait_until


@pytest.fixture(scope="module")
def served(tmp_path_factory, monitoring_recording, model):
    folder = tmp_path_factory.mktemp("data")
    with playing(folder, monitoring_recording, model, ("a", "b"), speed=3) as served:
        yield served


def until_closed(socket):
    messages = []
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            messages.append(receive(socket))
    return messages, closed.value.rcvd.code


@pytest.mark.slow
def test_every_message_meets_the_served_schema(served):
    validator = jsonschema.Draft202012Validator(served.http.get("/v1/schema").json())
    validator.check_schema(validator.schema)
    query = "topics=score,state,features,quality,marker,operators,heartbeat&since=1"
    with served.stream(query) as socket:
        messages = receive_until(socket, is_a("features"))
        served.http.put("/v1/operators/b/thresholds", json={})
        socket.send("nonsense")
        socket.send(json.dumps({"type": "marker", "operator": "a", "text": "x"}))
        kinds = {"hello", "gap", "score", "state", "features", "quality"}
        kinds |= {"marker", "operators", "ack", "error", "heartbeat"}
        while {message["type"] for message in messages} != kinds:
            messages.append(receive(socket))
    for message in messages[:5] + messages[-50:] + list({m["type"]: m for m in messages}.values()):
        validator.validate(message)
    assert all(abs(message["time"] - time.time()) < 600 for message in messages)
    assert not any("simulated" in message for message in messages)
    assert not validator.is_valid(score_of(state="middling"))
    assert validator.is_valid(score_of(reason="of a later version"))
    hello = messages[0]
    hello["operators"][0]["model"]["later"] = hello["operators"][0]["later"] = 1
    assert validator.is_valid(hello)
    hello["operators"][0]["model"]["levels"] = "rest"
    assert not validator.is_valid(hello)

    requests = jsonschema.Draft202012Validator(served.http.get("/v1/schema/requests").json())
    assert requests.is_valid({"type": "marker", "text": "x"})
    assert not requests.is_valid({"type": "marker"})


@pytest.mark.slow
def test_only_those_who_ask_get_a_heartbeat(served):
    with served.stream("topics=state,heartbeat") as asking, served.stream() as other:
        first, second = (receive_until(asking, is_a("heartbeat"))[-1] for _ in range(2))
        heard = receive_until(other, lambda message: message["time"] > second["time"])
    assert first.keys() == {"type", "time"}
    assert second["time"] - first["time"] > 0.95
    assert {message["type"] for message in heard} <= {"hello", "score", "state"}


@pytest.mark.slow
def test_a_marker_keeps_its_own_time(tmp_path, monitoring_recording):
    with (
        playing(tmp_path, monitoring_recording, None) as served,
        served.stream("topics=score,marker,quality") as socket,
    ):
        *_, score, quality = receive_until(socket, lambda m: is_a("quality")(m) and m["t"] > 0.3)
        assert quality["time"] == score["time"]
        receive_until(socket, lambda message: message["t"] > score["t"] + 0.5)

        def mark(at):
            return served.http.post("/v1/operators/default/markers", json={"text": "x", "time": at})

        for wrong in (12.5, 1000 * time.time(), time.time() + 60):
            assert "Unix seconds" in mark(wrong).json()["detail"]
        assert mark(score["time"]).json()["lsl_time"] == pytest.approx(score["lsl_time"], abs=0.1)
        marker = receive_until(socket, is_a("marker", text="x"))[-1]
    assert (marker["t"], marker["time"]) == pytest.approx((score["t"], score["time"]), abs=0.1)


def test_the_newest_score_is_fetched_and_withheld_once_stale(tmp_path):
    with playing(tmp_path, None, None, ()) as served:
        served.service.describe = lambda name: {"update_rate": 0.1}  # current for 11.5 s

        def fetched(age):
            if age is not None:
                served.service.hub.publish([score_of(state="low", time=time.time() - age)])
            score = served.http.get("/v1/operators/default/score").json()
            return score["workload"], score["state"], score["reason"]

        assert fetched(None) == fetched(12) == (None, "unknown", "no_signal")
        assert fetched(3) == (0.2, "low", None)


def test_routes_pass_on_keys_of_a_later_version(served, monkeypatch):
    assert served.http.get("/v1/operators/a/score").json()["operator"] == "a"
    assert served.http.get("/v1/operators/c/score").status_code == 404
    summary = served.service.describe("a")
    summary["later"] = summary["model"]["later"] = {"low": ["rest"]}
    monkeypatch.setattr(served.service, "describe", lambda name: summary)
    assert served.http.get("/v1/operators/a").json() == summary


def test_hello_describes_the_operators(served, model):
    wait_until(lambda: served.http.get("/v1/operators/a/ready").status_code == 200)
    with served.stream() as socket:
        hello = receive(socket)
    assert (hello["type"], hello["protocol"], hello["gateway"]) == ("hello", 1, False)
    assert [operator["id"] for operator in hello["operators"]] == ["a", "b"]
    assert hello["operators"][0]["verdict"] == model.validation.verdict
    assert hello["operators"][0]["stream"]["rate"] == 250


@pytest.mark.slow
def test_operator_rate_and_since_over_the_wire(served):
    with served.stream("operator=b") as socket:
        first = receive_until(socket, has_workload)[-1]
        seen = receive_until(socket, lambda m: m["t"] > first["t"] + 2)
    with served.stream(f"operator=b&since={first['seq']}") as socket:
        assert receive(socket)["seq"] >= seen[-1]["seq"]
        assert receive_until(socket, lambda m: m["seq"] == seen[-1]["seq"]) == seen
    with served.stream(f"operator=b&topics=score&rate=2&since={first['seq']}") as socket:
        thinned = [receive(socket) for _ in range(6)][1:]
    assert {m["operator"] for m in seen + thinned} == {"b"}
    t = [m["t"] for m in thinned if m["reason"] != "no_signal"]
    assert np.diff(t) == pytest.approx(0.5, abs=0.02)


def test_costly_topics_are_made_only_while_someone_listens(served):
    a, b = (operator.monitor for operator in served.service.operators.values())
    with served.stream("operator=a&topics=quality") as socket:
        receive_until(socket, is_a("quality"))
        wait_until(lambda: (a.topics, b.topics) == ({"quality"}, set()))
    wait_until(lambda: not a.topics)


@pytest.mark.slow
def test_markers_and_baselines_come_by_websocket_and_by_http(tmp_path, monitoring_recording, model):
    with (
        playing(tmp_path, monitoring_recording, model, speed=4) as served,
        served.stream("topics=score,marker") as socket,
    ):
        receive_until(socket, has_workload)
        socket.send(json.dumps({"type": "marker", "text": "<b>é</b>", "id": 7}))
        receive_until(socket, is_a("ack", id=7, operator="default"))
        socket.send(json.dumps({"type": "baseline", "duration": 4}))
        messages = receive_until(socket, is_a("score", reason="baseline"))
        assert any(map(is_a("marker", text="baseline duration=4"), messages))
        receive_until(socket, has_workload)

        assert served.http.post("/v1/operators/default/markers", json={"text": "go"}).is_success
        receive_until(socket, is_a("marker", text="go"))
        assert served.http.post("/v1/operators/default/baseline").json()["text"] == "baseline"
        receive_until(socket, is_a("score", reason="baseline"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_text", "words"),
    [
        ("{", "Invalid JSON"),
        (b"\xff", "Invalid JSON"),
        ("[" * 50_000, "Invalid JSON"),
        ('{"type": "reboot"}', "marker"),
        ("{}", "'type' is missing. See /v1/schema/requests"),
        ('{"type": "marker"}', "text is missing"),
        ('{"type": "marker", "marker": "x"}', "marker is unknown"),
        ('{"type": "baseline", "duration": 1}', "equal to 3 (found: 1)"),
        ('{"type": "marker", "text": ""}', "text"),
        ('{"type": "marker", "text": "\\ud800"}', "Invalid JSON"),
        ('{"type": "baseline", "duration": NaN}', "duration"),
        ('{"type": "marker", "text": "x"}', "Name one"),
        ('{"type": "marker", "text": "x", "operator": "c"}', "There are: a, b"),
    ],
    ids=range(13),
)
def test_a_bad_request_is_answered_and_the_stream_goes_on(served, request_text, words):
    with served.stream() as socket:
        socket.send(request_text)
        assert words in receive_until(socket, is_a("error", operator=None))[-1]["message"]
        receive_until(socket, is_a("score"))


@pytest.mark.parametrize(
    "query", ["topics=scores", "rate=0", "rate=nan", "since=-1", "topic=state"]
)
def test_a_bad_subscription_is_refused_by_name(served, query):
    with served.stream(query) as socket:
        (refusal,), code = until_closed(socket)
    assert query.partition("=")[0] in refusal["message"]
    assert code == 1008


def test_a_client_may_wait_for_an_operator_but_is_told(served):
    with served.stream("operator=c") as socket:
        assert "no operator 'c'" in receive_until(socket, is_a("error"))[-1]["message"]


def test_a_message_too_large_or_too_many_of_them_close_the_client(served):
    with served.stream("topics=marker") as socket:
        socket.send("x" * (MAX_BYTES + 1))
        assert until_closed(socket)[1] == 1009
    with served.stream("topics=marker") as socket:
        socket.socket.sendall(b"\x81\x80\0\0\0\0" * 500)  # empty text frames
        messages, code = until_closed(socket)
    assert code == 1008
    assert "50 messages a second" in messages[-1]["message"]


@pytest.mark.slow
def test_clients_past_the_limit_are_refused_until_one_leaves(tmp_path):
    with playing(tmp_path, None, None, (), app=(None, 2)) as served:
        with ExitStack() as stack:
            for _ in range(2):
                receive(stack.enter_context(served.stream()))
            (refusal,), code = until_closed(stack.enter_context(served.stream()))
            assert (code, metric(served.http, "pbci_clients")) == (1013, 2)
            assert "--max-clients" in refusal["message"]
        wait_until(lambda: metric(served.http, "pbci_clients") == 0)
        with served.stream() as socket:
            assert receive(socket)["type"] == "hello"


@pytest.mark.slow
def test_a_client_that_would_miss_a_change_of_state_is_closed(tmp_path):
    with playing(tmp_path, None, None, ()) as served, served.stream("topics=state") as socket:
        receive(socket)
        flips = [score_of(state=state) for state in ("low", "high") * client_queue.CAPACITY]
        served.service.hub.publish(flips)
        messages, code = until_closed(socket)
    assert code == 1013
    assert "too slow" in messages[-1]["message"]
    assert all(m["state"] == flip["state"] for m, flip in zip(messages[:-1], flips, strict=False))


def test_connections_have_nagles_delay_turned_off():
    async def accepted_option():
        option = asyncio.get_running_loop().create_future()

        def note(reader, writer):
            accepted = writer.get_extra_info("socket")
            option.set_result(accepted.getsockopt(sockets.IPPROTO_TCP, sockets.TCP_NODELAY))
            writer.close()

        listener = listen("127.0.0.1", 0)
        async with await asyncio.start_server(note, sock=listener):
            with sockets.create_connection(listener.getsockname()):
                return await option

    assert asyncio.run(accepted_option())


@pytest.mark.slow
def test_markers_sent_just_before_leaving_are_kept(tmp_path, monitoring_recording):
    texts = [f"last {number}" for number in range(20)]
    with playing(tmp_path, monitoring_recording, None) as served:
        with served.stream("topics=score") as socket:
            receive_until(socket, is_a("score", reason="no_model"))
            for text in texts:
                socket.send(json.dumps({"type": "marker", "text": text}))
        with served.stream("topics=marker&since=0") as socket:
            heard = receive_until(socket, is_a("marker", text=texts[-1]), timeout=15)
    assert [m["text"] for m in heard if m.get("text") in texts] == texts
