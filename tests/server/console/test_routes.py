import json
import stat
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from websockets.sync.client import connect

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.acquisition.loading import load_recording
from pbci.calibration.fitting import calibrate
from pbci.calibration.labels import Labelling
from pbci.calibration.model_file import load_model, save_model
from pbci.server.console import worker
from tests.server.serving import is_a, playing
from tests.support import has_workload, receive_until, wait_until

pytestmark = pytest.mark.slow


def begin(served, protocol, **fields):
    response = served.http.post("/v1/calibrations", json={"protocol": protocol, **fields})
    assert response.status_code == 201, response.text
    return f"/v1/calibrations/{response.json()['id']}"


def reaches(served, route, *states):
    def has_reached():
        time.sleep(0.1)
        return (run := served.http.get(route).json())["state"] in states and run

    return wait_until(has_reached, timeout=200)


def socket_to(served, route):
    return connect(f"ws://127.0.0.1:{served.port}{route}", proxy=None, max_queue=None)


def test_an_external_run_goes_live_and_its_recording_gives_the_same_model(
    tmp_path, calibration_recording, model
):
    weak = replace(model, validation=model.validation.model_copy(update={"verdict": "weak"}))
    with playing(tmp_path, calibration_recording, weak, speed=20) as served:
        content = {"task": "external", "blocks_per_level": 3}
        run = reaches(served, begin(served, content, name="../Zoë"), "done", "failed")
        assert run["state"] == "done", run["message"]
        with served.stream() as socket:
            hello = receive_until(socket, has_workload)[0]
        assert hello["operators"][0]["model"]["created"] == run["model"]["created"]
        models = served.http.get("/v1/operators/default/models").json()
        assert {m["id"]: m["active"] for m in models} == {run["model"]["id"]: True, "given": False}
        report = served.http.get(f"/v1/operators/default/models/{run['model']['id']}/report")
        assert "Calibration report" in report.text

    (recording,) = map(Path, run["recordings"])
    assert recording.parent == tmp_path / "operators" / "default"
    assert recording.name.startswith("Zoë-external-")
    live, later = load_model(recording.with_suffix(".pbci")), calibrate([load_recording(recording)])
    assert later.model.validation.blocks == run["counts"]["rest"] + run["counts"]["high"]
    assert live.protocol == run["protocol"]
    for name, array in live.arrays.items():
        np.testing.assert_array_equal(array, later.model.arrays[name])
    if sys.platform != "win32":
        assert {stat.S_IMODE(p.stat().st_mode) for p in recording.parent.iterdir()} == {0o600}


def killed_at_once(*arguments, **settings):
    process = subprocess.Popen(*arguments, **settings)
    process.kill()
    return process


def test_a_fit_that_fails_says_why_and_keeps_the_recording_and_the_old_model(
    serve, model, monkeypatch, ignore_stalls
):
    ignore_stalls()
    served = serve(model)
    route = begin(served, "external")
    assert served.http.post(f"{route}/finish").status_code == 409
    for level, load in (("high", 1), ("rest", 0)):
        served.http.post("/v1/operators/default/markers", json={"text": level})
        assert served.http.get("/v1/operators/default/simulation").json() == {"load": load}
        assert served.http.post(f"{route}/finish").status_code == 409  # too short, as yet
        until = served.service.find("default").latest["t"] + 7
        wait_until(lambda until=until: served.service.find("default").latest["t"] > until)
    # As the system does when it runs out of memory.
    monkeypatch.setattr(worker, "Popen", killed_at_once)
    assert served.http.post(f"{route}/finish").json()["state"] == "fitting"
    run = reaches(served, route, "done", "failed")
    assert all(words in run["message"] for words in ("was killed", run["recordings"][0]))
    assert Path(run["recordings"][0]).exists()
    assert served.service.find("default").monitor.model is model


def test_a_lost_headset_or_presenter_pauses_the_run_and_discards_the_block(serve):
    served = serve()
    http, route = served.http, begin(served, "subtraction-short")
    http.post(f"{route}/start-block")
    assert http.post(f"{route}/end-block").json()["counts"] == {"baseline": 1}

    http.post(f"{route}/start-block")
    served.headset.is_off.set()
    assert "signal was lost" in reaches(served, route, "paused")["message"]
    assert "no signal" in http.post(f"{route}/resume").json()["detail"]
    served.headset.is_off.clear()
    wait_until(lambda: http.post(f"{route}/resume").is_success)

    with socket_to(served, f"{route}/presenter") as socket:
        http.post(f"{route}/start-block")
        receive_until(socket, lambda run: run["state"] == "block")
    run = reaches(served, route, "paused")
    assert (run["counts"], run["discarded"]) == ({"baseline": 1}, 2)

    served.stop()
    blocks = Labelling().blocks(load_recording(Path(run["recordings"][0])))
    assert [block.level for block in blocks] == ["baseline"]


def test_a_pause_in_the_baseline_gives_up_the_live_one_too(serve, model):
    served = serve(model)
    content = {"task": "span", "levels": {"low": 1, "high": 2}, "blocks_per_level": 1}
    route = begin(served, content | {"baseline_seconds": 300})
    with served.stream() as socket:
        served.http.post(f"{route}/start-block")
        receive_until(socket, is_a("score", reason="baseline"))
        served.http.post(f"{route}/pause")
        receive_until(socket, lambda m: m["reason"] in (None, "warming_up"))


def test_wrong_requests_are_refused_with_their_cause(serve, tmp_path):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "broken.yaml").write_text("task: chess")
    http = (served := serve()).http
    listed = {protocol["name"]: protocol for protocol in http.get("/v1/protocols").json()}
    assert "broken.yaml" in listed["broken"]["error"]
    assert listed["nback"]["seconds"] > 0

    def refusal(route, **body):
        response = http.post(route, json=body)
        return f"{response.status_code} {response.json()['detail']}"

    new = "/v1/calibrations"
    assert refusal(new, protocol="../protocols/broken").startswith("400 There is no protocol")
    assert refusal(new, operator="nobody").startswith("404")
    assert "speed" in refusal(new, protocol={"task": "external", "options": {"speed": 1}})
    assert refusal(f"{new}/none/pause").startswith("404")
    route = begin(served, "nback")
    assert refusal(new).startswith("409")
    assert refusal(f"{route}/end-block").startswith("409")
    assert "/v1/clock" in refusal(f"{route}/start-block", at=1.8e9)
    assert refusal(f"{route}/rate", rating=10).startswith("422")
    assert http.post(f"{route}/cancel").json()["state"] == "cancelled"
    begin(served, "nback")
    assert "/v1/calibrations/{id}/start-block" in http.get("/openapi.json").json()["paths"]


def test_a_calibration_needs_no_body_unless_there_are_several_operators(serve):
    http = serve(names=("pilot", "copilot")).http
    assert "pilot. Name one" in http.post("/v1/calibrations").json()["detail"]
    http.delete("/v1/operators/copilot")
    run = http.post("/v1/calibrations").json()
    assert (run["operator"], run["protocol"]["task"]) == ("pilot", "subtraction")


def test_models_are_switched_by_id_and_never_by_path(serve, model, tmp_path):
    folder = tmp_path / "operators" / "default"
    folder.mkdir(parents=True)
    other = SimulatedOperator(["AF7", "AF8"]).record([("rest", 15), ("high", 15)])
    save_model(calibrate([other]).model, folder / "other-headset.pbci")
    save_model(replace(model, created="2020-01-01T00:00:00+00:00"), folder / "old.pbci")
    save_model(model, folder.parent / "outside.pbci")
    (folder / "damaged.pbci").write_text("not a model")
    (folder.parent / "outside.html").write_text("not this operator's")
    http = serve(model).http

    def switch(name):
        status = http.put("/v1/operators/default/model", json={"id": name}).status_code
        models = http.get("/v1/operators/default/models").json()
        assert {each["id"] for each in models} == {"given", "old", "other-headset"}
        return status, *(each["id"] for each in models if each["active"])

    assert switch("old") == (200, "old")
    assert switch("other-headset") == (400, "old")
    assert switch("../outside") == (404, "old")
    assert switch("given") == (200, "given")
    save_model(replace(model, created="2021-01-01T00:00:00+00:00"), folder / "old.pbci")
    assert "2021-01-01" in http.get("/v1/operators/default/models").text
    assert http.get("/v1/operators/default/models/..%2Foutside/report").status_code == 404


def test_a_switch_that_a_stuck_operator_misses_is_refused_for_good(
    serve, model, tmp_path, monkeypatch
):
    monkeypatch.setattr("pbci.server.operators.operator.CALL_TIMEOUT_SECONDS", 0.05)
    (folder := tmp_path / "operators" / "default").mkdir(parents=True)
    save_model(model, folder / "me.pbci")
    served, release = serve(), threading.Event()
    operator = served.service.find("default")
    operator.call(lambda: release.wait(60))
    response = served.http.put("/v1/operators/default/model", json={"id": "me"})
    release.set()
    assert "does not answer" in response.json()["detail"]
    assert operator.call(lambda: operator.monitor.model).result(60) is None


def test_the_signal_check_gets_traces_places_and_the_measured_rate(tmp_path):
    recording = SimulatedOperator().record([("rest", 60)])
    recording.samples.stamps[:] *= 250 / 251
    recording.samples.data[CHANNELS.index("T7")] = 0
    with (
        playing(tmp_path, recording, None, speed=5) as served,
        socket_to(served, "/v1/operators/default/signal") as socket,
    ):
        views = receive_until(socket, lambda v: v["measured_rate"] and v["status"]["T7"] == "flat")
        views.append(json.loads(socket.recv(60)))
    assert views[-1]["measured_rate"] == pytest.approx(251, abs=0.1)
    places = {channel["label"]: channel["place"] for channel in views[-1]["channels"]}
    assert places["Cz"] == [0, 0]
    assert places["Fp1"][0] < 0 < places["Fp1"][1]
    traces = dict(zip(places, np.hstack([view["traces"] for view in views]), strict=True))
    assert traces["T7"].std() == 0
    assert 3 < traces["Pz"].std() < 50
