"""JSON-RPC over TLS with Emotiv's Cortex service, and its refusals in plain words."""

import asyncio
import itertools
import json
import logging
import ssl
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from pbci.acquisition.source import SourceUnavailable
from pbci.errors import PbciError

SESSION_LIMIT = -32019
INTERNAL_ERROR = -32000
NO_RAW_EEG = (-32002, -32016, -32024, -32027, -32232)  # a new session would be refused too

_CONNECT_SECONDS = 3.0
_REPLY_SECONDS = 15.0  # some calls wait for Emotiv's cloud
_MOST_QUEUED = 16_384
_HEADSET_CODES = (-32001, -32004, -32152)
_LICENCE = "Raw EEG needs a paid Emotiv licence with API access; check yours, and EMOTIV_LICENSE."
APPROVAL = "Approve this application in EMOTIV Launcher; pbci then goes on by itself."
_ADVICE = {
    -32002: _LICENCE,
    -32005: "This application already has a session with the headset. Stop the other reader.",
    -32016: _LICENCE,
    -32232: _LICENCE,
    -32024: "The Emotiv licence has expired; renew it.",
    -32027: "Enable EEG access for this application in your Emotiv account.",
    SESSION_LIMIT: "The Emotiv licence has no sessions left.",
    -32021: "Check EMOTIV_CLIENT_ID and EMOTIV_CLIENT_SECRET.",
    -32033: "Log in to EMOTIV Launcher.",
    -32102: APPROVAL,
    -32142: "Log in to EMOTIV Launcher with the account that owns this application.",
}

# At debug level, websockets logs every frame, and so the secret.
_UNLOGGED = logging.Logger("pbci.cortex", logging.CRITICAL + 1)


class HeadsetUnavailable(SourceUnavailable):
    """A refusal that passes once the headset is back."""


class CortexError(PbciError):
    """Any other refusal."""

    def __init__(self, message: str, number: object) -> None:
        super().__init__(message)
        self.number = number


def trusting(ca_file: Path) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise PbciError(
            f"Cannot read a certificate from {ca_file}. Name Emotiv's rootCA.pem."
        ) from error
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Emotiv's root has no keyUsage
    return context


class CortexLink:
    """No message that it raises holds one of `secrets`.

    It runs an event loop on the caller's thread. The threaded client of websockets reads and
    writes a TLS socket from two threads, and now and then hangs on a session ticket.
    """

    def __init__(self, host: str, port: int, context: ssl.SSLContext, secrets: list[str]) -> None:
        self.secrets = secrets
        self._ids = itertools.count(1)
        self._pushed: deque[dict[str, Any]] = deque(maxlen=_MOST_QUEUED)
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        with ExitStack() as stack:
            self._run = stack.enter_context(asyncio.Runner(loop_factory=asyncio.new_event_loop)).run
            self._socket = self._run(_connect(address, context))
            stack.callback(lambda: self._run(self._socket.close()))
            self._closing = stack.pop_all()

    def send(self, method: str, **params: Any) -> int:
        number = next(self._ids)
        request = {"jsonrpc": "2.0", "id": number, "method": method, "params": params}
        try:
            self._run(self._socket.send(json.dumps(request)))
        except (OSError, WebSocketException):
            raise _ended() from None
        return number

    def call(self, method: str, **params: Any) -> Any:
        number = self.send(method, **params)
        deadline = time.monotonic() + _REPLY_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            message = self._run(self._receive(left)) or {}
            if message.get("id") != number:
                self._pushed.append(message)
            elif "error" in message:
                raise self.refusal(method, message["error"])
            else:
                return message.get("result")
        raise SourceUnavailable(f"Cortex does not answer {method}. Restart EMOTIV Launcher.")

    def pushed(self, timeout: float) -> list[dict[str, Any]]:
        """All that Cortex has sent unasked; waits only if there is none."""
        return self._run(self._gather(timeout))

    def refusal(self, what: str, error: dict[str, Any]) -> Exception:
        code, reason = error.get("code"), str(error.get("message", "")).rstrip(".")
        for secret in filter(None, self.secrets):
            reason = reason.replace(secret, "***")
        said = f"Cortex refused {what} ({code}: {reason:.200})."
        if code in _HEADSET_CODES:
            return HeadsetUnavailable(f"{said} Switch the headset on, and connect it in Launcher.")
        advice = _ADVICE.get(code or 0, "Check the account and the headset in EMOTIV Launcher.")
        return CortexError(f"{said} {advice}", code)

    def close(self) -> None:
        self._closing.close()

    async def _gather(self, timeout: float) -> list[dict[str, Any]]:
        messages = list(self._pushed)
        self._pushed.clear()
        try:
            while len(messages) < _MOST_QUEUED:
                if (message := await self._receive(0 if messages else timeout)) is None:
                    break
                messages.append(message)
        except SourceUnavailable:
            if not messages:  # else the next call raises it
                raise
        return messages

    async def _receive(self, timeout: float) -> dict[str, Any] | None:
        try:
            async with asyncio.timeout(timeout):
                message = json.loads(await self._socket.recv())
        except TimeoutError:
            return None
        except (ValueError, RecursionError):
            return {}
        except (OSError, WebSocketException):
            raise _ended() from None
        return message if isinstance(message, dict) else {}


async def _connect(address: str, context: ssl.SSLContext) -> ClientConnection:
    try:
        return await connect(
            f"wss://{address}",
            ssl=context,
            proxy=None,
            compression=None,
            open_timeout=_CONNECT_SECONDS,
            close_timeout=1,
            max_queue=_MOST_QUEUED,
            logger=_UNLOGGED,
        )
    except ssl.SSLCertVerificationError as error:
        raise PbciError(
            f"The certificate of {address} is not trusted ({error.verify_message}). Name "
            "Emotiv's rootCA.pem as the CA file, and use the host name localhost."
        ) from error
    except (OSError, WebSocketException) as error:
        raise SourceUnavailable(
            f"Cannot connect to Cortex at {address}. Start EMOTIV Launcher."
        ) from error


def _ended() -> SourceUnavailable:
    return SourceUnavailable("The connection to Cortex has ended. Start EMOTIV Launcher.")
