"""The code of docs/own-method.md, as it stands there. The recordings are simulated."""

import json
import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from tests.cli.in_process import command, refusal
from tests.support import has_workload, receive_until, run_pbci, write_xdf

GUIDE = (Path(__file__).parents[1] / "docs" / "own-method.md").read_text("utf-8")
METHOD, COMPARISON, CLASSIFIER = re.findall("```python\n(.*?)```", GUIDE, re.S)
(PROJECT,) = re.findall("```toml\n(.*?)```", GUIDE, re.S)
(COMMANDS,) = re.findall("```sh\n(.*?)```", GUIDE, re.S)

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    blocks = [(level, 10) for level in ["rest", "high", "high", "rest"] * 3]
    for seed, (name, own) in enumerate({"day1": blocks, "flight": blocks[:3]}.items()):
        operator = SimulatedOperator(["Fz", "Cz", "P3", "P4"], 128, seed=seed)
        write_xdf(tmp_path / f"{name}.xdf", operator.record(own))
    package = tmp_path / "pbci-hjorth"
    package.mkdir()
    (package / "hjorth.py").write_text(METHOD, "utf-8")
    (package / "pyproject.toml").write_text(PROJECT, "utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_follows_load(scores):
    workload, t = scores["workload"], scores["t"]
    assert np.nanmean(workload[(t > 5) & (t < 10)]) < 0.3 < 0.7 < np.nanmean(workload[t > 15])


def test_python_takes_the_function_itself(folder, monkeypatch, capsys):
    monkeypatch.syspath_prepend(folder / "pbci-hjorth")
    names = {}
    exec(COMPARISON, names)
    del sys.modules["hjorth"]
    assert re.search(r"^hjorth +(0\.9|1\.0).*\nriemann ", capsys.readouterr().out, re.M)
    assert names["model"].verdict == "usable"
    assert_follows_load(names["scores"])
    assert "came from a script" in refusal("score", "flight.xdf", "--model", "me.pbci")


def test_python_takes_a_pipeline_with_its_own_classifier():
    names = {}
    exec(CLASSIFIER, names)
    assert names["model"].verdict == "usable"
    assert_follows_load(names["model"].score("flight.xdf"))


def test_an_installed_package_calibrates_evaluates_and_serves(folder, processes, monkeypatch):
    install, calibrate, evaluate, serve = (shlex.split(x)[1:] for x in COMMANDS.splitlines())
    site = folder / "site"
    offline = (
        "--no-index",
        "--no-build-isolation",
        "--disable-pip-version-check",
        "--target",
        site,
    )
    result = run_pbci(*install, *offline, command=(sys.executable, "-m", "pip"))
    assert result.returncode == 0, result.stderr
    paths = [str(site), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    with monkeypatch.context() as installed:
        installed.syspath_prepend(site)
        model, compared = (json.loads(command(*x, "--json").stdout) for x in (calibrate, evaluate))
    del sys.modules["hjorth"]
    assert (model["verdict"], model["options"]) == ("usable", {"complexity": False})
    own, default = compared["results"]
    assert (own["pipeline"], default["pipeline"]) == ("hjorth", "riemann")
    assert own["interval"][0] > 0.5

    with processes.serve(*serve[1:], env=env).stream() as socket:
        hello, *_, score = receive_until(socket, has_workload)
    assert hello["operators"][0]["model"]["pipeline"] == "hjorth"
    assert 0 <= score["workload"] <= 1

    # This process no longer has the package.
    assert "package pbci-hjorth 1.0" in refusal("score", "flight.xdf", "--model", "me.pbci")
