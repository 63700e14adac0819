"""The check's plan, and saving what was learnt."""

from dataclasses import replace

import numpy as np
import pytest

from pbci.calibration.model_file import load_model, save_model
from pbci.calibration.protocols.spec import find_protocol
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.server.console.check import plan_check
from tests.server.serving import playing
from tests.support import wait_until

OPERATOR = "/v1/operators/default"


def calibrated_on(name, model, folder):
    return replace(model, protocol=find_protocol(name, folder).model_dump(mode="json"))


def test_the_check_shows_the_extremes_of_the_models_own_task(model, tmp_path):
    model = replace(
        calibrated_on("arithmetic", model, tmp_path), levels=Levels.of(["low", "medium", "high"])
    )
    plan, again = (plan_check(model, None, tmp_path) for _ in range(2))
    assert (plan.own_task, plan.title) == (True, "Arithmetic")
    assert [block.difficulty for block in plan.blocks] == [1, 3, 3, 1]
    assert plan.markers == [f"was {level} duration=15" for level in ("low", "high", "high", "low")]
    assert plan.blocks[1].trials != plan.blocks[2].trials != again.blocks[2].trials


def test_a_check_sets_easy_against_hard_work_for_three_minutes_at_most(model, tmp_path):
    graded = replace(model, levels=Levels.of(["rest", "low", "high"]))
    for each in (graded, calibrated_on("graded", graded, tmp_path)):
        plan = plan_check(each, None, tmp_path)
        blocks = [*plan.blocks, *plan.further_blocks]
        assert [block.level for block in blocks] == ["low", "high", "high", "low"] * 3
        assert sum(block.seconds for block in blocks) == 180
        assert plan.further_markers[0] == "was low duration=15"


def test_a_marker_lasts_as_long_as_a_block_that_had_to_be_lengthened(model, tmp_path):
    protocol = {"task": "span", "levels": {"low": 2, "high": 9}, "blocks_per_level": 4}
    plan = plan_check(replace(model, protocol=protocol | {"block_seconds": 30}), None, tmp_path)
    assert plan.blocks[1].seconds > 15
    assert plan.markers[1] == f"was high duration={plan.blocks[1].seconds:g}"


@pytest.mark.parametrize("protocol", [None, {"task": "external"}, {"task": "from a later release"}])
def test_without_a_task_to_show_the_check_offers_another_in_the_models_levels(
    protocol, model, tmp_path
):
    model = replace(model, protocol=protocol, levels=Levels.evenly(["cruise", "landing"]))
    for name, title in ((None, "easy and hard"), ("span", "span")):
        plan = plan_check(model, name, tmp_path)
        assert not plan.own_task
        assert title in plan.title
        assert [marker.split()[1] for marker in plan.markers[:2]] == ["cruise", "landing"]
    with pytest.raises(PbciError, match="let that task send"):
        plan_check(model, "external", tmp_path)


@pytest.mark.slow
def test_a_refined_model_is_saved_beside_the_stored_one_which_stays_in_use(
    model, monitoring_recording, tmp_path
):
    (folder := tmp_path / "operators" / "default").mkdir(parents=True)
    stored = folder / "P07-span-20250101-120000.pbci"
    save_model(calibrated_on("span", model, tmp_path), stored)
    before = stored.read_bytes()
    with playing(tmp_path, monitoring_recording, None, speed=10) as served:
        http, operator = served.http, served.service.find("default")
        assert "no model" in http.get(f"{OPERATOR}/check").json()["detail"]
        http.put(f"{OPERATOR}/model", json={"id": stored.stem}).raise_for_status()
        assert http.get(f"{OPERATOR}/check").json()["own_task"]
        assert http.post(f"{OPERATOR}/models").status_code == 409

        first = wait_until(lambda: (score := operator.latest) and not score["reason"] and score)
        wait_until(lambda: operator.latest["t"] > first["t"] + 10)
        http.post(f"{OPERATOR}/markers", json={"text": "was high duration=10"})
        wait_until(lambda: operator.monitor.learnt)
        saved = [http.post(f"{OPERATOR}/models").json()["id"] for _ in range(2)]
        listed = {each["id"]: each["active"] for each in http.get(f"{OPERATOR}/models").json()}
        assert listed == {stored.stem: True, saved[0]: False, saved[1]: False}
        assert operator.monitor.learnt == 1

        http.post("/v1/calibrations")
        assert "under way" in http.get(f"{OPERATOR}/check").json()["detail"]

    assert saved[0].startswith("P07-span-refined-")
    assert stored.read_bytes() == before
    refined = load_model(folder / f"{saved[0]}.pbci")
    assert refined.protocol["task"] == "span"
    assert not all(np.array_equal(model.arrays.get(k), v) for k, v in refined.arrays.items())
