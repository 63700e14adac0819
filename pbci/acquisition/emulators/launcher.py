"""Emulates EMOTIV Launcher's Cortex service. It takes any credentials."""

import json
import logging
import ssl
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from pbci.acquisition.emulators.servers import HOST, in_background, listen
from pbci.acquisition.emulators.signal import Signal

logger = logging.getLogger(__name__)

_OFFSET = 4200.0  # microvolts
_TOKEN = "emulated-token"
_SCAN_SECONDS = 20.0


@contextmanager
def serve_tls(handler: Callable[[ServerConnection], None], port: int) -> Iterator[str]:
    """With a certificate authority that lasts as long as the server. Gives the `--source`."""
    import trustme

    authority = trustme.CA()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("localhost", HOST).configure_cert(context)
    with tempfile.TemporaryDirectory(prefix="pbci-") as folder, listen(port) as listener:
        ca_file = Path(folder, "ca.pem")
        authority.cert_pem.write_to_path(str(ca_file))
        address = f"{HOST}:{listener.getsockname()[1]}"
        with serve(
            handler, sock=listener, ssl=context, origins=[None], open_timeout=3, close_timeout=1
        ) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"cortex://{address}?ca={quote(ca_file.as_posix(), safe='/:')}"


@contextmanager
def serve_cortex(signal: Signal, port: int, device: str) -> Iterator[str]:
    with serve_tls(Launcher(signal, device).handle, port) as source:
        yield source


class Launcher:
    """As Cortex: a session at a time, each one debited; slow scans; warnings to every client."""

    def __init__(self, signal: Signal, device: str) -> None:
        self._signal = signal
        self._headset = device.removeprefix("emotiv-").upper() + "-EMULATED"
        self._status = "discovered"
        self._lock = threading.Lock()
        self._clients: set[ServerConnection] = set()
        self._session = ""  # the id of the open one
        self._activated = 0
        self._scan: threading.Timer | None = None

    def handle(self, client: ServerConnection) -> None:
        self._clients.add(client)
        with ExitStack() as session, suppress(ConnectionClosed):
            session.callback(self._clients.discard, client)
            for text in client:
                request = json.loads(text)
                method = request["method"]
                with self._lock:
                    reply = self.answer(method, request.get("params", {}))
                if method == "createSession" and "result" in reply:
                    session.callback(self._close_session, self._session)  # when the client goes
                client.send(json.dumps({"jsonrpc": "2.0", "id": request["id"], **reply}))
                if method == "subscribe" and "result" in reply:
                    session.enter_context(in_background(lambda stop: self._stream(client, stop)))

    def warn(self, code: int, **about: str) -> None:
        warning = json.dumps({"jsonrpc": "2.0", "warning": {"code": code, "message": about}})
        for client in list(self._clients):
            with suppress(ConnectionClosed):
                client.send(warning)

    def answer(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        if "Session" in method or method == "subscribe":
            if params.get("cortexToken") != _TOKEN:
                return _error(-32014, "The Cortex token is invalid.")
            if self._status != "connected":
                return _error(-32004, "The headset is unavailable.")
        if method == "createSession":
            if self._session:
                return _error(-32005, "A session with this headset already exists.")
            self._activated += 1
            self._session = f"emulated-session-{self._activated}"
            logger.info("Sessions that a real licence would have paid: %d.", self._activated)
        elif method == "updateSession":
            self._close_session(params.get("session", ""))
        elif params.get("command") == "connect":
            self._status = "connected"
            self.warn(104, headsetId=self._headset, behavior="The headset is connected.")
        elif params.get("command") == "refresh":
            self._start_scan()
        return self._result(method, params)

    def _close_session(self, session: str) -> None:
        if session == self._session:
            self._session = ""
            self.warn(0, sessionId=session, behavior="The session's streams have stopped.")

    def _start_scan(self) -> None:
        if self._scan:
            self._scan.cancel()
        self._scan = threading.Timer(_SCAN_SECONDS, self.warn, [142], {"behavior": "Scan over."})
        self._scan.daemon = True
        self._scan.start()

    def _result(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        sensors = list(self._signal.info.eeg_labels)
        columns = {
            "eeg": ["COUNTER", "INTERPOLATED", *sensors, "RAW_CQ", "MARKER_HARDWARE", "MARKERS"],
            "dev": ["Battery", "Signal", [*sensors, "OVERALL"], "BatteryPercent"],
        }
        headset = {"id": self._headset, "status": self._status, "sensors": sensors}
        results = {
            "requestAccess": {"accessGranted": True},
            "authorize": {"cortexToken": _TOKEN},
            "controlDevice": {"command": params.get("command")},
            "queryHeadsets": [headset | {"settings": {"eegRate": self._signal.info.rate}}],
            "createSession": {"id": self._session, "status": "activated"},
            "updateSession": {"id": params.get("session"), "status": "closed"},
            "subscribe": {
                "success": [
                    {"streamName": k, "cols": v, "sid": self._session} for k, v in columns.items()
                ],
                "failure": [],
            },
        }
        return (
            {"result": results[method]} if method in results else _error(-32601, "No such method.")
        )

    def _stream(self, client: ServerConnection, stop: threading.Event) -> None:
        rate, start, count = round(self._signal.info.rate), time.time(), 0
        session = self._session
        with suppress(ConnectionClosed):
            for data, markers in self._signal.play(stop):
                if session != self._session:
                    return
                for index, sample in enumerate((data.T + _OFFSET).tolist()):
                    marks = [{"label": text, "value": 1} for at, text in markers if at == index]
                    origin = {"sid": session, "time": start + count / rate}
                    row = [count % rate, 0, *sample, 0, 0, marks]
                    client.send(json.dumps({"eeg": row, **origin}))
                    if count % (rate // 2) == 0:
                        device = [4, 1, [4] * len(sample) + [100], 100]
                        client.send(json.dumps({"dev": device, **origin}))
                    count += 1


def _error(code: int, message: str) -> dict[str, Any]:
    return {"error": {"code": code, "message": message}}
