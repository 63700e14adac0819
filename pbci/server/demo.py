"""The demo: a simulated operator, through the real calibration, LSL and service."""

import logging
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pbci.acquisition import liblsl
from pbci.acquisition.devices.lsl.outlet import Outlet
from pbci.acquisition.devices.lsl.source import LslSource
from pbci.acquisition.devices.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.source import ReadOptions, Source
from pbci.calibration.fitting import calibrate
from pbci.calibration.protocols.spec import RECOMMENDED, find_protocol
from pbci.calibration.report.text import summarize
from pbci.messages import Score
from pbci.server.app import create_app
from pbci.server.console.calibrations import Calibrations
from pbci.server.console.pages import open_in_browser
from pbci.server.listener import listen, run
from pbci.server.service import Service

_ROUNDS = ("rest", "low", "high", "high", "low", "rest") * 3
_BLOCKS = [("baseline", 30.0), *((level, 18.0) for level in _ROUNDS)]
_OPERATOR = "default"
_PHASE_SECONDS = 12.0  # of rest, then of high load, in turn
_BAR_CELLS = 24
_COLOURS = {"low": "dodger_blue1", "high": "dark_orange", "unknown": "grey50"}


def run_demo(port: int, open_browser: bool) -> None:
    listener = listen("127.0.0.1", port)
    logging.getLogger("pbci").setLevel(logging.WARNING)  # log lines would break up the score's line
    print("Calibrating on a simulated operator; this is not real EEG.\n", file=sys.stderr)
    simulation = SimulatedOperator()
    model = calibrate([simulation.record(_BLOCKS)]).model
    print(summarize(model), file=sys.stderr)

    address = f"127.0.0.1:{listener.getsockname()[1]}"
    print(
        f"\nPages     http://{address}/\nScores    ws://{address}/v1/stream\n"
        f"Try adaptive automation at http://{address}/#/adaptive\n\n"
        "The load changes by itself until the page or the game sets it. Ctrl-C stops.\n",
        file=sys.stderr,
    )
    with tempfile.TemporaryDirectory(prefix="pbci-demo-") as folder, _source(simulation) as source:
        service = Service(data_dir=Path(folder))
        # Its levels are those of _BLOCKS, so a check can show it as the model's own task.
        protocol = find_protocol(RECOMMENDED, service.data_dir)
        model = replace(model, protocol=protocol.model_dump(mode="json"))
        service.add(_OPERATOR, source, ReadOptions(), model).simulation = simulation
        app = create_app(service)
        with _in_background(partial(_vary_load_and_show, app.state.calibrations, simulation)):
            if open_browser:
                open_in_browser(f"http://{address}/")
            run(app, listener)


@contextmanager
def _source(simulation: SimulatedOperator) -> Iterator[Source]:
    """Through LSL, as a headset's signal would come; without liblsl, directly."""
    if liblsl.pylsl is None:
        yield SimulatorSource(simulation)
        return
    name = f"pbci-demo-{os.getpid()}"
    with _in_background(partial(Outlet(name, simulation.info).relay, SimulatorSource(simulation))):
        yield LslSource(name)


@contextmanager
def _in_background(work: Callable[[threading.Event], object]) -> Iterator[None]:
    """`work` runs until the event that it is given is set."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _vary_load_and_show(
    calibrations: Calibrations, simulation: SimulatedOperator, stop: threading.Event
) -> None:
    start = time.monotonic()
    with suppress(BrokenPipeError), _display() as show:
        while not stop.wait(0.1):
            if _OPERATOR not in calibrations.load_overridden:
                simulation.load = (time.monotonic() - start) // _PHASE_SECONDS % 2
            operator = calibrations.service.operators.get(_OPERATOR)
            if operator and operator.samples_received and operator.latest:
                show(operator.latest, simulation.load)
    if not stop.is_set():  # standard output was closed
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _display() -> Iterator[Callable[[Score, float], None]]:
    """One line that moves in a terminal; elsewhere, a line of plain text a second."""
    console = Console()
    if console.is_interactive:
        cells = "#." if console.options.ascii_only else "█░"
        with Live(console=console, auto_refresh=False) as live:
            yield lambda score, load: live.update(_line(score, load, cells), refresh=True)
        return
    due = 0.0

    def print_line(score: Score, load: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 0.95
            print(_line(score, load, "#.").plain, flush=True)

    yield print_line


def _line(score: Score, load: float, cells: str) -> Text:
    workload, colour = score["workload"], _COLOURS[score["state"]]
    filled = round(_BAR_CELLS * (workload or 0))
    return Text.assemble(
        "workload ",
        ("  - " if workload is None else f"{workload:.2f}", "bold"),
        (f" {cells[0] * filled}", colour),
        (f"{cells[1] * (_BAR_CELLS - filled)} ", "grey50"),
        (f"{(score['reason'] or score['state']).replace('_', ' '):<12}", f"bold {colour}"),
        (f"simulated load {load:.2f}", "grey50"),
    )
