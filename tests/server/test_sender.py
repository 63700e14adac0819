import json
import logging
import math
import socket

import pytest
from pythonosc.osc_message import OscMessage

from pbci import PbciError
from pbci.server.app import create_app
from pbci.server.sender import Receiver, add_senders
from pbci.server.service import Service
from tests.server.serving import is_a, receive, score_of, serving
from tests.support import receive_until, wait_until


def udp(port=0):
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.bind(("127.0.0.1", port))
    receiver.settimeout(60)
    return receiver


def url(scheme, receiver):
    return f"{scheme}://localhost:{receiver.getsockname()[1]}"


def osc(receiver):
    message = OscMessage(receiver.recv(4096))
    return [message.address, *message.params]


@pytest.mark.slow
def test_the_service_sends_json_and_osc_and_a_receiver_may_come_late(processes):
    with udp() as plain, udp() as sound:
        with udp() as late:
            absent, port = url("udp", late), late.getsockname()[1]
        sends = (f"--send={each}" for each in (absent, url("udp", plain), url("osc", sound)))
        service = processes.serve("--source", "sim:", "--operator", "pilot", *sends)
        sent = [json.loads(plain.recv(4096)) for _ in range(5)]
        with service.stream("since=0&topics=score") as client:
            assert receive_until(client, is_a("score", seq=sent[-1]["seq"]))[-5:] == sent
        address, workload, sustained, _, state, reason, is_mock = osc(sound)
        assert (address, state, reason) == ("/pbci/pilot/score", "unknown", sent[0]["reason"])
        assert math.isnan(workload) and math.isnan(sustained) and is_mock == 0
        with udp(port) as late:
            assert json.loads(late.recv(4096))["type"] == "score"
    assert "Cannot send" not in service.output
    assert "ERROR" not in service.output


@pytest.mark.slow
def test_the_mock_sends_its_exact_scores_marked_as_simulated(processes, tmp_path):
    script = tmp_path / "script.yaml"
    script.write_text("thresholds: {dwell: 0}\nsteps: [{workload: 0.75, seconds: 0.1}]")
    with udp() as plain, udp() as sound:
        sends = "--send", url("udp", plain), "--send", url("osc", sound)
        mock = processes.start("mock", script, "--port", 0, "--loop", *sends)
        assert osc(sound) == ["/pbci/default/score", 0.75, 0.75, 1, "high", "", 1]
        assert osc(sound) == ["/pbci/default/state", "high", "", 1]
        sent = [json.loads(plain.recv(4096)) for _ in range(3)]
    assert [(m["type"], m["t"], m["workload"], m["simulated"]) for m in sent] == [
        ("score", 0, 0.75, True),
        ("state", 0, 0.75, True),
        ("score", 0.1, 0.75, True),
    ]
    mock.process.terminate()
    mock.process.wait(60)
    assert "Traceback" not in mock.output


@pytest.mark.slow
def test_a_name_that_is_not_known_yet_is_logged_once_and_tried_again(tmp_path, monkeypatch, caplog):
    failures, resolve = [1, 2], socket.getaddrinfo

    def resolve_later(host, *arguments, **options):
        if host == "localhost" and failures:
            raise socket.gaierror(failures.pop(), "Name or service not known")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_later)
    monkeypatch.setattr("pbci.server.sender._RETRY_SECONDS", 0.01)
    service = Service(data_dir=tmp_path)
    with udp() as receiver, caplog.at_level(logging.WARNING):
        add_senders(service, [Receiver.at(url("udp", receiver))])
        with serving(create_app(service)) as served, served.stream() as client:
            receive(client)
            wait_until(lambda: not failures)
            receiver.settimeout(0.1)

            def arrives():
                service.hub.publish([score_of()])
                try:
                    return receiver.recv(4096)
                except TimeoutError:
                    return None

            assert json.loads(wait_until(arrives))["workload"] == 0.2
    assert caplog.text.count("Cannot send to localhost") == 1


@pytest.mark.parametrize(
    "text",
    [
        "127.0.0.1:9",
        "tcp://127.0.0.1:9",
        "udp://127.0.0.1",
        "udp://:9",
        "osc://127.0.0.1:9/x",
        "udp://a..b:9",
        "udp://127.0.0.1:99999",
    ],
)
def test_what_is_no_address_is_refused(text):
    with pytest.raises(PbciError, match="udp://HOST:PORT"):
        Receiver.at(text)
