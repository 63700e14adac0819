import numpy as np
import pytest

from pbci.acquisition.devices.rda import RdaDecoder
from pbci.acquisition.emulators.encoders import RdaEncoder
from pbci.acquisition.source import SourceUnavailable
from pbci.datatypes import Channel, Marker, StreamInfo
from pbci.errors import PbciError
from tests.acquisition.support import Events, decoded, every_split


def message(fields):
    return bytes.fromhex("8E 45 58 43 96 C9 86 4C AF 4A 98 BB F6 C9 14 50" + fields)


# Two channels every 2000 µs, with steps of 0.1 and 0.5 µV, named Fp1 and (in cp1252) Öz.
START = message(
    "3B000000 01000000  02000000 0000000000409F409A9999999999B93F 000000000000E03F  46703100 D67A00"
)
# Block 7: (10, -2), (-32768, 32767), and the marker Stimulus "S 12" on the second sample.
DATA_16 = message(
    "4A000000 02000000  07000000 02000000 01000000  0A00 FEFF 0080 FF7F"
    "1E000000 01000000 01000000 FFFFFFFF 5374696D756C757300 5320313200"
)
# Block 10: (1.0, -2.5), and a marker with the one string "go".
DATA_32 = message(
    "3F000000 04000000  0A000000 01000000 01000000  0000803F 000020C0"
    "13000000 00000000 01000000 FFFFFFFF 676F00"
)
STOP = message("18000000 03000000")
KEEP_ALIVE = message("18000000 10270000")
IMPEDANCES = message("1C000000 07000000 01020304")
SESSION = KEEP_ALIVE + START + DATA_16 + IMPEDANCES + DATA_32


def test_a_session_cut_anywhere():
    for pieces in every_split(SESSION):
        events = decoded(RdaDecoder(), *pieces)
        assert events.info.rate == 500
        assert [channel.label for channel in events.info.channels] == ["Fp1", "Öz"]
        assert events.samples.data.T.ravel() == pytest.approx([1, -1, -3276.8, 16383.5, 0.1, -1.25])
        stamps = events.samples.stamps
        assert events.of(Marker) == [Marker(stamps[1], "S 12"), Marker(stamps[2], "go")]
        assert events.lost == 2
        assert stamps[2] - stamps[1] == pytest.approx(3 / 500, rel=0.02)


def test_a_stop_and_a_new_start_on_the_same_connection():
    events = decoded(RdaDecoder(), DATA_32, START, DATA_16, STOP, DATA_32, START, DATA_32)
    assert (len(events.of(StreamInfo)), events.count, events.lost) == (2, 3, 0)


def test_a_block_count_that_restarts_is_not_loss():
    assert decoded(RdaDecoder(), START, DATA_32, DATA_16).lost == 0


def test_a_backlog_that_takes_several_reads_is_not_loss():
    encoder = RdaEncoder(StreamInfo("amp", 250, (Channel("Cz"),)), int16=False)
    decoder, blocks = RdaDecoder(), []
    events = Events(decoder.feed(encoder.greeting(), 0.0))
    for now in np.arange(1, 1000) / 50:
        blocks.append(encoder.encode(np.zeros((1, 5), np.float32), []))
        while blocks and not 5 < now < 15:
            events.extend(decoder.feed(b"".join(blocks[:300]), now))
            del blocks[:300]
    assert events.lost == 0
    assert np.diff(events.samples.stamps) == pytest.approx(1 / 250, rel=0.03)


@pytest.mark.parametrize("data", [b"HTTP/1.1 400 Bad Request\r\n", message("FFFFFFFF 04000000")])
def test_another_protocol_is_refused_at_once(data):
    with pytest.raises(PbciError, match="51244"):
        decoded(RdaDecoder(), data)


def test_a_block_shorter_than_it_claims_ends_the_connection():
    with pytest.raises(SourceUnavailable, match="damaged"):
        decoded(RdaDecoder(), START, message("24000000 04000000 01000000 FFFFFF7F 00000000"))
