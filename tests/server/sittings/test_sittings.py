"""Participants and sittings through the routes, and through crashes. The EEG is simulated."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.devices.playback import PlaybackSource
from pbci.acquisition.source import ReadOptions
from pbci.calibration.model_file import save_model
from pbci.datatypes import Chunk
from pbci.pipelines.parts.tangent_scorer import TangentScorer
from pbci.server.app import create_app
from pbci.server.operators.scheduler import SCHEDULER
from pbci.server.service import Service
from pbci.server.sittings import keeper
from pbci.server.sittings.state_file import StateFile
from tests.server.serving import http_to, serving
from tests.support import wait_until, write_xdf

pytestmark = pytest.mark.slow

OPERATOR = "/v1/operators/default"
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "sitting-1"


@pytest.fixture
def lab(tmp_path, monitoring_recording, model):
    """Starts a service on one data folder. With `crashes`, it ends without a last word on disk."""

    @contextmanager
    def start(model=model, recording=monitoring_recording, *, address="a", crashes=False, **more):
        service = Service(data_dir=tmp_path, **more)
        source = PlaybackSource(replace(recording, markers=()), speed=10, loop=True)
        service.add("default", source, ReadOptions(), model, address=address)
        with serving(create_app(service)) as served:
            yield served.http
            service.sittings["default"].save()
            state = (tmp_path / "sittings" / "default.state").read_bytes()
        if crashes:
            (tmp_path / "sittings" / "default.state").write_bytes(state)

    return start


def operator(http):
    return http.get(OPERATOR).json()


def begin(http, code, **more):
    return http.post(f"{OPERATOR}/sitting", json={"participant": code, **more})


def passes(http, seconds):
    wait_until(lambda: http.get(f"{OPERATOR}/score").json()["reason"] != "no_signal")
    until = http.get(f"{OPERATOR}/score").json()["t"] + seconds
    wait_until(lambda: http.get(f"{OPERATOR}/score").json()["t"] > until)


def mark(http, text):
    http.post(f"{OPERATOR}/markers", json={"text": text}).raise_for_status()


def adapt(http):
    passes(http, 14)
    mark(http, "was high duration=14")
    wait_until(lambda: operator(http)["learnt"])
    http.put(f"{OPERATOR}/thresholds", json={"dwell": 3}).raise_for_status()


def store(folder, model, name):
    folder.mkdir(parents=True, exist_ok=True)
    save_model(model, folder / f"{name}.pbci")


def test_nothing_of_one_sitting_reaches_the_next(lab, tmp_path, model):
    store(tmp_path / "participants" / "P01", model, "own")
    store(tmp_path / "operators" / "default", model, "from-before")
    with lab(None, record=tmp_path / "all") as http:
        assert begin(http, "P01").json()["model"]["participant"] == "P01"
        http.post(f"{OPERATOR}/recording/start").raise_for_status()
        adapt(http)
        second = begin(http, "P02").json()
        assert (second["model"], second["learnt"], second["thresholds"]["dwell"]) == (None, 0, 0.5)
        assert not http.get(f"{OPERATOR}/recording").json()["active"]
        assert http.get(f"{OPERATOR}/recordings").json() == []
        assert [each["id"] for each in http.get(f"{OPERATOR}/models").json()] == ["from-before"]
        assert http.get(f"{OPERATOR}/sitting?history=true").json()["markers"] == []

        assert begin(http, "P03", model="none").status_code == 404
        assert "participant's code" in begin(http, "../P01").json()["detail"]
        assert operator(http)["sitting"] == second["sitting"]
        assert begin(http, "P03", model="own").json()["model"]["participant"] == "P01"
        assert http.delete("/v1/participants/P01").status_code == 409

        http.delete(f"{OPERATOR}/sitting").raise_for_status()
        assert list((tmp_path / "all").glob("P01-*"))
        http.delete("/v1/participants/p01").raise_for_status()
        assert [each["code"] for each in http.get("/v1/participants").json()] == ["P02", "P03"]
    assert not list(tmp_path.rglob("P01*"))


def test_a_group_model_serves_everyone_who_has_none_of_their_own(lab, tmp_path, model):
    store(tmp_path / "participants" / "P02", model, "own")
    store(tmp_path / "operators" / "default", replace(model, needs_anchor=True), "group")
    with lab(None) as http:
        http.put(f"{OPERATOR}/model", json={"id": "group"}).raise_for_status()
        found = [begin(http, code).json() for code in ("P01", "P02", "P03")]
    assert [each["model"]["id"] for each in found] == ["group", "own", "group"]
    assert found[-1]["anchor"] is None


@pytest.mark.parametrize(
    ("code", "crashes", "then", "notice"),
    [
        ("P01", False, {"address": "b", "model": None}, "goes on"),
        (None, True, {}, "goes on"),
        (None, False, {}, "named no participant"),
        (None, True, {"address": "b"}, "is another now"),
        (None, True, {"model": None}, "is another now"),
        ("P01", True, "later", "ten minutes"),
        ("P01", True, "damaged", "damaged"),
    ],
)
def test_what_a_restart_resumes(lab, tmp_path, code, crashes, then, notice):
    with lab(crashes=crashes) as http:
        if code:
            begin(http, code)
        adapt(http)
        before = operator(http)
    state = tmp_path / "sittings" / "default.state"
    if then == "later":
        os.utime(state, (0, time.time() - 601))
    if then == "damaged":
        state.write_bytes(state.read_bytes()[:-99])
    with lab(**then if isinstance(then, dict) else {}) as http:
        after = operator(http)
        assert notice in http.get(f"{OPERATOR}/sitting").json()["notice"]
    keys = ("sitting", "learnt", "thresholds")
    assert [before[key] == after[key] for key in keys] == [notice == "goes on"] * 3
    assert notice != "goes on" or after["model"] == before["model"]
    assert bool(list(state.parent.glob("*.damaged-*"))) == (then == "damaged")


def test_a_second_service_on_the_folder_does_not_take_the_first_ones_sitting(lab):
    with lab() as first:
        begin(first, "P01")
        with lab(address="b") as second:
            assert operator(second)["sitting"]["participant"] is None


def test_a_state_of_format_1_still_opens():
    state = StateFile(FORMAT_1 / "default.state").read()
    assert (state.sitting.participant, len(state.sitting.adaptation.blocks)) == ("P01", 1)
    assert "anchor" in state.sitting.adaptation.arrays(state.sitting.model)


KILLED_WHILE_WRITING = """
import itertools, os, sys
from pathlib import Path
from pbci.calibration.model_file import load_model
from pbci.server.operators.sitting import Sitting
from pbci.server.sittings.state_file import State, StateFile

IO = "open", "write", "replace", "unlink"
folder, fixtures = map(Path, sys.argv[1:])
paths = fixtures / "classifying-1" / "gamma.pbci", fixtures / "classifying-1" / "frontal.pbci"
old, new = (State(Sitting(path.stem, load_model(path))) for path in paths)
for step in itertools.count():
    file = StateFile(folder / str(step) / "default.state")
    file.write(old)
    if not (child := os.fork()):
        calls = itertools.count()

        def watch(frame, event, function):
            is_io = event == "c_call" and function.__name__ in IO
            if is_io and next(calls) == step:
                os.kill(os.getpid(), 9)

        sys.setprofile(watch)
        file.write(new)
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
"""


@pytest.mark.skipif(os.name == "nt", reason="needs fork")
def test_a_kill_at_any_step_of_a_write_leaves_the_old_state_or_the_new(tmp_path):
    command = [sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path, FORMAT_1.parent]
    subprocess.run(command, check=True, timeout=200)
    sittings = [StateFile(path).read().sitting for path in tmp_path.glob("*/default.state")]
    assert len(sittings) > 10
    found = {(each.participant, each.model.pipeline.name) for each in sittings}
    assert found == {("gamma", "gamma"), ("frontal", "frontal")}


SERVE_FAST = """
import sys
from pathlib import Path
from pbci.acquisition.devices.playback import PlaybackSource
from pbci.acquisition.loading import load_recording
from pbci.acquisition.source import ReadOptions
from pbci.server.app import create_app
from pbci.server.listener import listen, run
from pbci.server.service import Service

service = Service(data_dir=Path(sys.argv[1]), update_rate=2)
source = PlaybackSource(load_recording(service.data_dir / "eeg.xdf"), speed=6, loop=True)
service.add("default", source, ReadOptions())
run(create_app(service), listen("127.0.0.1", 0), announce=True)
"""


def test_a_calibration_goes_on_after_a_kill_at_each_of_its_steps(
    processes, tmp_path, calibration_recording
):
    write_xdf(tmp_path / "eeg.xdf", replace(calibration_recording, markers=()))

    def restarted(service=None):
        if service:
            state = StateFile(tmp_path / "sittings" / "default.state")
            wanted = run()
            wait_until(
                lambda: (
                    (stored := state.read().activity.calibration)
                    and (len(stored["finished"]), stored["is_fitting"])
                    == (len(wanted["finished"]), wanted["state"] == "fitting")
                )
            )
            service.process.kill()
            service.process.wait()
        service = processes.start(tmp_path, command=[sys.executable, "-c", SERVE_FAST])
        http.base_url = service.url
        return service

    def run():
        return http.get("/v1/calibrations").json()[-1]

    def block(level):
        wait_until(lambda: run()["state"] == "listening")
        passes(http, 2)
        mark(http, level)
        passes(http, 10)
        mark(http, "end")
        passes(http, 4)

    with http_to("http://127.0.0.1") as http:
        service = restarted()
        begin(http, "P01")
        first = http.post("/v1/calibrations", json={"protocol": "external"}).json()
        block("rest")
        service = restarted(service)
        assert (run()["id"], run()["counts"]) == (first["id"], {"rest": 1})
        block("high")
        http.post(f"/v1/calibrations/{first['id']}/finish").raise_for_status()
        restarted(service)
        wait_until(lambda: run()["state"] != "fitting", timeout=120)
        assert (run()["state"], len(run()["recordings"])) == ("done", 2), run()["message"]
        model = operator(http)["model"]
        assert (model["participant"], model["levels"], model["blocks"]) == (
            "P01",
            ["rest", "high"],
            2,
        )
        assert not any("one level" in warning for warning in model["warnings"])


def test_only_usable_blocks_count_and_flat_electrodes_pause_the_run(lab, monitoring_recording):
    def run():
        return http.get("/v1/calibrations").json()[-1]

    with lab(None) as http:
        http.post("/v1/calibrations", json={"protocol": "external"})
        passes(http, 2)
        for text in ("rest duration=1.5", "finish", "hihg"):
            mark(http, text)
            passes(http, 2)
        assert (run()["state"], run()["counts"]) == ("listening", {})
        assert "hihg" in run()["last_marker"]

    samples = monitoring_recording.samples
    flat = replace(
        monitoring_recording,
        samples=Chunk(np.where(samples.stamps > 8, 0, samples.data), samples.stamps),
    )
    with lab(None, flat) as http:
        http.post("/v1/calibrations", json={"protocol": "external"})
        paused = wait_until(
            lambda: (found := run())["state"] == "paused" and found["warning"] and found
        )
        assert "electrodes" in paused["message"]


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on file size")
def test_a_full_disk_is_told_and_so_is_its_end(lab, monkeypatch):
    import resource

    monkeypatch.setattr(keeper, "_TENDING_SECONDS", 0.2)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with lab() as http:
        begin(http, "P01")
        passes(http, 1)
        try:
            http.post(f"{OPERATOR}/recording/start").raise_for_status()
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, usual[1]))
            stopped = http.post(f"{OPERATOR}/recording/stop")
            wait_until(lambda: operator(http)["problem"])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert stopped.is_error
        wait_until(lambda: operator(http)["problem"] is None)


def test_a_refit_leaves_the_shared_thread_to_the_other_operators(lab, monkeypatch):
    threads, learn = [], TangentScorer.learn

    def watched(*arguments):
        threads.append(SCHEDULER._worker is threading.current_thread())
        return learn(*arguments)

    monkeypatch.setattr(TangentScorer, "learn", watched)
    with lab() as http:
        adapt(http)
    assert threads
    assert not any(threads)
