import json
import logging
import threading
from contextlib import closing, contextmanager, suppress
from urllib.parse import parse_qs, urlsplit

import pytest
import trustme

from pbci.acquisition.channels.profiles import find_profile
from pbci.acquisition.devices import cortex
from pbci.acquisition.devices._cortex_rpc import CortexLink, trusting
from pbci.acquisition.devices.cortex import CortexDecoder
from pbci.acquisition.emulators.launcher import Launcher, serve_tls
from pbci.acquisition.emulators.signal import Signal
from pbci.acquisition.registry import make_source
from pbci.acquisition.source import ReadOptions, SourceUnavailable, Trouble
from pbci.datatypes import Contact, Marker
from pbci.errors import PbciError
from tests.acquisition.support import Events, decoded, reading
from tests.support import wait_until

SECRET = "s3cret-of-the-test"
COLUMNS = {
    "eeg": ["COUNTER", "INTERPOLATED", "AF3", "T7", "RAW_CQ", "MARKER_HARDWARE", "MARKERS"],
    "dev": ["Battery", "Signal", ["AF3", "T7", "OVERALL"], "BatteryPercent"],
}


def sample(count, interpolated=0, markers=(), wrap=128):
    row = [count % wrap, interpolated, 4200.5, 4100.0, 0, 0, list(markers)]
    return {"eeg": row, "sid": "s", "time": 1.7e9 + count / 128}


def test_samples_markers_loss_and_contact():
    messages = [
        sample(126),
        sample(127, markers=[{"label": "rest", "value": 1, "isStop": False}]),
        {"dev": [4, 1, [4, 1, 60], 90], "sid": "s", "time": 1.7e9},
        {"warning": {"code": 142, "message": "Headset scanning is finished."}},
        sample(128, interpolated=1),
        sample(132, markers=[{"value": 7}]),
    ]
    for cut in range(len(messages)):
        events = decoded(CortexDecoder("INSIGHT2-A1", 128, COLUMNS), messages[:cut], messages[cut:])
        assert events.info.device == "emotiv-insight"
        assert events.samples.data[:2].tolist() == [[4200.5] * 4, [4100.0] * 4]
        stamps = events.samples.stamps
        assert events.of(Marker) == [Marker(stamps[1], "rest"), Marker(stamps[3], "7")]
        assert events.of(Contact) == [Contact({"AF3": 1, "T7": 0.25})]
        assert events.lost == 1 + 3


def test_a_counter_that_wraps_early_is_not_loss():
    messages = [sample(count, wrap=64) for count in range(200)]
    assert decoded(CortexDecoder("EPOCX-1", 128, COLUMNS), messages).lost == 0


@pytest.mark.parametrize(
    ("code", "key", "ours"),
    [(0, "sessionId", "s"), (1, "sessionId", "s"), (103, "headsetId", "EPOCX-1")],
)
def test_a_warning_ends_only_the_session_that_it_names(code, key, ours):
    decoder = CortexDecoder("EPOCX-1", 128, COLUMNS, "s")
    decoded(decoder, [{"warning": {"code": code, "message": {key: "another"}}}])
    with pytest.raises(SourceUnavailable, match="stopped sending"):
        decoded(decoder, [{"warning": {"code": code, "message": {key: ours}}}])


def test_the_samples_before_a_sessions_end_are_kept():
    messages = [sample(0), sample(1, markers=[{"label": "end"}]), {"warning": {"code": 1}}]
    events = Events()
    with pytest.raises(SourceUnavailable):
        events.extend(CortexDecoder("EPOCX-1", 128, COLUMNS).feed(messages, 100.0))
    assert (events.count, events.texts) == (2, ["end"])


@pytest.fixture
def credentials(monkeypatch):
    monkeypatch.setenv("EMOTIV_CLIENT_ID", "client-of-the-test")
    monkeypatch.setenv("EMOTIV_CLIENT_SECRET", SECRET)
    monkeypatch.delenv("EMOTIV_CA_FILE", raising=False)
    monkeypatch.setattr(cortex, "_next_scans", {})  # a later launcher may get an earlier port


class Scripted(Launcher):
    """Gives `replies[method]` in place of its own, each once; or `always[method]`."""

    def __init__(self, replies):
        super().__init__(Signal(find_profile("emotiv-insight")), "emotiv-insight")
        self.replies, self.always, self.calls = replies, {}, []

    def count(self, method, **params):
        return sum(m == method and params.items() <= p.items() for m, p in self.calls)

    def answer(self, method, params):
        self.calls.append((method, params))
        return self.replies.pop(method, self.always.get(method)) or super().answer(method, params)


@contextmanager
def launcher(**replies):
    scripted = Scripted(replies)
    with serve_tls(scripted.handle, 0) as source:
        yield source, scripted


def error(code, message="No."):
    return {"error": {"code": code, "message": message}}


@pytest.mark.slow
def test_it_waits_for_approval_debits_a_session_and_closes_it(credentials):
    refusals = {
        "requestAccess": {"result": {"accessGranted": False}},
        "createSession": error(-32019),
    }
    with launcher(**refusals) as (source, server):
        with reading(source) as events:
            events.until(lambda: events.count)
        wait_until(lambda: server.calls[-1][0] == "updateSession")
    assert events.trouble("Approve this application in EMOTIV Launcher").needs_user
    assert [params["debit"] for method, params in server.calls if method == "authorize"] == [0, 1]


NO_EEG = {"success": [], "failure": [{"streamName": "eeg", "code": -32016, "message": "No."}]}
TWO_HEADSETS = [{"id": name, "status": "connected"} for name in ("EPOCX-1", "EPOCX-2")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("replies", "words", "needs_user"),
    [
        ({"requestAccess": error(-32021, f"Wrong: {SECRET}")}, "Check EMOTIV_CLIENT_ID", True),
        ({"authorize": error(-32002)}, "paid Emotiv licence", True),
        ({"authorize": error(-1, "Something new.")}, "-1: Something new", True),
        ({"authorize": {"result": []}}, "unexpected answer", True),
        ({"queryHeadsets": {"result": TWO_HEADSETS}}, "EPOCX-1, EPOCX-2", True),
        ({"queryHeadsets": {"result": []}}, "Switch it on", False),
        ({"createSession": error(-32004)}, "Switch the headset on", False),
    ],
)
def test_refusals_come_in_plain_words_without_the_secret(
    credentials, caplog, replies, words, needs_user
):
    caplog.set_level(logging.DEBUG)
    with launcher(**replies) as (source, _), reading(source) as events:
        trouble = events.until(lambda: events.trouble(words))
    assert trouble.needs_user == needs_user
    ours = [r.getMessage() for r in caplog.records if r.name != "websockets.server"]
    assert not [text for text in [trouble.message, *ours] if "s3cret" in text or "jsonrpc" in text]


@pytest.mark.slow
@pytest.mark.parametrize("refusal", [{"result": NO_EEG}, error(-32232)])
def test_a_licence_without_raw_eeg_does_not_use_up_sessions(credentials, refusal):
    with launcher(subscribe=refusal) as (spec, server):
        server.answer("controlDevice", {"command": "connect"})
        source = make_source(spec, ReadOptions())
        for _ in range(3):
            with pytest.raises(PbciError, match="paid Emotiv licence"):
                source.open()
            source.close()
    assert server.count("createSession") == 1


def attempt(source):
    """Opens and closes, as a reader that fails; gives the refusal, if any."""
    with closing(source):
        try:
            source.open()
        except (PbciError, SourceUnavailable) as refusal:
            return str(refusal)
    return ""


@pytest.mark.slow
def test_sessions_that_keep_ending_early_are_given_up_but_long_ones_are_not(
    credentials, monkeypatch
):
    with launcher() as (spec, server):
        source = make_source(spec, ReadOptions())
        with monkeypatch.context() as patch:
            patch.setattr(cortex, "_SHORT_SESSION_SECONDS", 0)
            while server._activated < 4:
                with closing(source), suppress(SourceUnavailable, cortex.CortexError):
                    source.open()
                    wait_until(lambda: Events(source.read(0.1)).count)
        wait_until(lambda: "3 Cortex sessions in a row" in attempt(source))
        assert "restarted" in attempt(source)
    assert server._activated == 4 + 3


@pytest.mark.slow
def test_a_typo_in_channels_costs_one_session(credentials):
    with launcher() as (spec, server), reading(spec, channels=("Fzz",)) as events:
        events.until(lambda: events.trouble("Fzz"))
        source = events.reader.source
        refused = source._last_sign
        wait_until(lambda: source._last_sign > refused + 1)
        assert server._activated == 1


@pytest.mark.slow
def test_an_empty_licence_is_debited_once(credentials):
    with launcher() as (spec, server):
        source = make_source(spec, ReadOptions())
        server.always["createSession"] = error(-32019)
        assert "no sessions left" in [attempt(source) for _ in range(6)][-1]
    assert server.count("authorize", debit=1) == 1


def test_one_scan_serves_every_attempt_and_operator(credentials):
    with launcher() as (spec, server):
        for headset in "AABB":
            assert "Switch it on" in attempt(
                make_source(f"{spec}&headset={headset}", ReadOptions())
            )
    assert server.count("controlDevice", command="refresh") == 1


@pytest.mark.slow
def test_a_session_outlasts_silence_and_others_warnings_but_not_its_headset(
    credentials, monkeypatch
):
    monkeypatch.setattr(cortex, "SILENCE_SECONDS", 0.1)
    sending, play = threading.Event(), Signal.play
    monkeypatch.setattr(Signal, "play", lambda *args: (p for p in play(*args) if sending.is_set()))
    with launcher() as (spec, server), reading(spec) as events:
        events.until(lambda: events.trouble("stopped sending"))
        server.warn(103, headsetId="EPOCX-2")
        server.warn(1, sessionId="another")
        sending.set()
        events.until(lambda: events.count and not events.of(Trouble)[-1].message)
        assert server._activated == 1
        sending.clear()
        server._status = "discovered"
        events.until(lambda: server._activated == 2)


@pytest.mark.slow
def test_a_stall_of_our_own_is_not_blamed_on_the_headset(credentials, monkeypatch):
    with launcher() as (spec, server), closing(make_source(spec, ReadOptions())) as source:
        server.answer("controlDevice", {"command": "connect"})
        source.open()
        # After a stall, the wait has run out before the socket is looked at.
        pushed, waits = source._link.pushed, iter([False, True])
        monkeypatch.setattr(source._link, "pushed", lambda t: pushed(t) if next(waits) else [])
        source._last_sign -= 60
        events = Events(source.read(60))
    assert events.count
    assert not events.of(Trouble)


@pytest.mark.slow
def test_what_came_before_the_connection_ended_is_kept():
    def answer_and_leave(client):
        request = json.loads(client.recv())
        client.send(json.dumps(sample(0)))
        client.send(json.dumps({"id": request["id"], "result": []}))

    with serve_tls(answer_and_leave, 0) as spec:
        address = urlsplit(spec)
        context = trusting(parse_qs(address.query)["ca"][0])
        with closing(CortexLink(address.hostname, address.port, context, [])) as link:
            link.call("queryHeadsets")
            link._run(link._socket.wait_closed())
            assert link.pushed(0) == [sample(0)]
            with pytest.raises(SourceUnavailable, match="has ended"):
                link.pushed(0)


def test_credentials_are_not_sent_to_an_unverified_server(credentials, monkeypatch, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    monkeypatch.setenv("EMOTIV_CA_FILE", str(tmp_path / "other.pem"))
    with launcher() as (source, server), reading(source.partition("?")[0]) as events:
        assert events.until(lambda: events.trouble("is not trusted")).needs_user
    assert server.calls == []


def test_what_is_missing_is_named_before_connecting(credentials, monkeypatch, tmp_path):
    def refusal(spec):
        with pytest.raises(PbciError) as caught:
            make_source(spec, ReadOptions(device="emotiv-epoc"))
        return str(caught.value)

    assert "EMOTIV_CA_FILE" in refusal(None)
    assert "Cannot read a certificate" in refusal(f"cortex:?ca={tmp_path / 'absent.pem'}")
    monkeypatch.delenv("EMOTIV_CLIENT_SECRET")
    assert "EMOTIV_CLIENT_SECRET" in refusal(None)


@pytest.mark.slow
@pytest.mark.parametrize(("code", "sessions"), [(-32000, 1), (-32007, 2)])
def test_an_error_that_passes_does_not_stop_the_operator(credentials, code, sessions):
    with launcher(subscribe=error(code)) as (spec, server), reading(spec) as events:
        events.until(lambda: events.count, timeout=20)
    assert server._activated == sessions
