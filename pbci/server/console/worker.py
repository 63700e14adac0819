"""Long work in a subprocess, so that it never holds up a score and can be stopped.

The request and the result are JSON, on standard input and output.
"""

import asyncio
import json
import logging
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from subprocess import PIPE, Popen, TimeoutExpired
from typing import Any, TypeVar

from pbci.errors import PbciError

logger = logging.getLogger(__name__)
T = TypeVar("T")

_SURELY_SIGNAL_BYTES = 1 << 20


def fit(recordings: list[str], protocol: dict[str, Any], out: str) -> None:
    """Writes the model, and its report beside it."""
    from dataclasses import replace

    from pbci.acquisition.loading import load_recording
    from pbci.calibration.fitting import calibrate
    from pbci.calibration.labels import Labelling
    from pbci.calibration.model_file import save_model
    from pbci.calibration.protocols.spec import Protocol
    from pbci.calibration.report.html import write_report

    paths, spec = _readable(recordings), Protocol.model_validate(protocol)
    loaded = [load_recording(path) for path in paths]
    calibration = calibrate(loaded, spec.pipeline, spec.options, Labelling.parse(spec.label_pairs))
    calibration = replace(calibration, model=replace(calibration.model, protocol=protocol))
    save_model(calibration.model, Path(out))
    write_report(
        calibration,
        Path(out).with_suffix(".html"),
        [each.info.name for each in calibration.recordings],
    )


def report(recordings: list[str], page: str, table: str) -> None:
    from pbci.study.report import write_report
    from pbci.study.request import Request

    write_report(Request(_readable(recordings)), Path(page), Path(table))


def _readable(recordings: list[str]) -> list[Path]:
    """A crash can leave a file with no signal yet, which must not cost the others."""
    from pbci.acquisition.loading import load_recording

    def has_signal(path: Path) -> bool:
        with suppress(PbciError):
            return path.stat().st_size > _SURELY_SIGNAL_BYTES or bool(load_recording(path))
        return False

    paths = list(map(Path, recordings))
    return paths if len(paths) == 1 else list(filter(has_signal, paths)) or paths


class Reports:
    """Makes one at a time, since each holds a whole recording in memory."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def make(self, work: Callable[[Callable[[], bool]], T]) -> T:
        """`work` is given a function that says whether it is still wanted."""
        from fastapi import HTTPException

        ended = threading.Event()
        try:
            async with self._turn:
                return await asyncio.to_thread(work, lambda: not ended.is_set())
        except asyncio.CancelledError:  # by a service that shuts down
            ended.set()
            raise HTTPException(503, "The service is stopping. Use `pbci report`.") from None


def run(function: Callable[..., None], *arguments: object, is_wanted: Callable[[], bool]) -> None:
    """Calls one of this module's functions. Returns early once it is no longer wanted."""
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__]
    with tempfile.TemporaryFile() as request:  # a pipe could block until the worker has started
        request.write(json.dumps([function.__name__, arguments], default=str).encode())
        request.seek(0)
        process = Popen(command, stdin=request, stdout=PIPE, stderr=PIPE)
    with process:
        while True:
            with suppress(TimeoutExpired):
                result, log = process.communicate(timeout=0.2)
                break
            if not is_wanted():
                process.kill()
                return
    if process.returncode:
        logger.error("Worker status %d: %s", process.returncode, log.decode(errors="replace"))
        lines = log.decode(errors="replace").strip().splitlines()
        if process.returncode < 0 or not lines:
            raise PbciError(
                f"The work was killed (status {process.returncode}), most likely for lack of "
                "memory. Close other programs, and try again."
            )
        raise PbciError(f"An internal error stopped the work: {lines[-1]:.300}")
    if error := json.loads(result)["error"]:
        raise PbciError(error)


if __name__ == "__main__":
    name, given = json.load(sys.stdin)
    try:
        with redirect_stdout(sys.stderr):
            globals()[name](*given)
        print(json.dumps({"error": None}))
    except PbciError as refusal:
        print(json.dumps({"error": str(refusal)}))
