"""Every task, and the closed loop, played in real Chromium."""

import json
import re
import time
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from pbci.acquisition.devices.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.loading import load_recording
from pbci.acquisition.source import ReadOptions
from pbci.calibration.labels import Labelling
from pbci.calibration.protocols.tasks import EXTERNAL_TASKS, TASKS
from pbci.server.console import pages
from tests.server.console.conftest import Headset
from tests.server.serving import is_a, score_of
from tests.support import receive_until, wait_until

pytestmark = pytest.mark.slow

EASY_AND_HARD = {"low": 1, "high": 2}
PLAYED = {
    "nback-by-touch": {"task": "nback", "levels": EASY_AND_HARD},
    "span": {"task": "span", "levels": EASY_AND_HARD},
    "addition": {"task": "addition", "levels": {"low": 1, "high": 3}, "trial_seconds": 9},
    "words": {"task": "words", "levels": EASY_AND_HARD, "trial_seconds": 9},
    "rotation": {"task": "rotation", "levels": {"low": 1, "high": 3}},
    "tapping": {"task": "tapping", "levels": {"low": 1, "high": 3}, "trial_seconds": 5},
    "catching-by-touch": {"task": "catching", "levels": EASY_AND_HARD, "staircase_rounds": 1},
}
PLAYED["mixed"] = {
    "task": "mixed",
    "tasks": [
        {"task": task, "levels": EASY_AND_HARD} for task in ("arithmetic", "lexical", "graded")
    ],
    "blocks_per_level": 1,
}


class SlowHeadset(SimulatorSource):
    """Two channels, five times a second: these runs need only some signal."""

    def __init__(self):
        super().__init__(SimulatedOperator(["Fz", "Pz"], 128))
        self.operator.info = replace(self.operator.info, simulated=False)  # or the page polls it

    def read(self, timeout):
        time.sleep(0.2)
        return super().read(timeout)


def blocks_to_play(name):
    return 4 if name == "mixed" else 2


def start_task(page, served, operator, name):
    """The page takes over after the baseline. More blocks are planned, so that no fit starts."""
    protocol = {"blocks_per_level": 3, "pause_seconds": 0} | PLAYED[name]
    settings = {"blocksToPlay": blocks_to_play(name), "byTouch": "touch" in name, "speed": 10}
    page.evaluate("(settings) => { Object.assign(window, settings) }", settings)
    run = served.http.post("/v1/calibrations", json={"operator": operator, "protocol": protocol})
    route = f"/v1/calibrations/{run.json()['id']}"
    while not run.json()["finished"]:
        served.http.post(f"{route}/start-block").raise_for_status()
        run = served.http.post(f"{route}/end-block", json={"error_rate": 0.1})
    served.http.post(f"{route}/pause")
    page.get_by_role("button", name="Resume").press("Enter")


def finish_task(page, served, operator, name):
    """Gives the recording."""
    wait_until(lambda: len(served.latest_run(operator).finished) > blocks_to_play(name))
    source = served.service.find(operator)
    received = source.samples_received
    wait_until(lambda: source.samples_received > received + 40)  # EEG beyond the last marker
    run = served.http.post(f"/v1/calibrations/{served.latest_run(operator).id}/cancel")
    page.get_by_text("The calibration was cancelled").wait_for()
    return Path(run.json()["recordings"][0])


def start_loop(page, address, seconds):
    page.goto(address)
    for name, value in {"pairs": 1, "seconds": seconds, "calm": 2, "busy": 1}.items():
        page.locator(f"[name={name}]").fill(str(value))
    page.get_by_role("button", name="Start").press("Enter")


def test_every_task_has_its_page_and_is_played_here():
    scripts = Path(pages.__file__).parent.glob("static/js/tasks/*.js")
    assert {script.stem for script in scripts} == {*TASKS, *EXTERNAL_TASKS}
    answered = {name for name, task in TASKS.items() if task.takes_answers}
    played = [*PLAYED.values(), *PLAYED["mixed"]["tasks"]]
    assert {each["task"] for each in played} == {*answered, "mixed"}


def test_right_and_wrong_answers_reach_the_recording_and_the_assistant_follows_the_state(
    page, serve, model, ignore_stalls
):
    """The adaptive round needs EEG, and so real time. The rest runs beside it, on a fast clock."""

    def add_operators(service):
        service.add("assisted", Headset(), ReadOptions(), model, update_rate=2)
        for operator in ("left", "right"):
            service.add(operator, SlowHeadset(), ReadOptions(), update_rate=1)

    served = serve(model, ("unplugged",), prepare=add_operators)
    for script in ("fast_clock.js", "player.js"):
        page.context.add_init_script(path=Path(__file__).with_name(script))
    served.headset.is_off.set()
    page.goto(f"{served.url}/#/adaptive/unplugged")
    expect(page.get_by_text("The game can start when its signal is back")).to_be_visible()
    expect(page.get_by_role("button", name="Start")).to_be_disabled()
    served.headset.is_off.clear()
    start_loop(page, f"{served.url}/#/adaptive/unplugged", 10)
    served.headset.is_off.set()
    wait_until(lambda: served.service.find("unplugged").latest["reason"] == "no_signal")
    ignore_stalls()
    expect(page.locator(".assistant")).to_contain_text("unknown (no signal), so the assistant")
    loop = page.context.new_page()
    with served.stream("operator=assisted") as socket:
        receive_until(socket, is_a("score", state="low"))
    start_loop(loop, f"{served.url}/#/adaptive/assisted", 26)

    page.evaluate("speed = 10")
    expect(page.get_by_role("heading", name="Nothing to compare")).to_be_visible()
    expect(page.get_by_text("unknown for 100 %")).to_be_visible()
    served.http.delete("/v1/operators/unplugged")

    players, names, recordings = {"left": page, "right": page.context.new_page()}, [*PLAYED], {}
    for operator, player in players.items():
        player.goto(f"{served.url}/#/calibrate/{operator}")
    for first in range(0, len(names), len(players)):
        side_by_side = list(zip(players, names[first:], strict=False))
        for operator, name in side_by_side:
            start_task(players[operator], served, operator, name)
        for operator, name in side_by_side:
            recordings[name] = finish_task(players[operator], served, operator, name)
    for player in players.values():
        player.close()

    with served.stream("operator=assisted&topics=marker&since=0") as socket:
        receive_until(socket, is_a("marker", text="end error_rate=0.0000"))
    loop.evaluate("speed = 10")
    expect(loop.get_by_role("heading", name="Too few rounds to tell")).to_be_visible()
    expect(loop.get_by_text("followed a simulated operator")).to_be_visible()
    _, fell, left, adaptive, control = map(int, loop.locator(".pairs td").all_inner_texts())
    assert (adaptive, control) == (0, left)  # as many were left in the control block, all wrong
    assert fell / 2 < left < fell
    with served.stream("operator=assisted&topics=marker&since=0") as socket:
        markers = receive_until(socket, is_a("marker", text="end error_rate=1.0000"))[1:]
    assert markers[0]["text"] == "adaptive duration=26"
    helped = [m["t"] - markers[0]["t"] for m in markers if m["text"] == "assistant on"]
    assert any(13 < seconds < 26 for seconds in helped)  # the busy half

    loop.get_by_role("button", name="Play again").press("Enter")
    loop.locator("[name=seconds]").fill("600")
    with served.stream("operator=assisted&topics=marker") as socket:
        for button in ("Practise first", "Start"):
            loop.get_by_role("button", name=button).press("Enter")
            expect(loop.locator(".game")).to_be_visible()
            loop.evaluate("new Promise(requestAnimationFrame)")  # in which the round is marked
            loop.keyboard.press("Escape")
        sent = receive_until(socket, is_a("marker", text="discard"))[1:]
    rounds = [each["text"] for each in sent if not each["text"].startswith("assistant")]
    assert rounds == ["adaptive duration=600", "discard"]  # and nothing of the practice

    served.stop()
    blocks = {
        name: Labelling().blocks(load_recording(path))[1:] for name, path in recordings.items()
    }
    for name, (right, wrong, *_) in blocks.items():
        assert (right.values["error_rate"], wrong.values["error_rate"]) == (0, 1), name
    mixed = [(block.values["task"], block.values["error_rate"]) for block in blocks["mixed"][:4]]
    assert mixed == [(1, 0), (1, 1), (2, 0), (2, 1)]


def test_the_loop_compares_fairly_and_never_acts_on_an_old_score(page, serve):
    page.goto(f"{serve().url}/static/icon.svg")

    def run(script):
        imports = "const { yoked, compare } = await import('/static/js/adaptive/design.js');"
        return page.evaluate(f"async () => {{ {imports} {script} }}")

    shifts = run("return Array.from({length: 400}, () => yoked([...Array(16).keys()]))")
    assert all(sorted(each) == list(range(16)) for each in shifts)
    assert {each[0] for each in shifts} == set(range(2, 15))

    def differences_found(adaptive, control):
        return run(f"""
            let seed = 1;
            const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
            const errors = (rate) => Array.from({{length: 18}}).filter(() => random() < rate).length;
            const pair = () => ({{asked: 18, adaptive: errors({adaptive}), control: errors({control})}});
            const intervals = Array.from({{length: 1000}}, () => compare([0, 1, 2, 3].map(pair)).interval);
            return intervals.filter(([least, most]) => least > 0 || most < 0).length / 1000;
        """)  # noqa: E501

    assert differences_found(0.2, 0.2) <= 0.05
    assert differences_found(0.05, 0.45) > 0.8
    least, most = run("return compare(Array(3).fill({asked: 9, adaptive: 1, control: 2})).interval")
    assert least < 0 < most

    sockets = []
    page.route_web_socket(re.compile("operator=mocked"), sockets.append)
    page.reload()
    page.evaluate("""async () => {
        const { Assistant } = await import("/static/js/adaptive/assistant.js");
        window.assistant = new Assistant("mocked", new AbortController().signal);
    }""")
    wait_until(lambda: page.evaluate("assistant.isHelping") and sockets)
    sockets[0].send('{"type": "hello", "protocol": 1, "seq": 1, "time": 1000, "operators": []}')
    sockets[0].send(json.dumps(score_of("mocked", seq=2, time=1000, state="low")))
    wait_until(lambda: not page.evaluate("assistant.isHelping"))
    wait_until(lambda: page.evaluate("assistant.isHelping"))
    assert page.evaluate("assistant.operator") == {"state": "unknown", "reason": "stale"}
