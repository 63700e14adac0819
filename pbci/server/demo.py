"""The demo: a simulated operator, through the real calibration, LSL and service."""

import os
import sys
import tempfile
import threading
from pathlib import Path

from pbci.acquisition.lsl import LslSource
from pbci.acquisition.outlet import Outlet
from pbci.acquisition.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.source import ReadOptions
from pbci.calibration.fitting import calibrate
from pbci.calibration.summary import summarize
from pbci.server.app import create_app
from pbci.server.operator import Operator
from pbci.server.run import listen, run
from pbci.server.service import Service

_BLOCKS = [("baseline", 30.0)] + [(level, 12.0) for level in ("rest", "high", "high", "rest") * 3]


def run_demo(port: int, open_browser: bool) -> None:
    listener = listen("127.0.0.1", port)
    print("Calibrating on a simulated operator; this is not real EEG.", file=sys.stderr)
    simulation = SimulatedOperator()
    model = calibrate([simulation.record(_BLOCKS)]).model
    print(summarize(model), file=sys.stderr)

    name = f"pbci-demo-{os.getpid()}"
    stop = threading.Event()
    relay = threading.Thread(
        target=Outlet(name, simulation.info).relay, args=(SimulatorSource(simulation), stop)
    )
    with tempfile.TemporaryDirectory() as folder:
        service = Service(data_dir=Path(folder))
        operator = service.add("default", LslSource(name), ReadOptions(), model)
        operator.simulation = simulation
        relay.start()
        threading.Thread(target=_show, args=(operator, stop), daemon=True).start()
        try:
            run(create_app(service), listener)
        finally:
            stop.set()
            relay.join()


def _show(operator: Operator, stop: threading.Event) -> None:
    while not stop.wait(0.5):
        if score := operator.latest:
            print(f"workload {score['workload']} {score['state']} {score['reason']}", flush=True)
