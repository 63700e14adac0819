import threading
import time
from contextlib import ExitStack
from functools import partial

import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import Chunk
from pbci.server.app import create_app
from pbci.server.operators import freshness
from pbci.server.service import Service
from tests.server.serving import serving
from tests.support import program, wait_until

FLAGS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--disable-gpu",
    # The address bar's own pages take a second of CPU for each window. This list replaces
    # Playwright's, so it repeats the features that would use the network.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,"
    "WebUIReloadButton,PreloadTopChromeWebUI,MediaRouter,OptimizationHints,AimEnabled,LensOverlay,"
    "NetworkTimeServiceQuerying,PreconnectToSearch,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,"
    "PaintHolding,DestroyProfileOnBrowserClose",
]
# Without a GPU, animations and the canvases' pixels would be most of the cost. No test reads them.
NO_PAINTING = """{
  const { animate } = Element.prototype;
  Element.prototype.animate = function (...settings) { animate.apply(this, settings).cancel(); };
  Object.assign(CanvasRenderingContext2D.prototype, { stroke() {}, fill() {}, fillText() {} });
}"""


class Headset(SimulatorSource):
    """A simulated operator whose signal is lost while `is_off` is set, or can be `distort`ed."""

    def __init__(self):
        super().__init__(SimulatedOperator())
        self.is_off = threading.Event()
        self.distort = lambda chunk: chunk.data

    def read(self, timeout):
        events = list(super().read(timeout))
        time.sleep(0.1)  # fewer, longer chunks cost less
        if self.is_off.is_set():
            return []
        return [Chunk(self.distort(e), e.stamps) if isinstance(e, Chunk) else e for e in events]


def _latest_run(calibrations, operator="default"):
    """Far cheaper to poll than its route."""
    jobs = [job for job in list(calibrations.jobs.values()) if job.operator.name == operator]
    return jobs[-1].describe()


@pytest.fixture
def ignore_stalls(monkeypatch):
    """Once called, a stall of this process on a busy machine is not taken for a lost headset."""

    def ignore():
        monkeypatch.setattr("pbci.server.operators.operator.SILENCE_SECONDS", 60)
        monkeypatch.setattr(freshness, "STALE_SECONDS", 60)

    return ignore


@pytest.fixture
def serve(tmp_path):
    """Starts a service in this process, and waits for its operators' signal."""
    with ExitStack() as stack:

        def start(model=None, names=("default",), *, access=None, port=0, prepare=None):
            service, headset = Service(data_dir=tmp_path), None
            for name in reversed(names):
                service.add(name, headset := Headset(), ReadOptions(), model)
            if prepare:
                prepare(service)
            running = stack.enter_context(ExitStack())
            served = running.enter_context(serving(app := create_app(service, access), port))
            served.latest_run = partial(_latest_run, app.state.calibrations)
            served.service, served.headset, served.stop = service, headset, running.close
            for operator in service.operators.values():
                wait_until(lambda o=operator: o.latest and o.latest["reason"] != "no_signal")
            return served

        yield start


@pytest.fixture(scope="module")
def browser():
    executable = program("chromium", "chromium-browser", "google-chrome", "chrome")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=FLAGS)


@pytest.fixture
def page(browser):
    """Fails the test if a script fails, or if anything is asked of another machine."""
    problems = []
    viewport = {"width": 1024, "height": 700}
    with browser.new_context(viewport=viewport, reduced_motion="reduce") as context:
        context.add_init_script(NO_PAINTING)
        context.set_default_timeout(60_000)
        context.on("weberror", lambda event: problems.append(event.error))
        context.on("console", lambda m: "Security Policy" in m.text and problems.append(m.text))
        context.on("request", lambda r: "//127.0.0.1:" in r.url or problems.append(r.url))
        yield context.new_page()
    assert not problems
