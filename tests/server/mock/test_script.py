"""The script's format. tests/client/test_three_clients.py plays one."""

import jsonschema
import pytest

from pbci import PbciError
from pbci.server.mock.script import Script
from pbci.util.textfiles import read_yaml_as
from tests.server.serving import http_to, is_a, receive
from tests.support import receive_until

VERSION_1 = """
version: 1
operator: pilot
update_rate: 5
verdict: weak
agreement: contradicted
thresholds: {threshold: 0.6, hysteresis: 0, dwell: 0, follow: sustained}
steps:
  - {workload: 0, to: 1, seconds: 0.6}
  - {withheld: artifact, seconds: 0.2}
  - {workload: 1, seconds: 0.2}
  - {silence: 3}
"""


@pytest.mark.slow
def test_a_script_with_every_setting_is_served_in_the_real_protocol(tmp_path, processes):
    path = tmp_path / "script.yaml"
    path.write_text(VERSION_1.replace("\n", "\r\n"), "utf-8-sig", newline="")
    mock = processes.start("mock", path, "--port", 0, "--clients", 1)
    with http_to(mock.url) as http:
        validator = jsonschema.Draft202012Validator(http.get("/v1/schema").json())
        fetched = http.get("/v1/operators/pilot/score").json()
        with mock.stream("topics=score,state,heartbeat") as client:
            messages = receive_until(client, is_a("state", state="high"))
            with pytest.raises(TimeoutError):
                client.recv(1.5)
            client.send("nonsense")
            messages += receive_until(client, is_a("error"))
            messages += [fetched, receive(client)]
    for message in messages:
        validator.validate(message)
        assert message["simulated"] is True
    (pilot,) = messages[0]["operators"]
    assert (pilot["verdict"], pilot["agreement"]["status"]) == ("weak", "contradicted")
    assert pilot["stream"]["simulated"] and pilot["model"]["simulated"]
    scores = [m for m in filter(is_a("score"), messages) if m["reason"] != "no_signal"]
    assert [(m["t"], m["workload"], m["sustained"], m["state"]) for m in scores] == [
        (0, 0, 0, "low"),
        (0.2, 0.5, 0.25, "low"),
        (0.4, 1, 0.5, "low"),
        (0.6, None, None, "low"),  # the state outlasts an artifact
        (0.8, 1, 0.625, "high"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "steps is missing"),
        ("steps: [{workload: 0.2}]", "item 1: write a step like"),
        ("steps: [{silence: 1, restart: 1}]", "write a step like"),
        ("steps: [{silence: true}]", "take seconds"),
        ("steps: [{workload: 80, seconds: 1}]", "less than or equal to 1"),
        ("steps: [{withheld: tired, seconds: 1}]", "'artifact'"),
        ("steps: [{worklaod: 1, seconds: 1}]", "did you mean workload"),
        ("version: 2\nsteps: [{silence: 1}]", "upgrade pbci"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    path = tmp_path / "script.yaml"
    path.write_text(text)
    with pytest.raises(PbciError, match=words):
        read_yaml_as(path, Script)
