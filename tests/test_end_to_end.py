"""The main job, in separate processes, from a wheel installed outside the checkout."""

import csv
import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.loading import load_recording
from tests.support import receive_until, run_pbci, unique_name, write_xdf

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel's own `pbci` script. Dependencies are borrowed, so that no network is needed."""
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run([*build, Path(__file__).parents[1]], check=True, capture_output=True)
    venv.create(folder / "env")
    places = sysconfig.get_paths("venv", vars={"base": folder / "env", "platbase": folder / "env"})
    python = Path(places["scripts"], "python.exe" if os.name == "nt" else "python")
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index"]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True, capture_output=True)
    Path(places["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output([python, "-c", "import pbci; print(pbci.__file__)"], cwd=folder)
    assert where.decode().startswith(str(folder))
    return {"command": [Path(places["scripts"], "pbci")], "cwd": folder}


@pytest.fixture(params=["simulated", "real"])
def files(request, tmp_path, calibration_recording, monitoring_recording):
    if request.param == "real":
        example = request.getfixturevalue("shared_data") / "example"
        return example / "calibration.xdf", example / "monitoring.xdf"
    write_xdf(tmp_path / "calibration.xdf", calibration_recording)
    write_xdf(tmp_path / "monitoring.xdf", monitoring_recording)
    return tmp_path / "calibration.xdf", tmp_path / "monitoring.xdf"


def test_live_scores_equal_offline_scores_and_tell_rest_from_load(
    installed, files, processes, tmp_path
):
    calibration, monitoring = files
    model, name = tmp_path / "me.pbci", unique_name()
    result = run_pbci("calibrate", calibration, "--out", model, **installed)
    assert result.returncode == 0, result.stderr
    lines = run_pbci("score", monitoring, "--model", model, **installed).stdout.splitlines()
    offline = [json.loads(line) for line in lines]

    service = processes.serve("--source", f"lsl:{name}", "--model", model, **installed)
    with service.stream() as socket:
        processes.start(
            "replay", monitoring, "--name", name, "--speed", 4, "--wait", 60, **installed
        )
        messages = receive_until(socket, lambda m: m.get("t", 0) >= offline[-1]["t"] - 0.01, 120)

    assert messages[0]["type"] == "hello"
    assert "high" in [m["state"] for m in messages if m["type"] == "state"]
    live = [m for m in messages if m["type"] == "score" and m["reason"] != "no_signal"]
    t = np.array([score["t"] for score in live])
    assert t == pytest.approx([score["t"] for score in offline], abs=0.01)
    assert np.diff(t).mean() == pytest.approx(0.1, abs=0.001)
    workload, expected = (
        np.array([s["workload"] for s in each], float) for each in (live, offline)
    )
    assert np.array_equal(np.isnan(workload), np.isnan(expected))
    assert np.nanmean(np.abs(workload - expected)) < 0.01

    recording = load_recording(monitoring)
    onsets = {m.text: m.stamp - recording.samples.stamps[0] for m in recording.markers}
    right_if_high = np.where(np.isnan(workload), 0.5, workload > 0.5)
    rest = (t >= onsets["rest"] + 5) & (t < onsets["high"])
    high = t >= onsets["high"] + 5
    assert (1 - right_if_high[rest].mean() + right_if_high[high].mean()) / 2 >= 0.85


@pytest.mark.timeout(600)
@pytest.mark.thorough
def test_the_tutorial_runs_as_written(installed, shared_data, processes, tmp_path):
    """But for six people from disk, a free port, a stream of its own and a faster replay."""
    text = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    name = unique_name()
    for written, used in {
        "https://physionet.org/files/eegmat/1.0.0": (shared_data / "eegmat").resolve().as_uri(),
        "PEOPLE = 12": "PEOPLE = 6",
        "lsl:tutorial": f"lsl:{name}",
        "--name tutorial --speed 4": f"--name {name} --speed 15 --wait 60",
    }.items():
        assert written in text
        text = text.replace(written, used)
    prepare, in_python = re.findall(r"```python\n(.*?)```", text, re.S)
    (tmp_path / "prepare.py").write_text(prepare)
    (tmp_path / "in_python.py").write_text(in_python)
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines()

    for line in [*lines, "python in_python.py"]:
        program, *words = shlex.split(line)
        place = {"command": [installed["command"][0].with_name(program)], "cwd": tmp_path}
        words = [each for w in words for each in (sorted(tmp_path.glob(w)) if "*" in w else [w])]
        if words[0] == "serve":
            service = processes.serve(*words[1:], **place)
        elif words[0] == "replay":
            with service.stream("topics=state") as socket:
                processes.start(*words, **place)
                receive_until(socket, lambda m: m.get("state") == "low", 120)
                receive_until(socket, lambda m: m.get("state") == "high" and m["t"] > 90, 120)
            processes.end_all()
        else:
            result = run_pbci(*words, **place)
            assert result.returncode == 0, f"{line}: {result.stderr}"

    assert re.search(r"^80 s: low$.*^14\d s: high$", result.stdout, re.S | re.M)
    assert "confounded with time" in (tmp_path / "calibration.html").read_text(encoding="utf-8")
    assert "Order could explain" in (tmp_path / "study.html").read_text(encoding="utf-8")
    table = (tmp_path / "study.csv").read_text()
    assert table == (tmp_path / "python.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    assert [row["condition"] for row in rows] == ["rest", "high"] * 3
    rest, high = np.array([row["workload"] for row in rows], float).reshape(3, 2).T
    assert (high > rest + 0.2).all()
