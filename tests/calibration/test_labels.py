from dataclasses import replace

import pytest

from pbci import PbciError
from pbci.calibration.labels import Labelling
from pbci.datatypes import Marker


@pytest.fixture
def marked(monitoring_recording):
    return lambda *pairs: replace(monitoring_recording, markers=tuple(Marker(*p) for p in pairs))


def spans(labelling, recording):
    return [
        (block.level, block.start, round(block.stop, 6)) for block in labelling.blocks(recording)
    ]


def test_a_block_lasts_until_the_next_level_or_end(marked):
    recording = marked((0, "baseline"), (5, "REST"), (8, "key"), (10, "end"), (12, "Comment/high"))
    assert spans(Labelling(), recording) == [("baseline", 0, 5), ("rest", 5, 10), ("high", 12, 40)]


def test_duration_discard_and_numbers(marked):
    recording = marked(
        (0, "low duration=4"), (10, "high"), (15, "discard"), (20, "high n=3"), (30, "end rating=7")
    )
    assert spans(Labelling(), recording) == [("low", 0, 4), ("high", 20, 30)]
    assert Labelling().blocks(recording)[1].values == {"n": 3, "rating": 7}


def test_own_markers_and_own_classes(marked):
    labelling = Labelling.parse(["tracking=S 2", "listening=S 1", "end=S 9"])
    recording = marked((0, "Stimulus/S  1"), (5, "S 2"), (9, "s 9"))
    assert spans(labelling, recording) == [("listening", 0, 5), ("tracking", 5, 9)]
    assert labelling.levels_in([recording]).names == ("tracking", "listening")


@pytest.mark.parametrize("pairs", [["high"], ["=S 1"], ["low=S 1", "high=S 1"]])
def test_bad_mapping(pairs):
    with pytest.raises(PbciError, match="--label"):
        Labelling.parse(pairs)
