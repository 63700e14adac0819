"""A day in the lab, in Chromium: three participants at one headset, and a service that is killed.

The EEG is simulated.
"""

import csv
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from pbci.acquisition.loading import load_recording
from pbci.calibration.model_file import save_model
from pbci.server.listener import listen
from tests.server.console.test_browser import press
from tests.server.serving import http_to
from tests.support import wait_until

pytestmark = pytest.mark.slow

OPERATOR = "/v1/operators/default"
NUMBER = re.compile(r"\d")


@pytest.mark.timeout(600)
def test_three_participants_stay_apart_and_whole(page, processes, model, tmp_path):
    data = tmp_path / "data"
    (data / "participants" / "P01").mkdir(parents=True)
    save_model(model, data / "participants" / "P01" / "P01-own.pbci")
    save_model(replace(model, needs_anchor=True), tmp_path / "group.pbci")
    with listen("127.0.0.1", 0) as free:
        port = free.getsockname()[1]

    def start():
        options = "--source", "sim:", "--model", tmp_path / "group.pbci", "--update-rate", 2
        service = processes.start("serve", *options, "--data-dir", data, "--port", port)
        service.wait_for("Serving")
        return service

    def passes(seconds):
        until = http.get(f"{OPERATOR}/score").json()["t"] + seconds
        wait_until(lambda: http.get(f"{OPERATOR}/score").json()["t"] > until)

    def begin(code):
        page.get_by_label("Participant", exact=True).fill(code)
        press(page, "Begin the sitting")
        expect(bar).to_contain_text(code.upper())
        expect(page).to_have_url(re.compile("signal"))
        page.get_by_role("link", name="Monitor").click()
        page.get_by_role("button", name="Start recording").dblclick()
        expect(page.get_by_role("button", name="Stop recording")).to_be_visible()

    def start_condition(name):
        page.get_by_label("Condition", exact=True).fill(name)
        press(page, "Start condition")
        expect(page.get_by_role("button", name="End condition")).to_be_visible()

    def next_participant():
        press(page, "Next participant")
        expect(page).to_have_url(re.compile("participants"))
        expect(bar).to_contain_text("No participant named")

    service, bar, value = start(), page.locator(".sitting"), page.locator(".gauge .value")
    page.on("dialog", lambda dialog: dialog.accept())
    with http_to(service.url) as http:
        page.goto(service.url)
        expect(page.get_by_text("Who is this?")).to_be_visible()

        begin("P01")
        expect(bar).to_contain_text("model P01-own")
        expect(value).to_have_text(NUMBER)
        start_condition("cruise")
        passes(7)
        page.get_by_label("Ask for a NASA-TLX").check()
        press(page, "End condition")
        expect(page.get_by_role("button", name="Done")).to_be_disabled()
        for slider in page.locator(".tlx input").all():
            slider.press("End")
        press(page, "Done")
        expect(page.locator(".markers")).to_contain_text("tlx=100.0")
        page.get_by_label("Ask for a NASA-TLX").uncheck()
        page.reload()
        expect(page.locator(".markers")).to_contain_text("cruise")
        next_participant()

        begin("P02")
        expect(page.locator(".gauge .state")).to_have_text("Needs a baseline")
        http.post(f"{OPERATOR}/baseline", json={"duration": 9})
        expect(bar).to_contain_text("anchored to the baseline")
        expect(value).to_have_text(NUMBER)
        start_condition("landing")
        passes(3)
        before = http.get(OPERATOR).json()
        service.process.kill()
        expect(page.locator(".gauge .state")).to_have_text("Disconnected")
        service = start()
        expect(page.get_by_text("P02's sitting goes on after a restart")).to_be_visible()
        expect(value).to_have_text(NUMBER)
        after = http.get(OPERATOR).json()
        assert [after[key] for key in ("sitting", "anchor")] == [
            before["sitting"],
            before["anchor"],
        ]
        passes(3)
        press(page, "End condition")
        next_participant()

        begin("P03")
        expect(page.locator(".gauge .state")).to_have_text("Needs a baseline")
        page.get_by_label("Note", exact=True).fill("baseline was not taken")
        press(page, "Add note")
        expect(page.locator(".markers")).to_contain_text("note baseline was not taken")
        with page.expect_download() as download:
            press(page, "Export CSV")
        rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert {(row["participant"], row["workload"]) for row in rows} == {("P03", "")}
        next_participant()

        begin("p01")
        expect(bar).to_contain_text("model P01-own")
        expect(page.get_by_role("link", name="Check their model")).to_be_visible()
        expect(value).to_have_text(NUMBER)
        start_condition("landing")
        passes(7)
        next_participant()

        listed = {each["code"]: each["sittings"] for each in http.get("/v1/participants").json()}
        counts = {code: [len(x["recordings"]) for x in own] for code, own in listed.items()}
        assert counts == {"P01": [1, 1], "P02": [2], "P03": [1]}
        for code, words in {
            "P01": "cruise landing end",
            "P02": "baseline landing end",
            "P03": "note",
        }.items():
            paths = (data / "participants" / code).glob("*.xdf")
            markers = [marker for path in paths for marker in load_recording(path).markers]
            assert {marker.text.split()[0] for marker in markers} == set(words.split())

        page.get_by_label("Include P02", exact=True).check()
        press(page, "Make the study report")
        with page.expect_popup(timeout=120_000) as popup:
            page.get_by_role("link", name="Open the report").click(timeout=120_000)
        report = popup.value.locator("body")
        expect(report).to_contain_text("landing")
        assert ["P01" in report.inner_text(), "P02" in report.inner_text()] == [False, True]
        popup.value.close()
        table = http.get("/v1/study/report.csv?participant=P01&participant=P02").content
        rows = list(csv.DictReader(table.decode("utf-8-sig").splitlines()))
        found = {(row["person"], row["condition"]) for row in rows}
        assert found == {("P01", "cruise"), ("P01", "landing"), ("P02", "landing")}

        press(page, "Delete P02")
        expect(page.get_by_role("heading", name="P02")).to_be_hidden()
    assert not [path for path in data.rglob("*") if "P02" in path.name]
