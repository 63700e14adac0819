"""OpenMATB itself does not run here. A stand-in plays the shipped scenario on the same stream."""

import re
from collections import Counter
from pathlib import Path

import pylsl
import pytest

from pbci.acquisition.loading import load_recording
from pbci.calibration.labels import Labelling
from pbci.util.files import shipped
from tests.server.serving import is_a
from tests.support import receive_until, wait_until

SUBTASKS = {"sysmon", "track", "communications"}


def events(scenario):
    for line in scenario.splitlines():
        if line and not line.startswith("#"):
            assert re.fullmatch(r"\d:\d\d:\d\d;\w+;[\w-]+(;[^;]+)?", line)
            time, plugin, *command = line.split(";")
            hours, minutes, seconds = map(int, time.split(":"))
            yield 3600 * hours + 60 * minutes + seconds, plugin, command


def test_the_scenario_speaks_english_and_leaves_time_to_answer():
    scenario = list(events((shipped("calibration") / "openmatb.txt").read_text()))
    commands = [command for _, plugin, command in scenario if plugin == "communications"]
    assert commands[:2] == [["voicegender", "male"], ["voiceidiom", "english"]]
    prompts = [time for time, _, command in scenario if command[0] == "radioprompt"]
    ends = [time for time, _, command in scenario if command == ["marker", "end"]]
    for time in prompts:  # each lasts 18 s
        assert min(other for other in prompts + ends if other > time) - time >= 18 + 5
        assert min(end for end in ends if end > time) - time >= 18 + 12


def test_the_scenario_has_every_combination_and_its_level_is_the_number_of_subtasks():
    running, blocks, times = set(), Counter(), []
    for time, plugin, (name, *value) in events(
        (shipped("calibration") / "openmatb.txt").read_text()
    ):
        times.append(time)
        if name in ("resume", "pause"):
            (running.add if name == "resume" else running.discard)(plugin)
        elif name == "marker" and "duration" in value[0]:
            blocks[value[0].split()[0], frozenset(running)] += 1
        elif name.endswith(("failure", "radioprompt")):
            assert plugin in running
    assert times == sorted(times)
    assert blocks == {
        ("baseline", frozenset()): 1,
        **{("low", frozenset({each})): 2 for each in SUBTASKS},
        **{("medium", frozenset(SUBTASKS - {each})): 2 for each in SUBTASKS},
        ("high", frozenset(SUBTASKS)): 6,
    }


@pytest.mark.slow
def test_the_scenarios_markers_reach_a_source_that_is_not_lsl_and_its_log_rows_do_not(serve):
    served = serve()
    run = served.http.post("/v1/calibrations", json={"protocol": "openmatb"}).json()
    route = f"/v1/calibrations/{run['id']}"

    def says(text):
        wait_until(lambda: text in (served.http.get(route).json()["message"] or ""))

    says("Waiting for the LSL stream OpenMATB")
    info = pylsl.StreamInfo("OpenMATB", "Markers", 1, pylsl.IRREGULAR_RATE, "string", "stand-in")
    outlet = pylsl.StreamOutlet(info)
    says("Listening to OpenMATB")
    scenario = list(events(served.http.get("/static/protocols/openmatb.txt").text))
    start, marked = pylsl.local_clock(), []
    with served.stream("topics=marker") as socket:
        for time, plugin, command in scenario:
            if time > 215:  # the baseline and three blocks, 100 times as fast
                break
            wait_until(lambda due=start + time / 100: pylsl.local_clock() >= due)
            address, value = ["self", *command][-2:]
            for row in (f"event;{plugin};{address};{value}", "state;track;cursor, xy;(0.1, -3.5)"):
                outlet.push_sample([f"{pylsl.local_clock():.6f};{time};{row}"])
            if address == "marker":
                outlet.push_sample([value], start + time / 100)
                marked.append(value)
        outlet.push_sample(["finish"])
        heard = receive_until(socket, is_a("marker", text="finish"))
    assert [message["text"] for message in heard[1:]] == [*marked, "finish"]
    run = served.http.get(route).json()
    assert (run["state"], run["finished"]) == ("listening", [])  # blocks this short do not count
    served.stop()
    blocks = Labelling().blocks(load_recording(Path(run["recordings"][0])))
    levels = ["baseline", "low", "medium", "high"]
    assert [b.level for b in blocks] == levels
    assert [b.stop - b.start for b in blocks[1:]] == pytest.approx([0.55] * 3, abs=0.05)
