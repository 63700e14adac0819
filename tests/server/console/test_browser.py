"""The pages in real Chromium, against a real service with a simulated operator."""

import csv
import re
import shutil
import subprocess
import sysconfig
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from pbci.acquisition.clock import local_clock
from pbci.acquisition.loading import load_recording
from pbci.calibration.labels import Labelling
from pbci.calibration.protocols import schedule
from pbci.calibration.protocols.spec import find_protocol
from pbci.server.http.auth import Access
from pbci.server.listener import listen
from pbci.server.nats.connection import Broker
from pbci.server.nats.gateway import Gateway, create_gateway_app
from pbci.server.nats.publisher import Publisher
from tests.server.serving import playing, serving
from tests.support import wait_until

pytestmark = pytest.mark.slow

PROTOCOL = Path(__file__).parents[2] / "fixtures" / "protocols" / "version-1.yaml"

# Notes, in Unix time, the first frame after each block has been drawn; and its sparkles.
WATCH_BLOCKS = """
    [window.shown, window.sparkles] = [[], []];
    new MutationObserver((changes) => {
      if (changes.some((c) => [...c.addedNodes].some((n) => n.querySelector?.(".stimulus")))) {
        sparkles.push(document.querySelectorAll(".sparkle").length);
        requestAnimationFrame((time) => shown.push((Date.now() - performance.now() + time) / 1000));
      }
    }).observe(document, { childList: true, subtree: true });
"""


def press(page, name):
    button = page.get_by_role("button", name=name, exact=True)
    expect(button).to_be_enabled()
    button.press("Enter")


def test_from_the_signal_check_through_a_calibration_to_a_live_score(
    page, serve, tmp_path, ignore_stalls
):
    ignore_stalls()
    (tmp_path / "protocols").mkdir()
    for name in ("quick.yaml", "copy.yaml"):
        shutil.copy(PROTOCOL, tmp_path / "protocols" / name)
    served = serve()
    page.add_init_script(WATCH_BLOCKS)
    page.add_init_script(path=Path(__file__).with_name("player.js"))
    page.goto(served.url)
    expect(page.get_by_text("The signal looks good")).to_be_visible()
    expect(page.locator(".electrode")).to_have_count(19)
    expect(page.get_by_text("250.0 Hz")).to_be_visible()

    page.get_by_role("link", name="Continue to calibration").press("Enter")
    page.get_by_role("radio", name=re.compile("Quick n-back.*copy")).press("Space")
    press(page, "Continue")
    press(page, "Start")
    for _ in range(4):  # each block is rated with its n
        expect(page.get_by_text("How much effort")).to_be_visible()
        page.keyboard.press(str(served.latest_run().next.difficulty))
        expect(page.get_by_text("How much effort")).to_be_hidden()

    with page.expect_popup(timeout=120_000) as popup:
        page.get_by_role("link", name="Open the report").click(timeout=120_000)
    run = served.latest_run()
    expect(popup.value.locator(".verdict")).to_have_text(run.model["verdict"].capitalize())
    expect(popup.value.get_by_text("Mean rating")).to_be_visible()
    popup.value.close()

    blocks = Labelling().blocks(load_recording(Path(run.recordings[0])))
    assert [b.values["rating"] for b in blocks[1:]] == [
        {"low": 1, "high": 3}[block.level] for block in blocks[1:]
    ]
    assert [block.values["error_rate"] for block in blocks[1:]] == [1, 0, 1, 0]
    assert page.evaluate("sparkles") == [10 * block.values["sparkles"] for block in blocks]
    shown = np.array(page.evaluate("shown")) - time.time() + local_clock()
    assert np.median(np.abs(shown - [block.start for block in blocks])) < 0.05

    page.get_by_role("link", name="Go to the monitor").press("Enter")
    for key, state in (("End", "High"), ("Home", "Low")):
        page.get_by_label("Simulated load").press(key)
        expect(page.locator(".gauge .state")).to_contain_text(state)


def test_a_model_that_is_not_usable_replaces_a_usable_one_only_by_choice(
    page, tmp_path, monitoring_recording, model
):
    with playing(tmp_path, monitoring_recording, model, speed=10) as served:
        protocol = {"task": "external", "blocks_per_level": 1}
        served.http.post("/v1/calibrations", json={"protocol": protocol})
        page.goto(f"{served.url}/#/calibrate")
        expect(page.get_by_text("the usable one stays in use")).to_be_visible(timeout=200_000)
        monitor = served.service.find("default").monitor
        assert monitor.model is model
        expect(page.locator(".models .tag")).to_have_text(["Unverified", "Usable"])
        press(page, "Use the new one anyway")
        expect(page.get_by_text("saved and put to use")).to_be_visible()
        assert monitor.model.validation.verdict == "unverified"


def test_a_reload_pauses_the_run_and_keeps_the_finished_blocks(page, serve, ignore_stalls):
    ignore_stalls()
    served = serve()
    content = {"task": "span", "levels": {"low": 1, "high": 2}, "blocks_per_level": 2}
    run = served.http.post("/v1/calibrations", json={"protocol": content}).json()
    for step in ("start-block", "end-block", "start-block", "end-block"):
        served.http.post(f"/v1/calibrations/{run['id']}/{step}").raise_for_status()
    served.http.post(f"/v1/calibrations/{run['id']}/pause")
    page.goto(f"{served.url}/#/calibrate")
    press(page, "Resume")
    wait_until(lambda: served.latest_run().state == "block")
    interrupted = served.latest_run().level

    page.reload()
    expect(page.get_by_text("closed, hidden or reloaded")).to_be_visible()
    expect(page.get_by_text("2 of 5 blocks done")).to_be_visible()
    press(page, "Resume")
    block = wait_until(lambda: (run := served.latest_run()).state == "block" and run.next)
    for trial, slip in zip(block.trials, (False, True), strict=False):
        expect(page.get_by_text("Type them backwards")).to_be_visible()
        page.mouse.click(20, 300)  # a stray click
        page.keyboard.type(" ".join(trial.answer[:-1] + "0"))
        if not slip:
            page.keyboard.press("Backspace")
            page.keyboard.type(trial.answer[-1])
        expect(page.get_by_text("Type them backwards")).to_be_hidden()
    wait_until(lambda: len(served.latest_run().finished) == 3)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_text("3 of 5 blocks done")).to_be_visible()

    run = served.latest_run()
    served.stop()
    blocks = Labelling().blocks(load_recording(Path(run.recordings[0])))
    assert [block.level for block in blocks] == [block.level for block in run.finished]
    assert blocks[2].level == interrupted
    assert blocks[2].stop - blocks[2].start == pytest.approx(10, abs=0.01)
    assert 0 < blocks[2].values["error_rate"] < 1


def test_the_monitor_never_shows_an_old_value_and_keeps_markers_as_text(page, serve, model):
    token = "a-token-for-this-test"
    served = serve(model, access=Access(token=token))
    page.goto(served.url)
    expect(page.get_by_text("add ?token=")).to_be_visible()
    page.goto(f"{served.url}/?token={token}")
    value, state, number = page.locator(".gauge .value"), page.locator(".state"), re.compile(r"\d")
    expect(value).to_have_text(number)
    expect(page.locator(".features")).to_contain_text("Theta")
    assert page.locator(".features").evaluate("list => list.scrollHeight <= list.clientHeight")

    text = '=1+1,"<img src=x>"'
    page.get_by_label("Marker", exact=True).fill(text)
    press(page, "Mark")
    expect(page.locator(".markers")).to_contain_text(text)
    served.headset.is_off.set()
    expect(state).to_have_text("No signal")
    expect(value).to_have_text("–")
    served.headset.is_off.clear()
    expect(value).to_have_text(number)

    served.stop()
    expect(state).to_have_text("Disconnected")
    expect(value).to_have_text("–")
    serve(model, access=Access(token=token), port=served.port)
    press(page, "Take a baseline")
    expect(state).to_have_text("Baseline")
    press(page, "Discard the baseline")
    expect(page.locator(".markers")).to_contain_text("discard")
    expect(value).to_have_text(number)

    with page.expect_download() as download:
        press(page, "Export CSV")
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert f"'{text}" in [row["marker"] for row in rows]
    assert {"no_signal", "disconnected"} <= {row["reason"] for row in rows if not row["workload"]}


def test_a_sitting_from_the_check_to_its_report(
    page, serve, model, tmp_path, monkeypatch, ignore_stalls
):
    ignore_stalls()
    monkeypatch.setattr(schedule, "_CHECK_BLOCK_SECONDS", 8.0)
    served = serve(replace(model, protocol=find_protocol("subtraction", tmp_path).model_dump()))
    monitor = served.service.find("default").monitor
    page.add_init_script(WATCH_BLOCKS)
    page.goto(served.url)
    expect(page.locator(".facts .tag")).to_have_text(["Usable", "Unchecked"])
    page.get_by_label("Recording's name").fill("P07 <b>")
    press(page, "Start recording")
    expect(page.locator(".sittings")).to_contain_text("Recording")

    page.get_by_role("link", name="Check the model").press("Enter")
    expect(page.get_by_text("keep subtracting")).to_be_visible()
    press(page, "Start the check")
    expect(page.locator(".stimulus")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_text("0 of 4 blocks done")).to_be_visible()
    press(page, "Run the check again")
    expect(page.locator(".verdict")).to_have_text("Confirmed", timeout=120_000)
    expect(page.locator(".stat").last).to_contain_text("Blocks graded in this check")
    press(page, "Save as a new model")
    expect(page.get_by_label("Model", exact=True)).to_contain_text("default-refined-")

    page.get_by_role("link", name="Go to the monitor").press("Enter")
    expect(page.locator(".facts .tag")).to_have_text(["Usable", "Confirmed"])
    for button, learnt in (("Undo", "3 blocks learnt"), ("High", "4 blocks learnt")):
        press(page, button)
        expect(page.get_by_text(learnt)).to_be_visible()
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_label("Model", exact=True).select_option(index=0)
    expect(page.get_by_label("Model", exact=True)).to_have_value("given")
    page.once("dialog", lambda dialog: dialog.dismiss())
    press(page, "Undo all")
    expect(page.get_by_text("4 blocks learnt")).to_be_visible()
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Undo all")
    expect(page.locator(".facts .tag")).to_have_text(["Usable", "Unchecked"])
    expect(page.locator(".sustained b")).to_have_text(re.compile(r"\d"))
    served.http.put("/v1/operators/default/thresholds", json={"dwell": 3})
    page.get_by_label("State follows").select_option("sustained")
    wait_until(lambda: monitor.tracker.thresholds.follow == "sustained")
    assert monitor.tracker.thresholds.dwell == 3

    press(page, "Stop recording")
    press(page, "Make a report")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert "P07-b-" in download.value.path().read_text("utf-8-sig")
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Open the report").click()
    expect(popup.value.locator("body")).to_contain_text("P07-b-")

    (path,) = tmp_path.glob("operators/default/*.xdf")
    told = [marker for marker in load_recording(path).markers if marker.text.startswith("was ")]
    texts = [f"was {level} duration=8" for level in ("rest", "high", "high", "rest")]
    assert [marker.text for marker in told] == [*texts, "was high duration=20"]
    shown = np.array(page.evaluate("shown")[1:]) - time.time() + local_clock()
    assert np.median(np.abs(shown - [marker.stamp - 8 for marker in told[:4]])) < 0.3


def test_an_unfamiliar_signal_gets_advice_that_fits_its_cause(page, serve, model):
    served, noise = serve(model), np.random.default_rng(0)
    served.headset.distort = lambda chunk: chunk.data[::-1]  # the cap is on back to front
    page.goto(served.url)
    expect(page.locator(".gauge .state")).to_have_text("Unfamiliar")
    expect(page.get_by_role("link", name="Run the check")).to_be_visible()
    served.headset.distort = lambda chunk: noise.normal(0, 10, chunk.data.shape)
    expect(page.locator(".unfamiliar")).to_contain_text("Plain noise")
    expect(page.get_by_role("link", name="Run the check")).to_be_hidden()

    page.get_by_role("link", name="See the signal").press("Enter")
    served.headset.distort = lambda chunk: np.outer(
        np.linspace(20, 40, len(chunk.data)), np.sin(2 * np.pi * 10 * chunk.stamps)
    )
    expect(page.locator(".advice")).to_contain_text("Test signal")
    expect(page.locator(".advice")).not_to_contain_text("Most electrodes")
    expect(page.get_by_role("link", name="Continue to the model check")).to_be_visible()


@pytest.fixture
def nats():
    with listen("127.0.0.1", 0) as free:
        port = free.getsockname()[1]
    command = [Path(sysconfig.get_path("scripts"), "nats-server"), "-a", "127.0.0.1", f"-p={port}"]
    with subprocess.Popen(command) as server:
        yield f"nats://127.0.0.1:{port}"
        server.kill()


def test_a_gateway_shows_a_grid_and_a_monitor_without_controls(page, serve, model, nats):
    def publish(service):
        service.jobs.append(Publisher(service, Broker(nats), 1).publish)

    serve(model, ("pilot", "copilot"), prepare=publish)
    with serving(create_gateway_app(Gateway(Broker(nats)), Access(), 10)) as gateway:
        page.goto(gateway.url)
        expect(page.locator(".overview .value")).to_have_text([re.compile(r"\d")] * 2)
        page.get_by_role("link", name="copilot").press("Enter")
        expect(page.locator(".features")).to_contain_text("Theta")
        expect(page.locator("main").get_by_role("button")).to_have_text(["Export CSV"])
        expect(page.get_by_role("navigation")).to_have_text("All operators")
