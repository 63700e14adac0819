"""Emotiv headsets, through the Cortex API of EMOTIV Launcher.

Cortex debits every activated session from a paid licence. So a session outlasts a silent headset,
and retrying may open only a few.

Some of Cortex's error codes are known from one source only, so each message also quotes Cortex's
own code and words.
"""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pbci.acquisition.channels.profiles import Profile
from pbci.acquisition.clock import local_clock
from pbci.acquisition.devices._cortex_rpc import (
    APPROVAL,
    INTERNAL_ERROR,
    NO_RAW_EEG,
    SESSION_LIMIT,
    CortexError,
    CortexLink,
    HeadsetUnavailable,
    trusting,
)
from pbci.acquisition.registry import ANY, Address, Device, SourceOptions
from pbci.acquisition.sample_clock import SampleClock
from pbci.acquisition.source import Source, SourceEvent, SourceUnavailable, Trouble
from pbci.acquisition.transport import SILENCE_SECONDS
from pbci.datatypes import Channel, Chunk, Contact, Loss, Marker, StreamInfo
from pbci.errors import PbciError

PORT = 6868

_NOT_SIGNALS = ("COUNTER", "INTERPOLATED", "RAW_CQ", "MARKERS")
_BEST_CONTACT = 4
_ENDING_WARNINGS = (0, 1, 103)  # streams stopped, session closed, no data from the headset
_SHORT_SESSION_SECONDS = 60.0  # of EEG
_MOST_SHORT_SESSIONS = 3  # in a row
_SUBSCRIBE_TRIES = 5
_SUBSCRIBE_PAUSE_SECONDS = 0.5
_SCAN_SECONDS = 25.0  # a scan takes about 20 s, so ask for no other meanwhile
_RESTART = "To spare the licence, pbci opens no further session until this operator is restarted."
_SILENT = "The Emotiv headset has stopped sending. Check its battery and range."
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)

_next_scans: dict[tuple[str, int], float] = {}  # by Cortex's address: operators share a scan


class CortexOptions(SourceOptions):
    ca: Path | None = None  # Emotiv's rootCA.pem; else EMOTIV_CA_FILE
    headset: str | None = None  # its id, where Cortex sees several


def make(address: Address, profile: Profile | None) -> Source:
    options = address.options(CortexOptions)
    client, secret, licence, ca_file = (
        os.environ.get(f"EMOTIV_{name}", "").strip()
        for name in ("CLIENT_ID", "CLIENT_SECRET", "LICENSE", "CA_FILE")
    )
    if not client or not secret:
        raise PbciError(
            "Cortex needs the credentials of an application from your Emotiv account. Set the "
            "environment variables EMOTIV_CLIENT_ID and EMOTIV_CLIENT_SECRET."
        )
    if not options.ca and not ca_file:
        raise PbciError(
            "Cortex is verified against Emotiv's rootCA.pem. Name that file in the environment "
            "variable EMOTIV_CA_FILE, or as cortex://HOST:PORT?ca=FILE."
        )
    credentials = {"clientId": client, "clientSecret": secret}
    host, port = address.host_and_port(PORT, "localhost")
    ca = (options.ca or Path(ca_file)).expanduser()
    return CortexSource(host, port, ca, credentials, licence, options.headset)


DEVICE = Device(
    "cortex",
    "cortex://HOST:PORT",
    make,
    safe_target=r"//(localhost|127\.0\.0\.1)(:\d+)?/?",  # it is sent the lab's credentials
    safe_options={"headset": ANY},
)


class CortexSource(Source):
    def __init__(
        self,
        host: str,
        port: int,
        ca_file: Path,
        credentials: dict[str, str],
        licence: str,
        headset: str | None,
    ) -> None:
        self._address = host, port
        self._context = trusting(ca_file)
        self._credentials = credentials
        self._licence = {"license": licence} if licence else {}
        self._wanted = headset
        self._link: CortexLink | None = None
        self._session: dict[str, str] = {}
        self._refusal = ""  # once set, for good
        self._short_sessions = 0
        self._has_debited = False  # since the last session

    def open(self) -> None:
        if self._refusal:
            raise PbciError(f"{self._refusal} {_RESTART}")
        if self._short_sessions >= _MOST_SHORT_SESSIONS:
            raise PbciError(
                f"{_MOST_SHORT_SESSIONS} Cortex sessions in a row ended early; the log says why. "
                f"Check the headset's battery and range. {_RESTART}"
            )
        secrets = [*self._credentials.values(), *self._licence.values()]
        link = self._link = CortexLink(*self._address, self._context, secrets)
        try:
            if not link.call("requestAccess", **self._credentials)["accessGranted"]:
                raise PbciError(f"Cortex has not granted access. {APPROVAL}")
            headset = self._connected_headset(link)
            self._headset, rate = headset["id"], headset["settings"]["eegRate"]
            self._start_session(link)
            columns = self._subscribe(link)
            self._decoder = CortexDecoder(self._headset, rate, columns, self._session["session"])
        except _MALFORMED:
            raise PbciError("Cortex gave an unexpected answer. Update EMOTIV Launcher.") from None
        self._opened = self._last_sign = local_clock()
        self._is_silent = False

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        assert self._link
        messages = self._link.pushed(timeout)
        if not messages and local_clock() - self._last_sign > SILENCE_SECONDS:
            messages = self._link.pushed(timeout)  # it may be this process that stood still
        now = local_clock()
        for event in self._decoder.feed(messages, now):
            if isinstance(event, Chunk):
                self._last_sign = now
                if now - self._opened > _SHORT_SESSION_SECONDS:
                    self._short_sessions = 0
                if self._is_silent:
                    self._is_silent = False
                    yield Trouble("", needs_user=False)
            yield event
        if now - self._last_sign > SILENCE_SECONDS:
            if not self._is_still_connected(self._link):
                raise SourceUnavailable(_SILENT)
            self._last_sign, self._is_silent = now, True
            yield Trouble(_SILENT, needs_user=False)

    def close(self) -> None:
        if self._link:
            if self._session:
                with suppress(SourceUnavailable):
                    self._link.send("updateSession", **self._session, status="close")
            self._link.close()
        self._link, self._session = None, {}

    def _connected_headset(self, link: CortexLink) -> dict[str, Any]:
        present = link.call("queryHeadsets")
        found = [each for each in present if self._wanted in (None, each["id"])]
        connected = [each for each in found if each["status"] == "connected"]
        if not found:
            waiting = f"Waiting for {self._wanted or 'an Emotiv headset'}. Switch it on"
            if any(each["status"] == "connected" for each in present):  # a scan would disturb it
                raise SourceUnavailable(f"{waiting}, and connect it in EMOTIV Launcher.")
            if time.monotonic() >= _next_scans.get(self._address, 0.0):
                _next_scans[self._address] = time.monotonic() + _SCAN_SECONDS
                link.call("controlDevice", command="refresh")
            raise SourceUnavailable(f"{waiting}.")
        if len(connected or found) > 1:
            names = ", ".join(each["id"] for each in connected or found)
            raise PbciError(f"Cortex sees several headsets: {names}. Choose one with ?headset=ID.")
        if not connected:
            if found[0]["status"] == "discovered":
                link.call("controlDevice", command="connect", headset=found[0]["id"])
            raise SourceUnavailable(f"Connecting to {found[0]['id']}.")
        return dict(connected[0])

    def _is_still_connected(self, link: CortexLink) -> bool:
        with suppress(*_MALFORMED):
            statuses = {each["id"]: each["status"] for each in link.call("queryHeadsets")}
            return bool(statuses[self._headset] == "connected")
        return False

    def _start_session(self, link: CortexLink, debit: int = 0) -> None:
        """`debit` moves that many sessions from the licence to this computer."""
        token = link.call("authorize", **self._credentials, **self._licence, debit=debit)
        self._has_debited |= bool(debit)
        link.secrets.append(token["cortexToken"])
        access = {"cortexToken": token["cortexToken"]}
        self._short_sessions += 1  # also if the answer never comes
        try:
            session = link.call("createSession", **access, headset=self._headset, status="active")
        except (CortexError, HeadsetUnavailable) as error:
            self._short_sessions -= 1
            if getattr(error, "number", None) != SESSION_LIMIT or self._has_debited:
                raise
            self._start_session(link, debit=1)
        else:
            self._session, self._has_debited = {**access, "session": session["id"]}, False

    def _subscribe(self, link: CortexLink, tries: int = _SUBSCRIBE_TRIES) -> dict[str, list[Any]]:
        try:
            reply = link.call("subscribe", **self._session, streams=["eeg", "dev"])
            for failure in reply.get("failure", ()):
                if failure["streamName"] == "eeg":
                    raise link.refusal("raw EEG", failure)
        except CortexError as error:
            if error.number in NO_RAW_EEG:
                self._refusal = str(error)
                raise
            if error.number != INTERNAL_ERROR or tries == 1:
                raise SourceUnavailable(str(error)) from error
            time.sleep(_SUBSCRIBE_PAUSE_SECONDS)  # asking again is free, and a new session is not
            return self._subscribe(link, tries - 1)
        return {each["streamName"]: each["cols"] for each in reply["success"]}


class CortexDecoder:
    """Cortex's pushed messages to events. A malformed one is passed over."""

    def __init__(
        self, headset: str, rate: float, columns: dict[str, list[Any]], session: str = ""
    ) -> None:
        self._ours = {"headsetId": headset, "sessionId": session}
        self._columns = columns["eeg"]
        self._signals = [name for name in self._columns if name not in _NOT_SIGNALS]
        self._sensors = next((c for c in columns.get("dev", ()) if isinstance(c, list)), [])
        self._rate = int(rate)
        self._clock = SampleClock(rate)
        self._previous: tuple[int, float] | None = None  # counter and time
        channels = tuple(Channel(name, unit="µV") for name in self._signals)
        model = headset.casefold().replace("epocflex", "flex")
        device = next((name for name in ("epoc", "insight") if model.startswith(name)), "flex")
        self._info: StreamInfo | None = StreamInfo(
            f"Emotiv {headset}", float(rate), channels, device=f"emotiv-{device}"
        )

    def feed(self, messages: list[dict[str, Any]], arrival: float) -> Iterator[SourceEvent]:
        if self._info:
            yield self._info
            self._info = None
        samples: list[list[float]] = []
        marks: list[tuple[int, str]] = []
        for number, message in enumerate(messages):
            with suppress(*_MALFORMED):
                if "eeg" in message:
                    row = dict(zip(self._columns, message["eeg"], strict=True))
                    sample = [float(row[name]) for name in self._signals]
                    if lost := self._missed(int(row["COUNTER"]), float(message["time"])):
                        following = len(messages) - number + lost
                        yield from self._flush(samples, marks, arrival, following)
                        self._clock.skip(lost)
                    samples.append(sample)
                    if row.get("INTERPOLATED"):
                        yield Loss(1)
                    starts = (m for m in row.get("MARKERS", ()) if not m.get("isStop"))
                    marks += [(len(samples) - 1, str(m.get("label") or m["value"])) for m in starts]
                elif "dev" in message:
                    yield self._contact(message["dev"])
                elif self._ends_session(message["warning"]):
                    yield from self._flush(samples, marks, arrival)
                    raise SourceUnavailable(_SILENT)
        yield from self._flush(samples, marks, arrival)

    def _ends_session(self, warning: dict[str, Any]) -> bool:
        """Cortex also tells of other sessions and headsets."""
        about = warning["message"] if isinstance(warning.get("message"), dict) else {}
        is_ours = all(about.get(key, ours) == ours for key, ours in self._ours.items() if ours)
        return is_ours and warning["code"] in _ENDING_WARNINGS

    def _missed(self, counter: int, moment: float) -> int:
        previous, self._previous = self._previous, (counter, moment)
        # The time stamps must confirm the counter, since not every model need wrap at its rate.
        if previous is None or (moment - previous[1]) * self._rate < 1.5:
            return 0
        return (counter - previous[0] - 1) % self._rate

    def _contact(self, values: list[Any]) -> Contact:
        (levels,) = (each for each in values if isinstance(each, list))
        pairs = zip(self._sensors, levels, strict=True)
        return Contact(
            {k: min(1.0, max(0.0, v / _BEST_CONTACT)) for k, v in pairs if k in self._signals}
        )

    def _flush(
        self,
        samples: list[list[float]],
        marks: list[tuple[int, str]],
        arrival: float,
        following: int = 0,
    ) -> Iterator[SourceEvent]:
        if samples:
            stamps = self._clock.stamps(len(samples), arrival, following)
            yield from self._clock.losses()
            yield from (Marker(float(stamps[index]), text) for index, text in marks)
            yield Chunk(np.array(samples).T, stamps)
            samples.clear()
            marks.clear()
