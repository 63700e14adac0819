"""`pbci calibrate --source`: a service that lasts for one calibration."""

import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pbci.acquisition.registry import make_source
from pbci.acquisition.source import ReadOptions
from pbci.calibration.labels import Labelling
from pbci.calibration.protocols.session import WrongState
from pbci.calibration.protocols.spec import DEFAULT, Protocol, find_protocol, read_protocol
from pbci.errors import PbciError
from pbci.server.app import create_app
from pbci.server.console.calibration_job import CalibrationJob, CalibrationStatus
from pbci.server.console.pages import open_in_browser
from pbci.server.listener import listen, run
from pbci.server.service import Service
from pbci.util.files import write_atomically

_LINGER_SECONDS = 1.0  # for the page to learn the verdict


def choose_protocol(
    name: str | None,
    data_dir: Path,
    pipeline: str | None,
    options: Mapping[str, str],
    labelling: Labelling,
) -> Protocol:
    """By name or path, with the command's options in place of its own."""
    if name and Path(name).suffix:
        protocol = read_protocol(Path(name))
    else:
        protocol = find_protocol(name or DEFAULT, data_dir)
    markers: dict[str, list[str]] = {}
    for marker, level in labelling.mapping.items():
        markers.setdefault(level, []).append(marker)
    return protocol.amended(pipeline, options, markers)


def calibrate_live(
    source: str | None,
    options: ReadOptions,
    protocol: Protocol,
    data_dir: Path,
    port: int,
    browser: bool,
) -> Path:
    """The model's file in the data folder."""
    service = Service(data_dir=data_dir, keeps_sittings=False)
    service.add("default", make_source(source, options), options)
    listener = listen("127.0.0.1", port)
    app = create_app(service)
    calibration: CalibrationJob = app.state.calibrations.start("default", protocol)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    for warning in protocol.warnings:
        _log(f"Warning: {warning}")
    if protocol.is_external:
        _log(f"Listening for markers, from the source and at {address}v1/operators/default/markers")
        _log(
            "To fit the model, send the marker `finish`" + ", or press Enter." * sys.stdin.isatty()
        )
        if sys.stdin.isatty():
            threading.Thread(target=_finish_on_enter, args=(calibration,), daemon=True).start()
    else:
        _log(f"Check the signal and do the task at {address}")
        if browser:
            open_in_browser(address)
    stopped = threading.Event()
    threading.Thread(
        target=_log_progress_then_stop, args=(calibration, stopped), daemon=True
    ).start()
    try:
        run(app, listener)
    finally:
        stopped.set()
    result = calibration.describe()
    files = ", ".join(result.recordings)
    if not calibration.model_path:
        kept = f" The recording is kept, and `pbci calibrate` can read it: {files}"
        is_said = not files or (result.state == "failed" and files in (result.message or ""))
        raise PbciError((result.message or "The calibration was cancelled.") + kept * (not is_said))
    _log(f"Recorded to {files}")
    return calibration.model_path


def copy_report(model: Path, target: Path) -> None:
    report = model.with_suffix(".html")
    if not report.exists():
        raise PbciError("The model is saved, but no report could be made; the log says why.")
    with write_atomically(target) as file:
        file.write(report.read_bytes())


def _log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _finish_on_enter(calibration: CalibrationJob) -> None:
    with suppress(EOFError):
        while True:
            input()
            try:
                with calibration.session() as session:
                    return session.finish()
            except WrongState as error:
                _log(str(error))
    return None


def _log_progress_then_stop(calibration: CalibrationJob, stopped: threading.Event) -> None:
    logged = None
    while not calibration.has_ended:
        if (progress := _progress(calibration.describe())) and progress != logged:
            _log(logged := progress)
        time.sleep(0.1)
    if not stopped.wait(_LINGER_SECONDS):
        signal.raise_signal(signal.SIGINT)


def _progress(calibration: CalibrationStatus) -> str | None:
    if calibration.state == "fitting":
        return "Fitting the model."
    if calibration.state == "paused":
        return f"Paused. {calibration.message}"
    if calibration.message and not calibration.counts:
        return calibration.message
    counts = ", ".join(f"{count} {level}" for level, count in calibration.counts.items())
    of = f" ({len(calibration.finished)} of {calibration.planned})" * bool(calibration.planned)
    return counts and f"Blocks so far: {counts}{of}"
