import json
import os
import signal
import sys

import pytest

from pbci import PbciError
from pbci.calibration.model_file import load_model
from pbci.cli import build_app
from tests.server.serving import http_to
from tests.support import unique_name, wait_until, write_xdf


@pytest.mark.slow
def test_an_external_task_over_lsl_gives_a_model_and_a_report(
    processes, calibration_recording, tmp_path
):
    write_xdf(tmp_path / "task.xdf", calibration_recording)
    (tmp_path / "mine.yaml").write_text("task: external\nblocks_per_level: 5")
    name, out, report = unique_name(), tmp_path / "me.pbci", tmp_path / "me.html"
    live = processes.start(
        *("calibrate", "--source", f"lsl:{name}", "--protocol", tmp_path / "mine.yaml"),
        *("--label", "low=rest", "--out", out, "--report", report, "--json", "--port", 0),
    )
    live.wait_for("Listening for markers")
    processes.start("replay", tmp_path / "task.xdf", "--name", name, "--speed", 30, "--wait", 60)
    assert live.process.wait(200) == 0

    result = json.loads(live.output.splitlines()[-1])
    assert (result["levels"], result["blocks"]) == (["low", "high"], 10)
    assert result["accuracy"] > 0.8
    assert load_model(out).created == result["created"]
    assert "Held-out scores" in report.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_enter_finishes_an_external_task_once_it_has_two_levels(processes, tmp_path):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, "rb") as stdin:
        live = processes.start(
            *("calibrate", "--source", "sim:", "--protocol", "external", "--port=0"),
            *("--out", tmp_path / "me.pbci"),
            stdin=stdin,
        )
        live.wait_for("press Enter")
        keys.write(b"\n")
        live.wait_for("needs blocks of two levels")
        live.wait_for("Recording to")
        with http_to(live.url) as http:
            http.post("/v1/operators/default/markers", json={"text": "rest duration=6"})
            wait_until(lambda: http.get("/v1/calibrations").json()[0]["counts"])
            http.post("/v1/operators/default/markers", json={"text": "high"})
            wait_until(lambda: http.get("/v1/calibrations").json()[0]["can_finish"])
        keys.write(b"\n")
        live.wait_for("Fitting the model")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to another process")
def test_an_interrupted_task_names_its_recording_and_leaves_the_old_model(processes, tmp_path):
    out = tmp_path / "me.pbci"
    out.write_text("the old model")
    live = processes.start(
        "calibrate", "--source", "sim:", "--out", out, "--port=0", "--no-browser"
    )
    recording = live.wait_for(r"Recording to (\S+)")[1]
    with http_to(live.url) as http:
        assert http.get("/v1/calibrations").json()[0]["protocol"]["task"] == "subtraction"
    live.process.send_signal(signal.SIGINT)
    assert live.process.wait(60) != 0
    assert "Traceback" not in live.output
    assert recording in live.output.partition("Error: The calibration was cancelled")[2]
    assert out.read_text() == "the old model"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name the recordings"),
        ("a.xdf --source sim:", "not both"),
        ("--source sim: --events a.tsv", "--protocol external"),
        ("--source sim: --protocol chess", "no protocol 'chess'"),
        ("--source sim: --protocol nback --label high=S1", "external task only"),
        ("a.xdf --report me.pbci", "its own name"),
        ("a.xdf --report no/such/folder.html", "folder that exists"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PbciError, match=message):
        build_app()(["calibrate", "--out", "me.pbci", *arguments.split()], standalone_mode=False)
