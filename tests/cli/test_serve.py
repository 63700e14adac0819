"""`pbci serve` as a process: starting, stopping, and refusing."""

import os
import signal
import socket
import ssl
import stat
import time

import pytest
import trustme
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from pbci import PbciError
from pbci.acquisition.loading import load_recording
from pbci.client import Client
from pbci.server.healthcheck import is_healthy
from tests.server.serving import http_to, is_a, receive
from tests.support import assert_refused, receive_until, run_pbci, wait_until

pytestmark = pytest.mark.slow

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and file modes")


@posix_only
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_it_runs_without_a_model_and_ends_cleanly(processes, tmp_path, ending):
    options = "--record", tmp_path / "out", "--dwell", 3, "--follow", "sustained"
    service = processes.serve("--source", "sim:", *options)
    with service.stream() as client:
        hello, *_, score = receive_until(client, is_a("score", reason="no_model"))
        service.process.send_signal(ending)
        with pytest.raises(ConnectionClosed, match="1012"):
            receive_until(client, lambda message: False)
    assert service.process.wait(60) == 0
    assert "Traceback" not in service.output
    assert "ERROR" not in service.output
    assert (score["workload"], score["state"]) == (None, "unknown")
    assert hello["operators"][0]["thresholds"]["dwell"] == 3
    assert hello["operators"][0]["follow"] == "sustained"
    (recording,) = (tmp_path / "out").iterdir()
    assert stat.S_IMODE(recording.stat().st_mode) == 0o600
    assert len(load_recording(recording).samples) >= score["t"] * 250


@posix_only
def test_it_ends_cleanly_while_still_starting(processes):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    service = processes.start("serve", "--source", "sim:", "--port", address[1])

    def is_bound():  # which it is before the slow imports
        with socket.socket() as probe:
            return probe.connect_ex(address) == 0

    wait_until(is_bound)
    service.process.terminate()
    assert service.process.wait(60) == 0
    assert "Traceback" not in service.output


def test_a_model_whose_channels_the_stream_lacks_is_told_once(processes, model_path):
    service = processes.serve("--source", "sim:", "--channels", "Fz,Pz", "--model", model_path)
    with service.stream("since=0") as client:
        messages = receive_until(client, lambda m: m.get("reason") == "no_model" and m["t"] > 1)
    (error,) = filter(is_a("error"), messages)
    assert "lacks: Fp1" in error["message"]
    assert "calibrate again" in error["message"]
    assert service.output.count(error["message"]) == 1
    assert "Traceback" not in service.output
    with http_to(service.url) as http:
        assert http.get("/v1/operators/default/ready").json()["problem"] == error["message"]


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_refused(run_pbci("serve", "--source", "sim:", "--port", port), str(port), "--port")


def test_a_damaged_model_is_refused(tmp_path, model_path):
    damaged = tmp_path / "damaged.pbci"
    damaged.write_bytes(model_path.read_bytes()[:-200])
    result = run_pbci("serve", "--port", 0, "--source", "sim:", "--model", damaged)
    assert_refused(result, "damaged.pbci", "calibrate again")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "--host", "0.0.0.0"], "PBCI_TOKEN"),
        (["gateway", "--nats", "127.0.0.1", "--host", "0.0.0.0"], "PBCI_TOKEN"),
        (["gateway", "--nats", "http://127.0.0.1"], "nats://"),
        (["serve", "--model", "me.pbci"], "--source"),
        (["serve", "--threshold", "0.95"], "hysteresis"),
        (["serve", "--tls-cert", __file__], "PEM"),
    ],
)
def test_bad_options_are_refused_before_anything_is_bound(arguments, words):
    environment = {key: value for key, value in os.environ.items() if key != "PBCI_TOKEN"}
    assert_refused(run_pbci(*arguments, "--port", 0, env=environment), words)


def test_over_tls_a_foreign_origin_and_a_wrong_token_are_refused(processes, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    tls = "--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"
    service = processes.serve("--source", "sim:", *tls, env={**os.environ, "PBCI_TOKEN": "s3cret"})
    url = service.wait_for(r"Serving on (https://\S+)/")[1]

    def stream(token, **kwargs):
        address = f"wss://127.0.0.1:{service.port}/v1/stream?token={token}"
        return connect(address, ssl=trust, proxy=None, open_timeout=60, **kwargs)

    with stream("s3cret") as client:
        assert receive(client)["type"] == "hello"
        assert not client.socket.session.has_ticket  # one can hang this threaded client
    with pytest.raises(InvalidStatus, match="401"):
        stream("s3cret-not")
    with pytest.raises(InvalidStatus, match="403"):
        stream("s3cret", origin="https://foreign.example")
    with http_to(url, verify=trust) as http:
        start = "/v1/operators/default/baseline?token=s3cret"
        assert http.post(start, headers={"Origin": "https://foreign.example"}).status_code == 403
        assert http.post(f"{start}-not").status_code == 401
        assert http.post(start).is_success

    with Client(url, token="s3cret", ssl=trust) as client:
        assert wait_until(client.current)["time"] == pytest.approx(time.time(), abs=60)
    with pytest.raises(PbciError, match="token is missing or wrong"), Client(url, ssl=trust):
        pass
    with pytest.raises(PbciError, match="not trusted"), Client(url, token="s3cret"):
        pass
    assert is_healthy(service.port)
    assert "Refused" in service.output
    assert "s3cret" not in service.output
