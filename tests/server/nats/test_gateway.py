"""Services and a gateway, through a real NATS server on loopback."""

import asyncio
import json
import os
import shutil
import signal
import socket
import sysconfig
import threading
import time
from contextlib import contextmanager

import pytest

from pbci.acquisition.devices.playback import PlaybackSource
from pbci.acquisition.source import ReadOptions
from pbci.client import Client
from pbci.server.app import create_app
from pbci.server.http.auth import Access
from pbci.server.nats.connection import Broker
from pbci.server.nats.gateway import Gateway, create_gateway_app
from pbci.server.nats.publisher import Publisher
from pbci.server.service import Service
from tests.server.serving import http_to, is_a, receive, serving
from tests.support import has_workload, receive_until, wait_until

pytestmark = pytest.mark.slow

NATS_SERVER = [shutil.which("nats-server", path=sysconfig.get_path("scripts")), "-a", "127.0.0.1"]


def start_nats(processes, port=-1, *options):
    server = processes.start("-p", port, *options, command=NATS_SERVER)
    return server, int(server.wait_for(r"client connections on 127.0.0.1:(\d+)")[1])


@pytest.fixture
def publishing(tmp_path, monitoring_recording, model):
    @contextmanager
    def start(url, number, *names):
        service = Service(data_dir=tmp_path)
        for name in names:
            service.add(name, PlaybackSource(monitoring_recording, loop=True), ReadOptions(), model)
        service.jobs.append(Publisher(service, Broker(url), number).publish)
        with serving(create_app(service)) as served:
            served.service = service
            yield served

    return start


def scored(operator):
    return lambda m: has_workload(m) and m["operator"] == operator and m["state"] != "unknown"


def test_a_gateway_rides_out_a_broker_restart_a_stall_and_a_lost_service(
    processes, publishing, model_path
):
    broker, port = start_nats(processes, -1, "--auth", "s3cret")
    url = f"nats://s3cret@127.0.0.1:{port}"
    pilot = processes.serve(
        "--source", "sim:", "--model", model_path, "--operator", "pilot", "--nats", url
    )
    gateway = processes.start("gateway", "--nats", url, "--port", 0)
    with (
        publishing(url, 1, "copilot"),
        gateway.stream() as client,
        pilot.stream("topics=score") as local,
        http_to(gateway.url) as http,
    ):
        assert receive(client)["gateway"] is True
        receive_until(client, scored("copilot"))
        relayed = receive_until(client, scored("pilot"))[-1]
        original = receive_until(local, is_a("score", t=relayed["t"]))[-1]
        assert {**relayed, "seq": 0} == {**original, "seq": 0}
        assert "<html" in http.get("/").text
        assert [each["id"] for each in http.get("/v1/operators").json()] == ["copilot", "pilot"]

        broker.process.kill()
        receive_until(client, is_a("state", operator="pilot", state="unknown", reason="no_signal"))
        assert http.post("/v1/operators/pilot/baseline").status_code == 400
        restarted = time.time()
        start_nats(processes, port, "--auth", "s3cret")
        messages = receive_until(client, scored("pilot"))
        assert all(m["time"] > restarted - 1 for m in messages if has_workload(m))
        meanwhile = receive_until(local, is_a("score", t=messages[-1]["t"]))
        assert len(meanwhile) == round(10 * (meanwhile[-1]["t"] - original["t"]))
        assert "no_signal" not in {score["reason"] for score in meanwhile}

        if os.name == "posix":
            gateway.process.send_signal(signal.SIGSTOP)
            with pytest.raises(TimeoutError):
                receive_until(client, lambda message: False, timeout=4)
            resumed = time.time()
            gateway.process.send_signal(signal.SIGCONT)
            messages = receive_until(client, lambda m: scored("pilot")(m) and m["time"] > resumed)
            assert all(m["time"] > resumed - 2.5 for m in messages if has_workload(m))

        pilot.process.kill()
        receive_until(client, is_a("state", operator="pilot", state="unknown", reason="no_signal"))
        receive_until(client, is_a("score", operator="pilot", reason="no_signal"))
        receive_until(client, scored("copilot"))
        assert "vanished" in http.get("/v1/operators/pilot/ready").json()["problem"]
        assert http.delete("/v1/operators/copilot").status_code == 400
        assert http.delete("/v1/operators/pilot").status_code == 204
    gateway.process.terminate()
    assert gateway.process.wait(60) == 0 or os.name != "posix"
    for output in (gateway.output, pilot.output):
        assert "No NATS" in output
        assert "s3cret" not in output
        assert "Traceback" not in output


def test_topics_markers_and_names_through_a_gateway(processes, publishing):
    _, port = start_nats(processes)
    url = f"127.0.0.1:{port}"
    app = create_gateway_app(Gateway(Broker(url)), Access(), 10)
    with serving(app) as gateway, publishing(url, 1, "default", "pilot") as first:

        def listed():
            return {each["id"]: each for each in gateway.http.get("/v1/operators").json()}

        operators = wait_until(listed)
        assert operators.keys() == {"pilot", operators["pilot"]["seat"]}

        with socket.create_connection(("127.0.0.1", port)) as publisher:
            stray = json.dumps({"seat": "../x", "time": time.time(), "operators": []})
            for payload in ("nonsense", stray):
                publisher.sendall(
                    f"PUB pbci.v1.presence.x {len(payload)}\r\n{payload}\r\n".encode()
                )

        monitor = first.service.operators["pilot"].monitor
        assert not monitor.topics
        with Client(gateway.url, operator="pilot", topics=["quality", "marker"]) as client:
            next(filter(is_a("quality"), client))
            client.mark("from afar")
            assert next(filter(is_a("marker"), client))["text"] == "from afar"
            wait_until(lambda: client.state() != "unknown")
            assert "sustained" in wait_until(client.current)
            client.was("rest", 60)
            wait_until(lambda: listed()["pilot"]["learnt"] == 1)
            assert (client.agreement()["status"], listed()["pilot"]["follow"]) == (
                "unchecked",
                "workload",
            )

            with publishing(url, 2, "pilot"):
                wait_until(lambda: "Several services" in (listed()["pilot"]["problem"] or ""))
                wait_until(lambda: client.state() == "unknown")
            wait_until(lambda: client.state() != "unknown")
        wait_until(lambda: not monitor.topics)

        first.http.delete("/v1/operators/pilot")
        wait_until(lambda: "pilot" not in listed())


@pytest.mark.parametrize("stalled", ["event loop", "operators' thread"])
def test_a_request_that_a_stalled_service_did_not_answer_has_no_effect(
    processes, publishing, stalled
):
    _, port = start_nats(processes)
    url = f"127.0.0.1:{port}"
    app = create_gateway_app(Gateway(Broker(url)), Access(), 10)
    with (
        serving(app) as gateway,
        publishing(url, 1, "pilot") as pilot,
        pilot.stream("topics=marker") as local,
    ):

        def post(route, **body):
            return gateway.http.post(f"/v1/operators/pilot/{route}", json=body)

        wait_until(lambda: post("markers", text="before").is_success)
        stall = threading.Event()
        is_loop = stalled == "event loop"
        (pilot.service.hub.soon if is_loop else pilot.service.find("pilot").call)(stall.wait)
        try:
            assert "does not answer" in post("was", level="high", duration=5).json()["detail"]
        finally:
            stall.set()
        then = time.time() - 0.5
        wait_until(lambda: post("markers", text="after", time=then).is_success)
        wait_until(lambda: post("markers", text="last").is_success)
        heard = {m.get("text"): m for m in receive_until(local, is_a("marker", text="last"))}
    assert "was high duration=5" not in heard
    assert heard["after"]["time"] == pytest.approx(then, abs=0.2)


@pytest.mark.parametrize(
    ("password", "written"), [("a/b@c", "a%2Fb%40c"), ("1/b", "1/b"), ("a%2Fb", "a%2Fb")]
)
def test_a_password_may_hold_any_character(processes, password, written):
    _, port = start_nats(processes, -1, "--user", "lab", "--pass", password)

    async def connect():
        connected = asyncio.Event()

        async def use(client):
            connected.set()

        task = asyncio.create_task(Broker(f"lab:{written}@127.0.0.1:{port}").stay_connected(use))
        await asyncio.wait_for(connected.wait(), 20)
        task.cancel()

    asyncio.run(connect())
