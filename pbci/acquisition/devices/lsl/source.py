"""An LSL stream, and its markers, as a source."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from pbci.acquisition.channels.profiles import Profile
from pbci.acquisition.devices.lsl.inlet import GONE, Directory, Found, Inlet, is_named, search
from pbci.acquisition.devices.lsl.markers import MarkerStreams
from pbci.acquisition.gap_counter import GapCounter
from pbci.acquisition.liblsl import require_pylsl
from pbci.acquisition.registry import ANY, Address, Device, SourceOptions
from pbci.acquisition.source import Source, SourceEvent, SourceUnavailable, Trouble
from pbci.datatypes import Chunk, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.auxiliary import auxiliary_channels, auxiliary_role
from pbci.recordings.formats.xdf.stream_xml import parse_stream_xml
from pbci.recordings.markers import MarkerChoice

_SEARCH_SECONDS = 0.8  # liblsl asks its known peers only after half a second
_SAME_NAME_SECONDS = 1.5  # for streams of one name to show that they send
_REFRESH_SECONDS = 0.5
_SILENCE_SECONDS = 3.0
_MOST_SAMPLES = 1024


class LslOptions(SourceOptions):
    markers: str = ""  # further marker streams, as MarkerChoice reads them
    host: str | None = None  # chooses among streams of one name
    source_id: str | None = None  # likewise, on one host


def make(address: Address, profile: Profile | None) -> Source:
    if not address.target:
        raise PbciError("Name the LSL stream, as in lsl:NAME. `pbci devices` lists the streams.")
    require_pylsl()
    options = address.options(LslOptions)
    return LslSource(
        address.target, options.markers, host=options.host, source_id=options.source_id
    )


DEVICE = Device(
    "lsl",
    "lsl:NAME",
    make,
    safe_target=ANY,
    safe_options=dict.fromkeys(("markers", "host", "source_id"), ANY),
)


class LslSource(Source):
    """A name may end in `*`. Listens to `NAME-Markers`, `NAME Markers` and to `markers`."""

    def __init__(
        self,
        name: str,
        markers: str = "",
        *,
        host: str | None = None,
        source_id: str | None = None,
    ) -> None:
        self._name = name
        self._choice = MarkerChoice.parse(markers)
        self._host = host
        self._source_id = source_id
        self._inlet: Inlet | None = None
        self._markers: MarkerStreams | None = None
        self._directory: Directory | None = None

    def open(self) -> None:
        streams = search(_SEARCH_SECONDS, self._name, *self._choice.streams)
        candidates = self._candidates(streams)
        self._names = {found.name for found in candidates}
        self._markers = MarkerStreams(self._holds_markers, self._choice)
        self._markers.connect(streams)
        self._directory = Directory.shared()
        try:
            self._inlet = self._choose(candidates)
            self._info: StreamInfo | None = _describe(self._inlet)
        except GONE as error:
            raise SourceUnavailable(
                f"The LSL stream {self._name!r} does not answer. Check its host's firewall."
            ) from error
        self._markers.wait()
        self._names = {self._inlet.found.name}
        self._gaps = GapCounter(self._info.rate) if self._info.rate > 0 else None
        self._opened = self._last_sample = self._last_refresh = time.monotonic()

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        assert self._inlet and self._markers
        if self._info:
            yield self._info
            self._info = None
        while True:
            try:
                data, stamps = self._inlet.pull(timeout, _MOST_SAMPLES, self.samples_awaited)
            except GONE as error:
                yield from self._markers.pull()
                raise SourceUnavailable(f"The LSL stream {self._name!r} has ended.") from error
            if len(stamps):
                self._last_sample = time.monotonic()
                self._markers.follow(stamps)
            yield from self._markers.pull()
            if len(stamps):
                yield from self._gaps.losses(stamps) if self._gaps else ()
                yield Chunk(data.T, stamps)
            if len(stamps) < _MOST_SAMPLES:
                break
            timeout = 0.0
        if time.monotonic() - self._last_refresh > _REFRESH_SECONDS:
            yield from self._refresh_streams()

    def close(self) -> None:
        self._inlet = self._markers = self._directory = None

    def _is_ours(self, found: Found) -> bool:
        return (
            is_named(found, self._name)
            and (self._host or found.host).casefold() == found.host.casefold()
            and self._source_id in (None, found.source_id)
        )

    def _holds_markers(self, found: Found) -> bool:
        if found.name.endswith(("-Markers", " Markers")) and found.name[:-8] in self._names:
            return (self._host or found.host).casefold() == found.host.casefold()
        return any(is_named(found, name) for name in self._choice.streams)

    def _candidates(self, streams: list[Found]) -> list[Found]:
        named = [found for found in streams if self._is_ours(found)]
        signals = [found for found in named if not found.is_text]
        if named and not signals and not self._name.endswith("*"):  # NAME* fits NAME-Markers too
            raise PbciError(
                f"The LSL stream {self._name!r} holds text, not a signal. Name the EEG stream, "
                f"and this one for its markers: lsl:EEG?markers={self._name}"
            )
        if not signals:
            raise SourceUnavailable(f"Waiting for an LSL stream named {self._name!r}.")
        # Some bridges publish their motion and pulse streams under the EEG's name.
        return [found for found in signals if found.kind.casefold() == "eeg"] or signals

    def _choose(self, candidates: list[Found]) -> Inlet:
        if len(candidates) == 1:
            return _open(candidates[0])
        inlets = []
        for found in candidates:
            with suppress(*GONE):
                inlets.append(_open(found))
        deadline = time.monotonic() + _SAME_NAME_SECONDS
        while time.monotonic() < deadline and not all(each.backlog() for each in inlets):
            time.sleep(0.05)
        sending = [inlet for inlet in inlets if inlet.backlog()]
        if len(sending) == 1:
            return sending[0]
        if not sending:
            raise SourceUnavailable(f"No LSL stream named {self._name!r} is sending.")
        listed = "; ".join(
            f"{found.name} on host {found.host}, source_id {found.source_id!r}"
            for found in (inlet.found for inlet in sending)
        )
        raise PbciError(
            f"Several LSL streams are named {self._name!r}: {listed}. "
            "Rename one, or choose with ?host=HOST or ?source_id=ID."
        )

    def _refresh_streams(self) -> Iterator[Trouble]:
        assert self._directory and self._markers and self._inlet
        self._last_refresh = time.monotonic()
        streams = self._directory.streams()
        self._markers.connect(streams)
        if self._last_refresh - self._last_sample > _SILENCE_SECONDS:
            # A host that vanishes closes no socket, and a program that hangs may be started twice.
            uids = {found.uid for found in streams if self._is_ours(found) and not found.is_text}
            if uids != {self._inlet.found.uid}:
                raise SourceUnavailable(f"The LSL stream {self._name!r} has gone quiet.")
            if self._last_sample == self._opened:
                message = f"The LSL stream {self._name!r} is there, but sends nothing yet."
                yield Trouble(message, needs_user=False)


def _open(found: Found) -> Inlet:
    inlet = Inlet(found)
    inlet.synchronise()  # first, so that no backlog builds up meanwhile
    inlet.subscribe()
    return inlet


def _describe(inlet: Inlet) -> StreamInfo:
    """A physiology stream's channels get their roles here, where its type is known."""
    info, kind = parse_stream_xml(inlet.xml()), inlet.found.kind
    found = auxiliary_channels(info, kind) if auxiliary_role(kind) else {}
    return replace(info, channels=tuple(found.get(*each) for each in enumerate(info.channels)))
