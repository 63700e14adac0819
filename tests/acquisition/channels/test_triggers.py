import numpy as np
import pytest
from scipy import signal

from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.channels.triggers import Triggers, parse_mask
from pbci.acquisition.loading import lay_out
from pbci.acquisition.source import ReadOptions
from pbci.datatypes import Channel, Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError
from tests.acquisition.support import Events
from tests.recordings.building import noise

FLAGS = -0x680000  # of a BioSemi Mk2, in its signed status word


def line(*words, samples=5):
    return np.repeat(words, samples).astype(np.float32)


def read(values, label="Status", mask=None):
    """The codes and the warnings, which no chunking may change."""
    found = set()
    for size in (1, 7, len(values)):
        triggers = Triggers({0: label}, mask)
        markers = triggers.decode_all(Chunk(values[None], np.arange(len(values)) / 256), size)
        found.add((tuple(markers), " ".join(triggers.warnings)))
    ((markers, warnings),) = found
    return [int(marker.text) for marker in markers], warnings


@pytest.mark.parametrize("idle", [0, 0xFF00, 0xF000, 0x0300, 0xFFF0, -256, FLAGS, FLAGS + 0xFF00])
def test_unconnected_inputs_are_no_part_of_a_code(idle):
    assert read(line(0, 1, 0, 2, 0, 2, 0, 1, 0) + idle) == ([1, 2, 2, 1], "")


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        ((255, 1, 255, 2, 255), [1, 2]),  # a parallel port that rests at 255
        ((0xFFFF, 0xFF01, 0xFFFF, 0xFF02, 0xFFFF), [1, 2]),
        ((0xFF03, 0xFF00, 0xFF01, 0xFF00), [1]),  # begun during a code
        ((0xFF00, 0xFE00, 0xFE02, 0xFE00, 0xFF00, 0xFF01), [2, 1]),  # a button that pulls low
        ((0xFF00, 0, 300, 0), [300]),  # the port is set up after the start
        ((0, 0xFF00, 0xFF01, 0xFF00, 0xFF02), [1, 2]),
        ((0, 300, 301, 1001, 0, 256, 0, 257), [300, 301, 1001, 256, 257]),
        ((1001, 1002, 1003), [1002, 1003]),
    ],
)
def test_words_as_ports_send_them(words, codes):
    assert read(line(*words)) == (codes, "")


def test_a_held_code_may_come_back():
    assert read(line(1, 2, 1, 2, samples=300))[0] == [2, 1, 2]


@pytest.mark.parametrize(
    "words",
    [
        (0, 256, 258, 256, 0, 1, 0),
        (0, 2, 258, 256, 0, 1, 257, 1, 0),
        (0, 768, 770, 768, 0, 1, 0),  # two at once
        (0, 258, 256, 0, 1, 0),  # in the same sample as the code
        (0, 256, 512, 514, 512, 0, 257, 256, 0),
    ],
)
def test_a_response_button_does_not_change_a_code(words):
    assert read(line(*words))[0] == [2, 1]
    assert read(line(*words), mask=255) == ([2, 1], "")


def test_buttons_are_reported_and_a_mask_overrules_the_guess():
    values = line(0, 256, 258, 256, 0)
    assert "mask=255" in read(values)[1]
    assert read(values, mask=0xFFFF) == ([256, 258, 256], "")
    assert read(values, mask=0) == ([], "")


def test_codes_are_exact_beyond_16_bits_but_in_a_status_word():
    values = line(0, 100_001, 0, 1 << 20, (1 << 20) + 5)
    assert read(values[:15], "Trigger")[0] == [100_001]
    assert read(values[10:], "Status")[0] == [5]


def test_scaled_codes_are_rounded():
    assert read(line(0, 11, 0, 12, 99) * 1.00005 + 0.002, "Trigger") == ([11, 12, 99], "")


@pytest.mark.parametrize(("codes", "seconds"), [((1, 2), 0.01), ((11, 200), 0.1), ((100, 7), 0.05)])
@pytest.mark.parametrize("idle", [0, FLAGS, FLAGS + 0xFF00])
def test_a_low_passed_line_gives_its_codes_and_a_warning(codes, seconds, idle):
    """As App-BioSemi's "Resample to 512 Hz" leaves Trig1."""
    sent = np.zeros(2048)
    for start, code in zip((401, 1202), codes, strict=True):
        sent[start : start + round(seconds * 2048)] = code
    values = (signal.resample_poly(sent, 1, 4) + idle).astype(np.float32)
    found, warning = read(values, "Trig1")
    assert found == list(codes)
    assert "Resample to 512 Hz" in warning


def test_an_analog_signal_gives_no_flood_of_markers():
    codes, warning = read(noise(1, 1000)[0].astype(np.float32), "Stim")
    assert len(codes) <= 1
    assert "filtered" in warning


def test_the_mask_comes_from_the_profile_unless_one_is_given(tmp_path):
    (tmp_path / "own.yaml").write_text("devices: {own: {mask: 0x0F}}")
    info = StreamInfo("amp", 250.0, (Channel("Fz"), Channel("Trigger")))
    data = np.vstack([noise(1, 300), line(0, 0x32, 0, samples=100)])
    declared = Recording(info, Chunk(data, np.arange(300) / 250))
    for mask, text in ((None, "2"), (parse_mask("0xF0"), "48")):
        recording = lay_out(declared, ReadOptions(str(tmp_path / "own.yaml"), mask=mask))
        assert [(marker.stamp, marker.text) for marker in recording.markers] == [(0.4, text)]


@pytest.mark.parametrize("text", ["low", "-1", "2.5", ""])
def test_what_is_no_mask_is_refused(text):
    with pytest.raises(PbciError, match="Write mask=255"):
        parse_mask(text)


@pytest.mark.parametrize("idle", [0, FLAGS, 0xFF00])
@pytest.mark.parametrize(
    ("words", "lengths", "codes"),
    [
        ((0, 1, 3, 0), (9, 1, 4, 9), [3]),
        ((0, 3, 1, 0), (9, 5, 1, 9), [3]),
        ((0, 1, 5, 7, 6, 0), (9, 1, 1, 9, 2, 9), [7]),
        ((0, 1, 3, 0), (9, 1, 2, 9), [3]),
        ((0, 1, 3, 2, 0), (9, 5, 1, 5, 9), [1, 2]),
        ((0, 1, 0, 3, 0), (9, 1, 9, 1, 9), [1, 3]),  # pulses of one sample
        ((0, 4, 3, 0), (9, 1, 5, 9), [4, 3]),  # 4 is not on the way to 3
    ],
)
def test_a_code_that_a_port_only_passes_through_is_none(words, lengths, codes, idle):
    assert read(line(*words, samples=lengths) + idle) == (codes, "")


TWO_ROUTES = StreamInfo("amp", 250.0, (Channel("Fz"), Channel("triggerStream")))


def with_codes(*codes):
    """One a second, from 2 s on. As from a BrainAmp: -1, but for a sample at each change."""
    values = np.full(250 * (len(codes) + 3), -1.0)
    values[500:-250:250], values[503:-250:250] = codes, 0
    return Chunk(np.vstack([noise(1, len(values)), values]), np.arange(len(values)) / 250)


@pytest.mark.parametrize("lead", [None, -100, 0, 100], ids=["file", "late", "with", "early"])
def test_a_code_that_comes_by_two_routes_counts_once(lead):
    samples, texts = with_codes(1, 2, 2, 7), ["1", "2", "2"]
    sent = [
        Marker(2.01 + n + late, x) for n, y in enumerate(texts) for late, x in ((0, y), (0.01, "0"))
    ]
    sent.append(Marker(6.0, "0"))  # the task's own
    if lead is None:
        markers = lay_out(Recording(TWO_ROUTES, samples, tuple(sent)), ReadOptions()).markers
    else:
        live, arrivals = LiveLayout(ReadOptions()), [(m.stamp - lead / 250, m) for m in sent]
        arrivals += [(chunk.stamps[-1], chunk) for chunk in samples.split(25)]
        events = [TWO_ROUTES, *(event for _, event in sorted(arrivals, key=lambda x: x[0]))]
        markers = Events(out for event in events for out in live.accept(event)).of(Marker)
    assert [marker.text for marker in markers] == ["1", "2", "2", "7", "0"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("rest high high", "rest high high"),
        ("trial trial trial", "trial 1 trial 2 trial 2"),  # the codes say more
        ("rest high", "rest high 2 2"),
    ],
)
def test_a_code_that_is_always_named_gives_way_to_its_name(names, expected):
    markers = tuple(Marker(2.0 + n, name) for n, name in enumerate(names.split()))
    recording = lay_out(Recording(TWO_ROUTES, with_codes(1, 2, 2), markers), ReadOptions())
    assert " ".join(marker.text for marker in recording.markers) == expected
    assert {"1", "2"} <= {m.text for m in recording.plain_markers or recording.markers}
