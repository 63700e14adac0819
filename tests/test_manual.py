"""The manual's links lead somewhere, its generated parts are current, and its guides run."""

import json
import re
import runpy
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.datatypes import Marker
from tests.server.serving import http_to
from tests.support import run_pbci, unique_name, wait_until, write_xdf

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def commands_in(page):
    text = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S))
    return [shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()]


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            text = target.read_text("utf-8") if anchor and target.exists() else ""
            headings = (
                re.sub(r"[^\w -]", "", x).lower() for x in re.findall("^#+ (.*)", text, re.M)
            )
            if not target.exists() or (
                anchor and anchor not in (x.replace(" ", "-") for x in headings)
            ):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_table_of_routes_is_current():
    script = runpy.run_path(ROOT / "docs" / "routes.py")
    assert script["page"]() == script["PAGE"].read_text("utf-8"), "run python docs/routes.py"


@pytest.mark.slow
def test_the_guide_to_a_visit_starts_the_pages(processes, tmp_path):
    ((_, _, *options),) = commands_in("visit.md")
    service = processes.serve(*options, "--data-dir", tmp_path)
    with http_to(service.url) as http:
        assert "Who is this?" in http.get("/static/js/sitting/who.js").text
        assert wait_until(lambda: http.get("/v1/operators/default").json()["stream"])["simulated"]


@pytest.mark.slow
def test_the_guide_to_your_own_task_runs(processes, tmp_path):
    live, curl, *from_files = commands_in("own-task.md")
    blocks = [(level, 12) for level in ("easy", "hard", "hard", "easy") * 2]
    recording = SimulatedOperator(["Fz", "Cz", "P3", "P4"], 128, effect=2).record(blocks)
    codes = (Marker(m.stamp, {"easy": "S 11", "hard": "S 12"}[m.text]) for m in recording.markers)
    write_xdf(tmp_path / "task.xdf", replace(recording, markers=tuple(codes)))
    for _, *words in from_files:
        result = run_pbci(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert "Tells     hard from easy" in result.stdout

    words = [word.replace("lsl:EEG", f"lsl:{unique_name()}") for word in live[1:]]
    calibration = processes.start(*words, "--port", 0, "--data-dir", tmp_path, cwd=tmp_path)
    with http_to(calibration.url) as http:
        http.post(curl[1].partition("8765")[2], json=json.loads(curl[-1])).raise_for_status()
        wait_until(lambda: http.get("/v1/calibrations").json()[0]["level"] == "hard")


@pytest.mark.slow
def test_the_guide_for_simulators_runs_its_script(processes, tmp_path):
    text = (ROOT / "docs" / "simulators.md").read_text("utf-8")
    (tmp_path / "script.yaml").write_text(re.search("```yaml\n(.*?)```", text, re.S)[1])
    words = re.search("run `pbci (mock .*?)`", text)[1].split()
    mock = processes.start(*words, "--port", 0, cwd=tmp_path)
    with http_to(mock.url) as http:
        for route in re.findall(r"curl (?:-O )?http://127.0.0.1:8765(\S+)\n", text):
            http.get(route).raise_for_status()
        wait_until(lambda: http.get("/v1/operators/default/score").json()["state"] == "low")
